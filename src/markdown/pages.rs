//! The set of pages that is mounted, and its settings.

use std::collections::BTreeMap;
use std::fmt;
use std::panic::Location;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use http::{HeaderValue, StatusCode};

use super::endpoint::{Site, endpoints};
use super::{Document, Page, Renderer, broken_links, caching, names};
use crate::support::callback::Callback;
use crate::support::wildcard::wildcard_position;
use crate::{
    BoxError, Element, HttpError, Next, Request, Response, Scope, Source, SourceError, component,
    fail, fragment, middleware, provide, static_files,
};

/// Serves each `.md`, `.markdown` and `.mdx` file in and below `folder` under the enclosing route, and follows changes.
///
/// `index.md` is `/` and `guide/setup.md` is `/guide/setup`. Names that start with `_` or `.` are
/// private. An endpoint of yours wins over a page at the same path.
///
/// ```
/// use trellis_http::{markdown::pages, prelude::*};
///
/// let manual = route("/manual").child(pages("docs").serve_files().stylesheet("look.css"));
/// ```
#[track_caller]
pub fn pages(folder: impl Into<PathBuf>) -> Pages {
    Pages::new(Origin::Folder(folder.into()))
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
    source: Arc<OnceLock<Source<Page>>>,
    written_at: &'static Location<'static>,
}

type Transform = dyn Fn(&mut Document) -> Result<(), BoxError> + Send + Sync;

#[derive(Clone, PartialEq)]
struct Settings {
    origin: Origin,
    transforms: Vec<Callback<Transform>>,
    renderer: Renderer,
    has_files: bool,
    stylesheets: Vec<String>,
    scripts: Vec<String>,
    cache_control: String,
}

#[derive(Clone, Debug, PartialEq)]
enum Origin {
    Folder(PathBuf),
    Source(Source<Page>),
}

impl Pages {
    /// Serves the pages of any [`Source`], such as rows of a database, each at the path of its
    /// [`Document`].
    ///
    /// The source's parser makes the pages, so [`transform`](Self::transform),
    /// [`renderer`](Self::renderer) and [`allow_html`](Self::allow_html) fail the mount, as does
    /// [`serve_files`](Self::serve_files).
    ///
    /// ```
    /// use trellis_http::markdown::{Document, Pages, Renderer};
    /// use trellis_http::source::{Source, Store};
    ///
    /// fn wiki(database: impl Store) -> Pages {
    ///     let parse = |name: &str, text: &str| Renderer::new().render(Document::parse(name, text)?);
    ///     Pages::from_source(Source::new("wiki", database, parse))
    /// }
    /// ```
    #[track_caller]
    pub fn from_source(source: Source<Page>) -> Self {
        Self::new(Origin::Source(source))
    }

    /// Sets how the files are rendered: their raw HTML, their code and their components.
    ///
    /// ```
    /// use trellis_http::markdown::{Renderer, pages};
    ///
    /// let site = pages("docs").renderer(Renderer::new().sanitize_html().highlight());
    /// ```
    pub fn renderer(self, renderer: Renderer) -> Self {
        self.with(|settings| settings.renderer = renderer)
    }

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
    /// can then run scripts on your origin. It sets [`Renderer::allow_html`] on the current renderer.
    pub fn allow_html(self) -> Self {
        self.with(|settings| settings.renderer = settings.renderer.clone().allow_html())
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
        self.live().iter().map(Page::shared_document).collect()
    }

    /// For each file whose saved version is not the live one, the reason. The key is the file's
    /// path, less `.md` if it ends so.
    pub fn errors(&self) -> BTreeMap<String, SourceError> {
        let mut errors = self.source().errors();
        if self.settings.folder().is_some() {
            let key = |file: String| file.strip_suffix(".md").unwrap_or(&file).to_owned();
            errors = errors.into_iter().map(|(file, error)| (key(file), error)).collect();
        }
        errors
    }

    /// The links and images in the live pages that lead to no page, anchor or served file, each with
    /// the reason. Links to other hosts and absolute paths such as `/app` are not checked.
    ///
    /// ```no_run
    /// # async fn check(site: trellis_http::markdown::Pages) {
    /// for link in site.broken_links().await {
    ///     eprintln!("{link}"); // docs/index.md: `setup.md#linux` leads nowhere: ..
    /// }
    /// # }
    /// ```
    pub async fn broken_links(&self) -> Vec<SourceError> {
        let site = self.clone();
        let find = move || {
            broken_links::find(&site.live(), site.settings.folder(), site.settings.has_files)
        };
        tokio::task::spawn_blocking(find).await.unwrap_or_default()
    }

