// A watched folder of Markdown as routes.

// A file becomes a `document`, and then `html`, once for each save. A request only picks a form of
// the `page`, and passes through `caching`.

mod accept;
mod caching;
mod document;
mod front_matter;
mod html;
mod links;
mod page;

use std::collections::BTreeMap;
use std::fmt;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use http::{HeaderValue, StatusCode};

pub use self::document::Document;
use self::page::{Page, page};
use crate::support::callback::Callback;
use crate::support::wildcard::wildcard_position;
use crate::{
    BoxError, Element, HttpError, Next, Request, Response, Scope, Source, SourceError, component,
    fail, fragment, middleware, static_files,
};

/// Serves each `.md` file in and below `folder` under the enclosing route, and follows changes.
///
/// `index.md` is `/` and `guide/setup.md` is `/guide/setup`. Names that start with `_` or `.` are
/// private. An endpoint of yours wins over a page at the same path.
///
/// ```
/// use trellis_http::{markdown::pages, prelude::*};
///
/// let manual = route("/manual").child(pages("docs").serve_files().stylesheet("look.css"));
/// ```
pub fn pages(folder: impl Into<PathBuf>) -> Pages {
    let settings = Settings {
        folder: folder.into(),
        transforms: Vec::new(),
        allows_html: false,
        has_files: false,
        stylesheets: Vec::new(),
        scripts: Vec::new(),
        cache_control: "no-cache".into(),
    };
    Pages { settings: Arc::new(settings), source: Arc::default() }
}

/// The settings of [`pages`], and the way to what it has loaded.
///
/// Clones share the pages. Changing a setting makes a set of its own, which reads the folder anew.
///
/// ```
/// let site = trellis_http::markdown::pages("docs").script("search.js").cache_control("max-age=60");
/// for (name, error) in site.errors() {
///     eprintln!("{name} is out of date: {error}");
/// }
/// ```
#[derive(Clone)]
#[must_use = "an element does nothing until it is mounted"]
pub struct Pages {
    settings: Arc<Settings>,
    /// A private file is `None`.
    source: Arc<OnceLock<Source<Option<Arc<Page>>>>>,
}

type Transform = dyn Fn(&mut Document) -> Result<(), BoxError> + Send + Sync;

#[derive(Clone, PartialEq)]
struct Settings {
    folder: PathBuf,
    transforms: Vec<Callback<Transform>>,
    allows_html: bool,
    has_files: bool,
    stylesheets: Vec<String>,
    scripts: Vec<String>,
    cache_control: String,
}

impl Pages {
    /// Edits each document when it is loaded, on a thread where it may block. Both forms of the page
    /// show the result. An error keeps the last good page.
    ///
    /// ```
    /// let site = trellis_http::markdown::pages("docs").transform(|document| {
    ///     document.content = document.content.replace("{version}", "1.2");
    ///     Ok(())
    /// });
    /// ```
    pub fn transform<F>(self, edit: F) -> Self
    where
        F: Fn(&mut Document) -> Result<(), BoxError> + Send + Sync + 'static,
    {
        self.with(|settings| settings.transforms.push(Callback::of::<F>(Arc::new(edit))))
    }

    /// Passes raw HTML, and links of any scheme, on to the browser. Whoever can write to the folder
    /// can then run scripts on your origin.
    pub fn allow_html(self) -> Self {
        self.with(|settings| settings.allows_html = true)
    }

    /// Serves the folder's other files too, such as images, as [`static_files`] does. Private names
    /// and the Markdown files themselves are left out.
    ///
    /// That takes a wildcard route, so no `fallback` below it is reached. Shape the 404 with
    /// [`on_error`](crate::on_error).
    pub fn serve_files(self) -> Self {
        self.with(|settings| settings.has_files = true)
    }

    /// Links a style sheet from each page. A relative URL starts at the folder.
    pub fn stylesheet(self, url: impl Into<String>) -> Self {
        self.with(|settings| settings.stylesheets.push(url.into()))
    }

