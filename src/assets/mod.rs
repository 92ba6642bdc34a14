// Serving a folder. `lookup` decides which file is meant, and `folder` opens it. A `file` gets its
// validators from `version`, and is kept in the `cache`. `conditions` says how much of it a client needs.

mod body;
mod cache;
mod coding;
mod conditions;
mod file;
mod folder;
mod lookup;
mod media_type;
mod version;

use std::io::{self, ErrorKind};
use std::panic::Location;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use http::{HeaderValue, StatusCode};

pub(crate) use self::body::body;
use self::folder::{Folder, is_public};
use self::lookup::Lookup;
use crate::{Element, HttpError, Request, Response, fail, get};

/// Serves the files in `folder` under the enclosing route, to GET and HEAD.
///
/// Responses have a type, `ETag` and `Last-Modified`, and honour conditions and a single range. A
/// sibling that ends in `.zst`, `.br` or `.gz` is sent to clients that accept it. Names that start
/// with a dot are hidden, other than `.well-known`, and no path or link leads out of the folder.
///
/// ```
/// use trellis_http::{assets::static_files, prelude::*};
///
/// let assets = route("/assets").child(static_files("public").cache_control("max-age=3600"));
/// ```
#[doc(alias("ServeDir"))]
#[track_caller]
pub fn static_files(folder: impl Into<PathBuf>) -> StaticFiles {
    StaticFiles {
        folder: folder.into(),
        index: Some("index.html".into()),
        spa: None,
        cache_control: "no-cache".into(),
        hides_private_keys: false,
        stats_inline: false,
        source: Location::caller(),
    }
}

/// The settings of [`static_files`].
///
/// ```
/// let app = trellis_http::assets::static_files("dist").index(None).spa("index.html");
/// ```
#[derive(Debug, PartialEq)]
#[must_use = "an element does nothing until it is mounted"]
pub struct StaticFiles {
    folder: PathBuf,
    index: Option<String>,
    spa: Option<String>,
    cache_control: String,
    hides_private_keys: bool,
    stats_inline: bool,
    source: &'static Location<'static>,
}

impl StaticFiles {
    /// The file that stands for its folder; the default is `index.html`. A folder is never listed.
    pub fn index(mut self, name: Option<&str>) -> Self {
        self.index = name.map(str::to_owned);
        self
    }

    /// The page of a single-page app. It answers, uncached, for what is missing and looks like a
    /// page: the client accepts HTML, or the name has no extension. A missing script is still a 404.
    pub fn spa(mut self, page: impl Into<String>) -> Self {
        self.spa = Some(page.into());
        self
    }

    /// The `Cache-Control` of each file. The default, `no-cache`, has clients revalidate.
    pub fn cache_control(mut self, value: impl Into<String>) -> Self {
        self.cache_control = value.into();
        self
    }

    /// Answers 404 for a file of up to 128 KiB that holds a private key in PEM form, whatever its name.
    pub fn hide_private_keys(mut self) -> Self {
        self.hides_private_keys = true;
        self
    }

    /// Checks a cached file with a `stat` on the request's own thread, as nginx does. For a small file,
    /// that takes less than half the time of opening it on a blocking thread.
    ///
    /// Leave it off for a network or FUSE file system. There a `stat` can stall every request on that
    /// thread, and may not show another machine's change yet.
    pub fn stat_inline(mut self) -> Self {
        self.stats_inline = true;
        self
    }
}

impl From<StaticFiles> for Element {
    fn from(files: StaticFiles) -> Self {
        let source = files.source;
        endpoint(files).written_at(source)
    }
}

fn endpoint(files: StaticFiles) -> Element {
    let pages = files.spa.iter().flat_map(|page| page.split('/'));
    if !files.folder.is_dir() {
        return fail(format!("static_files: {} is not a folder", files.folder.display()));
    } else if let Some(name) = pages.chain(files.index.as_deref()).find(|name| !is_public(name)) {
        return fail(format!("static_files: {name:?} is not the name of a file that is served"));
    }
    let Ok(cache_control) = files.cache_control.parse() else {
        return fail("static_files: `cache_control` is not valid in a header");
    };
    static MOUNTS: AtomicU64 = AtomicU64::new(0);
    let id = MOUNTS.fetch_add(1, Relaxed);
    let mounted = Arc::new(Mounted { settings: files, id, cache_control });
    let deps = Arc::clone(&mounted);
    get("/*", move |request| answer(mounted, request)).deps(deps).into()
}

struct Mounted {
    settings: StaticFiles,
    /// Its own part of the cache.
    id: u64,
    cache_control: HeaderValue,
}

impl PartialEq for Mounted {
    fn eq(&self, other: &Self) -> bool {
        self.settings == other.settings
    }
}

async fn answer(mounted: Arc<Mounted>, request: Request) -> Result<Response, HttpError> {
    let inline = if mounted.settings.stats_inline {
        Lookup { mounted: &mounted, request: &request, folder: None }.answer()
    } else {
        Err(ErrorKind::WouldBlock.into())
    };
    let answer = match inline {
        Err(error) if error.kind() == ErrorKind::WouldBlock => {
            let opening = tokio::task::spawn_blocking(move || open(&mounted, &request));
            opening.await.map_err(HttpError::internal)?
        }
        answer => answer,
    };
    answer.map_err(HttpError::internal)?.ok_or_else(|| StatusCode::NOT_FOUND.into())
}

fn open(mounted: &Mounted, request: &Request) -> io::Result<Option<Response>> {
    let Some(folder) = Folder::open(&mounted.settings.folder)? else { return Ok(None) };
    Lookup { mounted, request, folder: Some(folder) }.answer()
}
