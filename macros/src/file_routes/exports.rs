//! Which of the functions that have a meaning a file offers.

use std::fs;
use std::path::Path;

use proc_macro2::Ident;
use quote::ToTokens;
use syn::{Attribute, Item, Signature, UseTree, Visibility};

use super::Result;

/// Each of `wanted` that the file defines or re-exports, with its `#[cfg]`s. To have none is an
/// error, which `missing` words. A file that does not parse has none, and is left to the compiler,
/// which can point at the mistake.
pub(super) fn exports(
    package: &Path,
    path: &str,
    wanted: &[&str],
    missing: &str,
) -> Result<Vec<(String, Vec<Attribute>)>> {
    let text = fs::read_to_string(package.join(path))
        .map_err(|error| format!("cannot read `{path}`: {error}"))?;
    let Ok(file) = syn::parse_file(&text) else { return Ok(Vec::new()) };
    let is_private = |visibility: &Visibility| matches!(visibility, Visibility::Inherited);
    let mut found = Vec::new();
    for item in &file.items {
        let (names, visibility, attributes) = match item {
            Item::Fn(function) => (vec![&function.sig.ident], &function.vis, &function.attrs),
            Item::Use(import) if !is_private(&import.vis) => {
                (imported(&import.tree), &import.vis, &import.attrs)
            }
            _ => continue,
        };
        for name in names.into_iter().filter(|name| wanted.iter().any(|wanted| name == wanted)) {
            if is_private(visibility) {
                return Err(format!("make `{name}` in `{path}` `pub`, or give it another name"));
            }
            if let Item::Fn(function) = item {
                check_async(&function.sig, path)?;
            }
            let conditions = attributes.iter().filter(|mark| mark.path().is_ident("cfg"));
            found.push((name.to_string(), conditions.cloned().collect()));
        }
    }
    if found.is_empty() { Err(format!("`{path}` {missing}")) } else { Ok(found) }
}

/// The compiler's own error would not name the file.
fn check_async(function: &Signature, path: &str) -> Result<()> {
    let (name, output) = (&function.ident, function.output.to_token_stream().to_string());
    match function.asyncness {
        Some(_) if name == "layout" => Err(format!(
            "`layout` in `{path}` cannot be `async`; have it return an async component"
        )),
        // Any other type may be a future.
        None if name != "layout" && (output.is_empty() || output == "-> View") => {
            Err(format!("make `{name}` in `{path}` `async`"))
        }
        _ => Ok(()),
    }
}

fn imported(tree: &UseTree) -> Vec<&Ident> {
    match tree {
        UseTree::Path(path) => imported(&path.tree),
        UseTree::Name(name) => vec![&name.ident],
        UseTree::Rename(name) => vec![&name.rename],
        UseTree::Group(group) => group.items.iter().flat_map(imported).collect(),
        UseTree::Glob(_) => Vec::new(),
    }
}
