//! Where an import leads.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use oxc_resolver::{
    Resolution, ResolveError, ResolveOptions, ResolverGeneric, TsConfig, TsconfigDiscovery,
};

use super::disk::{Consulted, Listing};
use super::target::{Kind, Target, is_in_package, name_from};

/// Its answers hold until what it has `consulted` is outdated, or the folder's links change.
pub(super) struct Resolver {
    pub(super) consulted: Consulted,
    scripts: ResolverGeneric<Consulted>,
    stylesheets: ResolverGeneric<Consulted>,
    /// It takes a path as it is written.
    exact: ResolverGeneric<Consulted>,
    root: PathBuf,
    /// The names of the files that are in the folder only by a link, by their real paths.
    linked: HashMap<PathBuf, String>,
}

impl Resolver {
    pub(super) fn new(listing: &Listing, is_production: bool) -> Self {
        let list = |words: &str| words.split(' ').map(str::to_owned).collect::<Vec<_>>();
        let mode = if is_production { "production" } else { "development" };
        let common = || ResolveOptions {
            tsconfig: Some(TsconfigDiscovery::Auto),
            node_path: false,
            ..ResolveOptions::default()
        };
        let for_scripts = ResolveOptions {
            alias_fields: vec![list("browser")],
            condition_names: list(&format!("browser import module {mode}")),
            extensions: list(".js .mjs .ts .tsx .mts .jsx .json"),
            extension_alias: vec![
                (".js".into(), list(".js .ts .tsx .jsx")),
                (".jsx".into(), list(".jsx .tsx")),
                (".mjs".into(), list(".mjs .mts")),
            ],
            // A `browser` that is a text often names a UMD bundle.
            main_fields: list("module browser main"),
            ..common()
        };
        let for_stylesheets = ResolveOptions {
            condition_names: list(&format!("style {mode}")),
            extensions: list(".css"),
            main_fields: list("style main"),
            prefer_relative: true,
            ..common()
        };
        let exactly = ResolveOptions { fully_specified: true, prefer_relative: true, ..common() };

        let consulted = Consulted::default();
        let scripts = ResolverGeneric::new_with_file_system(consulted.clone(), for_scripts);
        let is_listed = |real: &Path| {
            name_from(&listing.root, real).is_some_and(|name| listing.files.contains_key(&name))
        };
        let linked = listing.links().filter(|(_, real)| !is_listed(real));
        Self {
            consulted,
            stylesheets: scripts.clone_with_options(for_stylesheets),
            exact: scripts.clone_with_options(exactly),
            scripts,
            root: listing.root.clone(),
            linked: linked.map(|(name, real)| (real.clone(), name.clone())).collect(),
        }
    }

