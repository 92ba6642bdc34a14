//! From compiled modules to the files that are served, and the manifest of them.
//!
//! In production a module's text holds the hashes of its imports. Imports may form a cycle, so a hash
//! is not made from that text, but from the compiled code of all that the module can reach.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use bytes::Bytes;

use super::graph::Modules;
use super::module::{Module, digest};
use super::serve::File;
use super::target::Kind;
use crate::SourceError;
use crate::browser::manifest::{Entry, Manifest};
use crate::browser::url;

pub(super) struct Linked {
    pub(super) files: BTreeMap<String, File>,
    pub(super) manifest: Arc<Manifest>,
    pub(super) errors: BTreeMap<String, SourceError>,
}

pub(super) fn link(
    live: &Modules,
    is_production: bool,
    errors: BTreeMap<String, SourceError>,
) -> Linked {
    let modules: Vec<&Module> = live.values().map(|served| &*served.module).collect();
    let numbers: HashMap<_, _> = live.keys().zip(0..).collect();
    // `None` for what a package would import lazily, and cannot.
    let imports: Vec<Vec<Option<usize>>> = modules
        .iter()
        .map(|it| {
            it.imports.iter().map(|import| numbers.get(&import.target.path).copied()).collect()
        })
        .collect();
    let version = |number: usize| match is_production {
        true => digest(reach(number, &imports).map(|reached| &modules[reached].hash)),
        false => modules[number].hash.clone(),
    };
    let versions: Vec<_> = (0..modules.len()).map(version).collect();

    let (mut files, mut manifest) = (BTreeMap::new(), Manifest::default());
    for (number, (path, served)) in live.iter().enumerate() {
        let (module, version) = (modules[number], &versions[number]);
        let body =
            with_versions(module, |import| Some(&*versions[(*imports[number].get(import)?)?]));
        let own_name = Some(&module.target.name).filter(|name| served.is_listed && *name != path);
        for path in [path].into_iter().chain(own_name) {
            let (media_type, body) = (module.target.kind.media_type(), body.clone());
            let file = File { path: path.clone(), media_type, version: version.clone(), body };
            files.insert(path.clone(), file);
            manifest.names.extend(served.is_listed.then(|| (path.clone(), number)));
        }
        let eager =
            module.imports.iter().zip(&imports[number]).filter(|(import, _)| !import.is_lazy);
        let query = if is_production { format!("?v={version}") } else { String::new() };
        manifest.files.push(Entry {
            url: url::path(path.split('/')) + &query,
            is_stylesheet: module.target.kind == Kind::Stylesheet,
            imports: eager.filter_map(|(_, number)| *number).collect(),
        });
    }
    Linked { files, manifest: Arc::new(manifest), errors }
}

/// `start` and all that it imports, directly or not, in an order that depends on nothing else.
fn reach(start: usize, imports: &[Vec<Option<usize>>]) -> impl Iterator<Item = usize> {
    let (mut due, mut is_seen) = (vec![start], vec![false; imports.len()]);
    is_seen[start] = true;
    std::iter::from_fn(move || {
        let next = due.pop()?;
        let new = imports[next].iter().flatten();
        due.extend(new.filter(|&&import| !std::mem::replace(&mut is_seen[import], true)));
        Some(next)
    })
}

fn with_versions<'a>(module: &Module, version: impl Fn(usize) -> Option<&'a str>) -> Bytes {
    let Some(marker) = &module.marker else { return module.code.clone() };
    let code = String::from_utf8_lossy(&module.code);
    let marker = format!("{marker}-");
    let mut pieces = code.split(&marker);
    let mut text = pieces.next().unwrap_or_default().to_owned();
    for (import, rest) in pieces.filter_map(|piece| piece.split_once('-')) {
        text.extend([import.parse().ok().and_then(&version).unwrap_or_default(), rest]);
    }
    text.into()
}
