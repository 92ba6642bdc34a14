//! `file_routes!`: a module for each file and folder, and in each folder's a function that mounts it.

mod exports;
mod pattern;

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::{env, fs};

use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::{Error, LitStr};

use self::exports::exports;
use self::pattern::{Segment, check_portable};

const METHODS: [&str; 7] = ["get", "post", "put", "patch", "delete", "head", "options"];

/// A failure says what to change in a file, since no token of the macro's input is at fault.
type Result<T> = std::result::Result<T, String>;

/// An expression of type `Element`.
pub(crate) fn expand(folder: LitStr) -> syn::Result<TokenStream> {
    let span = folder.span();
    let package = env::var_os("CARGO_MANIFEST_DIR").ok_or_else(|| {
        Error::new(span, "`file_routes!` needs `CARGO_MANIFEST_DIR`, which cargo sets")
    })?;
    let mut walk = Walk { package: package.into(), span, routes: HashMap::new() };
    let items = walk.root(&folder.value()).map_err(|problem| Error::new(span, problem))?;
    Ok(quote!({
        #[allow(non_snake_case, unreachable_pub)]
        mod file_routes { #items }
        file_routes::__routes()
    }))
}

struct Walk {
    package: PathBuf,
    span: Span,
    /// The file that has each method and shape of path.
    routes: HashMap<(String, String), String>,
}

/// A file or a folder.
struct Entry {
    /// A file's is without its `.rs`.
    name: String,
    /// From the package's folder.
    path: String,
    is_folder: bool,
}

/// What a folder's module is made of.
#[derive(Default)]
struct Module {
    items: TokenStream,
    names: HashSet<String>,
    /// Statements that add to `routes`.
    mounts: TokenStream,
    layout: Option<TokenStream>,
}

impl Walk {
    fn root(&mut self, path: &str) -> Result<TokenStream> {
        let items = self.folder(path.trim_end_matches('/'), "")?;
        items.ok_or_else(|| {
            format!("`{path}` has no pages; add an `index.rs` with a `pub async fn get`")
        })
    }

    /// The items of its module, unless it has no Rust files. `shape` is that of its URL.
    fn folder(&mut self, path: &str, shape: &str) -> Result<Option<TokenStream>> {
        let mut module = Module::default();
        for entry in self.entries(path)? {
            match (&*entry.name, entry.is_folder) {
                ("_layout", false) => self.layout(&entry, &mut module)?,
                (name, _) if name.starts_with('_') => self.private(&entry, &mut module)?,
                (_, true) => self.subfolder(&entry, shape, &mut module)?,
                (_, false) => self.page(&entry, shape, &mut module)?,
            }
        }
        let Module { items, mounts, layout, .. } = module;
        // With a child, a layout leaves alone the routes that stand beside the macro.
        let routes = match layout {
            Some(wrap) => {
                quote_spanned!(self.span=> ::trellis_http::view::layout(#wrap).child(routes))
            }
            None => quote_spanned!(self.span=> routes),
        };
        Ok((!items.is_empty()).then(|| {
            quote_spanned! {self.span=>
                #items

                pub(super) fn __routes() -> ::trellis_http::Element {
                    let routes = ::trellis_http::fragment();
                    #mounts
                    ::core::convert::Into::into(#routes)
                }
            }
        }))
    }

    fn subfolder(&mut self, entry: &Entry, shape: &str, module: &mut Module) -> Result<()> {
        // Its name matters only if it turns out to hold Rust.
        let segment = entry.segment();
        let inner = segment.as_ref().map_or(&entry.name, |segment| &segment.shape);
        let Some(items) = self.folder(&entry.path, &format!("{shape}/{inner}"))? else {
            return Ok(());
        };
        let (name, pattern) = (module.name_for(entry, self.span), segment?.pattern);
        module.items.extend(quote!(mod #name { #items }));
        module.mounts.extend(quote_spanned! {self.span=>
            let routes = routes.child(::trellis_http::route(#pattern).child(#name::__routes()));
        });
        Ok(())
    }

    fn page(&mut self, entry: &Entry, shape: &str, module: &mut Module) -> Result<()> {
        let path = &entry.path;
        let (pattern, shape) = match &*entry.name {
            "mod" => {
                return Err(format!(
                    "`{path}` is not needed, as the macro declares the modules; a folder's own page is `index.rs`"
                ));
            }
            "index" => (String::new(), shape.to_owned()),
            _ => entry.segment().map(|own| (own.pattern, format!("{shape}/{}", own.shape)))?,
        };
        let name = module.name_for(entry, self.span);
        module.items.extend(self.declare(&name, path));
        let missing = "has no handler; add a `pub async fn get` or `post`, or start its name with `_` if it is not a page";
        let missing = match &*entry.name {
            "layout" => "has no handler; a folder's layout is `_layout.rs`",
            _ => missing,
        };
        for (method, conditions) in exports(&self.package, path, &METHODS, missing)? {
            let other = self.routes.insert((method.clone(), shape.clone()), path.clone());
            if let Some(other) = other.filter(|other| other != path) {
                return Err(format!(
                    "`{other}` and `{path}` both have `{method}` for the same paths; remove one"
                ));
            }
            let method = Ident::new(&method, self.span);
            module.mounts.extend(quote_spanned! {self.span=>
                #(#conditions)*
                let routes = routes.child(::trellis_http::#method(#pattern, #name::#method).overridable());
            });
        }
        Ok(())
    }

    fn layout(&self, entry: &Entry, module: &mut Module) -> Result<()> {
        let missing = "needs a `pub fn layout(page: View) -> View`";
        let found = exports(&self.package, &entry.path, &["layout"], missing)?;
        module.layout = (!found.is_empty()).then(|| quote_spanned!(self.span=> _layout::layout));
        self.private(entry, module)
    }

    /// A module under its own name, for the pages to use. A folder is one if it has a `mod.rs`.
    fn private(&self, entry: &Entry, module: &mut Module) -> Result<()> {
        let path =
            if entry.is_folder { format!("{}/mod.rs", entry.path) } else { entry.path.clone() };
        if self.package.join(&path).is_file() {
            let mut name: Ident = syn::parse_str(&entry.name).map_err(|_| {
                format!(
                    "`{}` becomes a module, so name it with letters, digits and `_`",
                    entry.path
                )
            })?;
            name.set_span(self.span);
            module.items.extend(self.declare(&name, &path));
        }
        Ok(())
    }

    fn declare(&self, name: &Ident, path: &str) -> TokenStream {
        let path = self.package.join(path).display().to_string();
        quote!(#[path = #path] mod #name;)
    }

    /// The folders and Rust files, in order of name. Hidden ones are an editor's or a tool's.
    fn entries(&self, folder: &str) -> Result<Vec<Entry>> {
        let unreadable = |error| {
            format!(
                "cannot read the folder `{folder}`, which is relative to the package's `Cargo.toml`: {error}"
            )
        };
        let mut entries = Vec::new();
        for found in fs::read_dir(self.package.join(folder)).map_err(unreadable)? {
            let found = found.map_err(unreadable)?;
            entries.extend(Entry::of(folder, &found.path()));
        }
        entries.sort_by(|a, b| a.path.cmp(&b.path));
        let mut seen = HashMap::new();
        for Entry { path, .. } in &entries {
            if let Some(other) = seen.insert(path.to_lowercase(), path) {
                return Err(format!(
                    "`{other}` and `{path}` are one name on Windows and macOS; rename one"
                ));
            }
        }
        Ok(entries)
    }
}

impl Entry {
    fn of(folder: &str, found: &Path) -> Option<Self> {
        let (full_name, is_folder) = (found.file_name()?.to_string_lossy(), found.is_dir());
        let name = if is_folder { &full_name } else { full_name.strip_suffix(".rs")? };
        let is_hidden = full_name.starts_with('.') && name != ".well-known";
        (!is_hidden).then(|| Self {
            name: name.into(),
            path: format!("{folder}/{full_name}"),
            is_folder,
        })
    }

    fn segment(&self) -> Result<Segment> {
        let segment = Segment::parse(&self.name, self.is_folder)
            .and_then(|segment| check_portable(&self.name, self.is_folder).map(|()| segment));
        segment.map_err(|problem| format!("rename `{}`: {problem}", self.path))
    }
}

impl Module {
    /// It shows in handlers' names. The prefix keeps it from being a keyword or a private name.
    fn name_for(&mut self, entry: &Entry, span: Span) -> Ident {
        let words = entry.name.split(|c: char| !c.is_ascii_alphanumeric());
        let prefix = if entry.is_folder { "folder" } else { "page" };
        let mut name = words
            .filter(|word| !word.is_empty())
            .fold(prefix.to_owned(), |name, word| name + "_" + word);
        while !self.names.insert(name.clone()) {
            name.push('_');
        }
        Ident::new(&name, span)
    }
}
