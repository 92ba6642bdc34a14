//! A folder of TypeScript as ES modules, each a route.
//!
//! `follow` is the task that notices saves. The `graph` asks `resolve` where imports lead, has each
//! file that changed compiled by `script` or `stylesheet`, and decides which version of it is
//! served. `link` gives those their final text and URLs, and `serve` makes them routes.

mod disk;
mod follow;
mod graph;
mod link;
mod module;
mod nesting;
mod resolve;
mod script;
mod serve;
mod stylesheet;
mod target;

use std::collections::BTreeMap;
use std::fmt;
use std::panic::Location;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use self::follow::Follower;
use super::manifest::{InScope, Mounted};
use super::url;
use crate::support::edits::use_report;
use crate::{
    Element, Next, Request, Scope, SourceError, component, each, fail, fragment, literal,
    middleware, route,
};

/// Serves the TypeScript, JavaScript and CSS in and below `folder`, and all that they import, and
/// follows changes.
///
/// `counter.ts` is an ES module at `/counter.js` and at `/counter.ts`, under the enclosing route.
/// The pages in that route can name it in an [`Island`](super::Island()), a [`call`](super::call())
/// or [`load`](super::load).
///
/// ```
/// use trellis_http::{browser::scripts, prelude::*};
///
/// let app = server().child(scripts("client").at("/js"));
/// ```
#[track_caller]
pub fn scripts(folder: impl Into<PathBuf>) -> Scripts {
    let (at, href, is_production) = (String::new(), None, !cfg!(debug_assertions));
    let settings = Settings { folder: folder.into(), at, href, is_production };
    Scripts { settings: Arc::new(settings), follower: Arc::default(), source: Location::caller() }
}

/// The settings of [`scripts`], and the way to what it has compiled.
///
/// Clones share the modules. Changing a setting makes a set of its own, which is compiled anew.
///
/// ```
/// # async fn run() -> Result<(), trellis_http::BoxError> {
/// let client = trellis_http::browser::scripts("client").production(true);
/// client.sync().await?;
/// let minified = client.text("counter.ts");
/// # Ok(()) }
/// ```
#[derive(Clone)]
#[must_use = "an element does nothing until it is mounted"]
pub struct Scripts {
    settings: Arc<Settings>,
    follower: Arc<OnceLock<Follower>>,
    source: &'static Location<'static>,
}

#[derive(Clone, PartialEq)]
struct Settings {
    folder: PathBuf,
    at: String,
    href: Option<String>,
    is_production: bool,
}

impl Scripts {
    /// Serves the modules below `path`, which is literal text and not a pattern.
    pub fn at(self, path: impl Into<String>) -> Self {
        self.with(|settings| settings.at = path.into())
    }

    /// The URL by which a browser reaches the modules, if that is not where they are mounted: behind a
    /// proxy that adds a prefix, or on a CDN.
    pub fn href(self, url: impl Into<String>) -> Self {
        self.with(|settings| settings.href = Some(url.into().trim_end_matches('/').to_owned()))
    }

    /// Whether to minify, and to use URLs that hold a hash and are cached for good. Otherwise scripts
    /// have source maps. The default is true in a release build.
    pub fn production(self, is_production: bool) -> Self {
        self.with(|settings| settings.is_production = is_production)
    }

    /// Looks at the files now, and waits until each is live or has been refused. Await it between
    /// [`mount`](crate::mount) and [`Root::listen`](crate::Root::listen), so that the first page finds
    /// its modules.
    ///
    /// # Errors
    ///
    /// If the folder cannot be read. For files that do not compile, see [`errors`](Self::errors).
    pub async fn sync(&self) -> Result<(), SourceError> {
        self.follower().sync().await
    }

    /// What is served for a script or a stylesheet, by its path in the folder.
    pub fn text(&self, name: &str) -> Option<String> {
        let serve::Row::File(file) = self.follower().output.files.get(name)? else { return None };
        String::from_utf8(file.body.to_vec()).ok()
    }

    /// For each file whose saved version is not the live one, the reason.
    pub fn errors(&self) -> BTreeMap<String, SourceError> {
        self.follower().output.report.lock().1.clone()
    }

    fn with(mut self, change: impl FnOnce(&mut Settings)) -> Self {
        change(Arc::make_mut(&mut self.settings));
        Self { follower: Arc::default(), ..self }
    }

    fn follower(&self) -> &Follower {
        self.follower.get_or_init(|| Follower::new(&self.settings))
    }
}

/// By their settings, so that a render which writes the same ones again compiles nothing.
impl PartialEq for Scripts {
    fn eq(&self, other: &Self) -> bool {
        self.settings == other.settings
    }
}

impl fmt::Debug for Scripts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Scripts").field(&self.settings.folder).finish()
    }
}

impl From<Scripts> for Element {
    fn from(scripts: Scripts) -> Self {
        let source = scripts.source;
        component(browser_scripts, scripts).written_at(source)
    }
}

fn browser_scripts(cx: &mut Scope, given: &Scripts) -> Element {
    // Equal settings may come in a value that has compiled nothing.
    let scripts = cx.use_memo(given.clone(), || given.clone());
    use_report(cx, &scripts, |scripts| scripts.follower().output.report.lock().clone());
    let started = scripts.clone();
    cx.use_effect(scripts.clone(), move || started.follower().start());
    let Settings { folder, at, .. } = &*scripts.settings;
    if !cx.use_memo(folder.clone(), || folder.is_dir()) {
        return fail(format!("scripts: {} is not a folder", folder.display()));
    }

    let files = each(&scripts.follower().output.files, serve::file);
    let files = route(literal_path(at)).child(files);
    let (deps, manifest) = (scripts.clone(), scripts.follower().output.manifest.clone());
    let offer = move |mut request: Request, next: Next| {
        let Settings { at, href, .. } = &*scripts.settings;
        let own = || url::enclosing_route(&request, &next) + &url::path(at.split('/'));
        let latest = scripts.follower().output.manifest.get(&request);
        let manifest = latest.map(|latest| Arc::clone(&latest.0)).unwrap_or_default();
        let mounted = Arc::new(Mounted { base: href.clone().unwrap_or_else(own), manifest });
        request.extensions_mut().get_or_insert_default::<InScope>().0.push(mounted);
        next.run(request)
    };
    fragment()
        .child(middleware(offer).name("scripts").deps(deps).reads(&manifest))
        .child(files)
        .into()
}

/// A pattern that matches `path` alone.
fn literal_path(path: &str) -> String {
    let segments = path.split('/').filter(|segment| !segment.is_empty());
    segments.map(|segment| format!("/{}", literal(segment))).collect()
}