    /// Adds a deferred script to each page. A relative URL starts at the folder.
    pub fn script(self, url: impl Into<String>) -> Self {
        self.with(|settings| settings.scripts.push(url.into()))
    }

    /// The `Cache-Control` of each page and file. The default, `no-cache`, has clients revalidate.
    pub fn cache_control(self, value: impl Into<String>) -> Self {
        self.with(|settings| settings.cache_control = value.into())
    }

    /// Waits until every file is live or has been refused, as [`Source::sync`] does.
    ///
    /// # Errors
    ///
    /// If the folder cannot be read.
    pub async fn sync(&self) -> Result<(), SourceError> {
        self.source().sync().await
    }

    /// The documents that are live, in the order of their names, such as for a menu.
    pub fn documents(&self) -> Vec<Arc<Document>> {
        let pages = self.source().collection();
        let document = |name: String| Some(Arc::clone(&pages.get(&name)??.document));
        pages.keys().into_iter().filter_map(document).collect()
    }

    /// For each file whose saved version is not the live one, the reason.
    pub fn errors(&self) -> BTreeMap<String, SourceError> {
        let mut errors = self.source().errors();
        errors.retain(|name, _| !name.split('/').any(is_private));
        errors
    }

    fn with(mut self, change: impl FnOnce(&mut Settings)) -> Self {
        change(Arc::make_mut(&mut self.settings));
        Self { source: Arc::default(), ..self }
    }

    fn source(&self) -> &Source<Option<Arc<Page>>> {
        self.source.get_or_init(|| {
            let settings = Arc::clone(&self.settings);
            Source::folder_tree(&self.settings.folder, "md", move |name, text| {
                let is_public = !name.split('/').any(is_private);
                is_public.then(|| Page::load(name, text, &settings).map(Arc::new)).transpose()
            })
        })
    }
}

/// By their settings, so that a render which writes the same ones again reloads nothing.
impl PartialEq for Pages {
    fn eq(&self, other: &Self) -> bool {
        self.settings == other.settings
    }
}

impl fmt::Debug for Pages {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Pages").field(&self.settings.folder).finish()
    }
}

impl From<Pages> for Element {
    #[track_caller]
    fn from(pages: Pages) -> Self {
        component(markdown_pages, pages)
    }
}

fn markdown_pages(_: &mut Scope, pages: &Pages) -> Element {
    let Settings { folder, has_files, cache_control, .. } = &*pages.settings;
    let Ok(caching) = cache_control.parse::<HeaderValue>() else {
        return fail("pages: `cache_control` is not valid in a header");
    };
    if !folder.is_dir() {
        return fail(format!("pages: {} is not a folder", folder.display()));
    }
    let files = has_files.then(|| {
        middleware(public_files)
            .child(static_files(folder).index(None).cache_control(cache_control))
    });
    #[cfg(feature = "openapi")]
    let files = files.map(|files| files.annotate(crate::openapi::OperationAnnotation::Hidden));
    let revalidate = move |request, next| caching::revalidate(caching, request, next);
    let revalidate = middleware(revalidate).name("revalidate").deps(cache_control.clone());
    fragment().child(revalidate.child(pages.source().each(page))).child(files).into()
}

/// Those with a dot are never seen here.
fn is_private(name: &str) -> bool {
    name.starts_with('_')
}

async fn public_files(request: Request, next: Next) -> Result<Response, HttpError> {
    // Some file systems ignore case, and dots and blanks at the end of a name.
    let is_source =
        |name: &str| name.trim_end_matches(['.', ' ']).to_ascii_lowercase().ends_with(".md");
    if request.segments().skip(wildcard_position(&request)).any(is_private)
        || request.segments().last().is_some_and(is_source)
    {
        return Err(StatusCode::NOT_FOUND.into());
    }
    Ok(next.run(request).await)
}