    #[track_caller]
    fn new(origin: Origin) -> Self {
        let settings = Settings {
            origin,
            transforms: Vec::new(),
            renderer: Renderer::new(),
            has_files: false,
            stylesheets: Vec::new(),
            scripts: Vec::new(),
            cache_control: "no-cache".into(),
        };
        Self {
            settings: Arc::new(settings),
            source: Arc::default(),
            written_at: Location::caller(),
        }
    }

    fn live(&self) -> Vec<Page> {
        let entries = self.source().collection();
        let mut pages: Vec<_> = entries.keys().iter().filter_map(|key| entries.get(key)).collect();
        pages.retain(|page| !names::is_private(page.document().name()));
        pages.sort_by(|a, b| a.document().name().cmp(b.document().name()));
        pages
    }

    fn with(mut self, change: impl FnOnce(&mut Settings)) -> Self {
        change(Arc::make_mut(&mut self.settings));
        Self { source: Arc::default(), ..self }
    }

    fn source(&self) -> &Source<Page> {
        match &self.settings.origin {
            Origin::Source(source) => source,
            Origin::Folder(folder) => self.source.get_or_init(|| {
                let settings = Arc::clone(&self.settings);
                let is_page = |file: &str| names::stem(file).is_some() && !names::is_private(file);
                Source::folder_matching(folder, is_page, move |file, text| {
                    settings.load(file, text)
                })
            }),
        }
    }
}

impl Settings {
    fn folder(&self) -> Option<&Path> {
        match &self.origin {
            Origin::Folder(folder) => Some(folder),
            Origin::Source(_) => None,
        }
    }

    fn load(&self, file: &str, text: &str) -> Result<Page, BoxError> {
        let mut document = Document::parse(file, text)?;
        self.transforms.iter().try_for_each(|transform| transform(&mut document))?;
        self.renderer.render_in(self.folder(), document)
    }

    fn check(&self) -> Result<(), String> {
        match self.folder() {
            Some(folder) if !folder.is_dir() => {
                Err(format!("{} is not a folder", folder.display()))
            }
            None if self.has_files => {
                Err("`serve_files` needs a folder; mount `static_files`".into())
            }
            None if !self.transforms.is_empty() || self.renderer != Renderer::new() => {
                Err("a source's pages are already rendered; edit and render them in its parser"
                    .into())
            }
            _ => Ok(()),
        }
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
        f.debug_tuple("Pages").field(&self.settings.origin).finish()
    }
}

impl From<Pages> for Element {
    fn from(pages: Pages) -> Self {
        let location = pages.written_at;
        component(markdown_pages, pages).written_at(location)
    }
}

fn markdown_pages(_: &mut Scope, pages: &Pages) -> Element {
    let Settings { has_files, cache_control, stylesheets, scripts, .. } = &*pages.settings;
    let Ok(caching) = cache_control.parse::<HeaderValue>() else {
        return fail("pages: `cache_control` is not valid in a header");
    };
    if let Err(problem) = pages.settings.check() {
        return fail(format!("pages: {problem}"));
    }
    let files = pages.settings.folder().filter(|_| *has_files).map(|folder| {
        middleware(public_files)
            .child(static_files(folder).index(None).cache_control(cache_control))
    });
    #[cfg(feature = "openapi")]
    let files = files.map(|files| files.annotate(crate::openapi::OperationAnnotation::Hidden));
    let revalidate = move |request, next| caching::revalidate(caching, request, next);
    let revalidate = middleware(revalidate).name("revalidate").deps(cache_control.clone());
    let source = pages.source();
    let site =
        Site { source: source.clone(), stylesheets: stylesheets.clone(), scripts: scripts.clone() };
    let pages = provide(Arc::new(site)).child(source.each(endpoints));
    fragment().child(revalidate.child(pages)).child(files).into()
}

async fn public_files(request: Request, next: Next) -> Result<Response, HttpError> {
    // Some file systems ignore case, and dots and blanks at the end of a name.
    let is_source = |name: &str| names::stem(name.trim_end_matches(['.', ' '])).is_some();
    if request.segments().skip(wildcard_position(&request)).any(names::is_private)
        || request.segments().last().is_some_and(is_source)
    {
        return Err(StatusCode::NOT_FOUND.into());
    }
    Ok(next.run(request).await)
}