    /// Has it look at the disk again.
    pub(super) fn forget<'a>(&self, outdated: impl Iterator<Item = &'a PathBuf>) {
        self.consulted.forget(outdated);
        self.scripts.clear_cache();
    }

    /// The one that includes the file. A file that none includes, as JavaScript is without `allowJs`,
    /// gets that of the TypeScript beside it.
    pub(super) fn tsconfig(&self, file: &Path) -> Result<Option<Arc<TsConfig>>, String> {
        let find = |file: &Path| self.scripts.find_tsconfig(file).map_err(explain_tsconfig);
        find(file)?.map_or_else(|| find(&file.with_extension("ts")), |found| Ok(Some(found)))
    }

    pub(super) fn script_import(&self, from: &Target, specifier: &str) -> Result<Target, String> {
        let found = self.find(&self.scripts, from, specifier)?;
        let kind = match Kind::of(found.path()) {
            _ if found.query().is_some() => Err("has a query, which means nothing here"),
            _ if found.path().extension().is_some_and(|it| it == "cjs") => Err(COMMONJS),
            Some(Kind::Stylesheet) => Ok(Kind::StylesheetLoader),
            Some(kind @ (Kind::Script | Kind::Json)) => Ok(kind),
            _ => Err("is not a script, a stylesheet or JSON; serve it with `static_files`"),
        };
        self.target(kind.map_err(|problem| format!("{specifier:?} {problem}"))?, found)
    }

    pub(super) fn stylesheet_import(&self, from: &Target, url: &str) -> Result<Target, String> {
        let found = self.find(&self.stylesheets, from, url)?;
        match Kind::of(found.path()) {
            Some(Kind::Stylesheet) => self.target(Kind::Stylesheet, found),
            _ => Err(format!("{url:?} is not a stylesheet")),
        }
    }

    /// `None` if it is not an image or a font that is there. Something else may serve that.
    pub(super) fn media(&self, from: &Target, url: &str) -> Option<Target> {
        let found = self.find(&self.exact, from, url).ok()?;
        let kind = Kind::of(found.path()).filter(|kind| matches!(kind, Kind::Media(_)))?;
        self.target(kind, found).ok()
    }

    fn find(
        &self,
        resolver: &ResolverGeneric<Consulted>,
        from: &Target,
        specifier: &str,
    ) -> Result<Resolution, String> {
        let (folder, tsconfig) =
            (from.real.parent().unwrap_or(&self.root), self.tsconfig(&from.real)?);
        let mut context = Default::default();
        let found =
            resolver.resolve_with_context(folder, specifier, tsconfig.as_deref(), &mut context);
        let found = found.map_err(|error| explain(specifier, error))?;
        // Otherwise a package could have any JSON or script on the machine published.
        if is_in_package(&from.real) && !is_in_package(found.path()) {
            return Err(format!(
                "{specifier:?} leads out of node_modules, where a package may not go"
            ));
        }
        Ok(found)
    }

    fn target(&self, kind: Kind, found: Resolution) -> Result<Target, String> {
        let real = found.into_path_buf();
        let name = self.linked.get(&real).cloned().or_else(|| name_from(&self.root, &real));
        let name = name.ok_or_else(|| format!("{} cannot be named in a URL", real.display()))?;
        Ok(Target::new(kind, real, name))
    }
}

pub(super) const COMMONJS: &str =
    "is CommonJS, which a browser cannot run; use a build or a package that is an ES module";

/// Whether it is for the browser to find.
pub(super) fn is_url(specifier: &str) -> bool {
    let scheme = specifier.split_once(':').map(|(scheme, _)| scheme.to_ascii_lowercase());
    specifier.starts_with('/')
        || matches!(scheme.as_deref(), Some("http" | "https" | "data" | "blob"))
}

fn explain(specifier: &str, error: ResolveError) -> String {
    match error {
        _ if specifier.starts_with("node:") => {
            format!("{specifier:?} is a part of Node, and not of a browser")
        }
        ResolveError::Ignored(_) => {
            format!("{specifier:?} is not for browsers, by its package.json")
        }
        ResolveError::NotFound(_) | ResolveError::ExtensionAlias(..)
            if specifier.starts_with('.') =>
        {
            format!("cannot find {specifier:?}")
        }
        ResolveError::NotFound(_) => {
            format!(
                "cannot find {specifier:?} in node_modules, or by the `paths` of a tsconfig.json"
            )
        }
        ResolveError::PackagePathNotExported { .. } => format!(
            "the package of {specifier:?} does not export that to browsers; it may be CommonJS only"
        ),
        ResolveError::Json(json) => {
            format!("{} is not valid: {}", json.path.display(), json.message)
        }
        other => format!("cannot import {specifier:?}: {other}"),
    }
}

fn explain_tsconfig(error: ResolveError) -> String {
    match error {
        ResolveError::TsconfigLoadFailed { source, .. } => explain_tsconfig(*source),
        ResolveError::Json(json) => {
            format!("{} is not valid: {}", json.path.display(), json.message)
        }
        other => other.to_string(),
    }
}
