// Serving a folder. Which file is meant is decided here, `folder` opens it, `version` gives it
// validators, and `conditions` says how much of it the client needs.

mod body;
mod coding;
mod conditions;
mod folder;
mod media_type;
mod version;

use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use http::header::{
    ACCEPT, ACCEPT_RANGES, CACHE_CONTROL, CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_RANGE,
    CONTENT_TYPE, ETAG, LAST_MODIFIED, VARY,
};
use http::{HeaderValue, StatusCode};

use self::body::Contents;
pub(crate) use self::body::body;
use self::coding::Coding;
use self::conditions::Outcome;
use self::folder::{Entry, Folder, is_public};
use self::version::Version;
use crate::support::wildcard::{raw_segments, wildcard_position};
use crate::{Body, Element, HttpError, IntoResponse, Redirect, Request, Response, fail, get};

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
pub fn static_files(folder: impl Into<PathBuf>) -> StaticFiles {
    StaticFiles {
        folder: folder.into(),
        index: Some("index.html".into()),
        spa: None,
        cache_control: "no-cache".into(),
        hides_private_keys: false,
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
}

impl From<StaticFiles> for Element {
    #[track_caller]
    fn from(files: StaticFiles) -> Self {
        let pages = files.spa.iter().flat_map(|page| page.split('/'));
        if !files.folder.is_dir() {
            return fail(format!("static_files: {} is not a folder", files.folder.display()));
        } else if let Some(name) = pages.chain(files.index.as_deref()).find(|name| !is_public(name))
        {
            return fail(format!(
                "static_files: {name:?} is not the name of a file that is served"
            ));
        } else if files.cache_control.parse::<HeaderValue>().is_err() {
            return fail("static_files: `cache_control` is not valid in a header");
        }
        let files = Arc::new(files);
        let deps = Arc::clone(&files);
        get("/*", move |request| answer(files, request)).deps(deps).into()
    }
}

async fn answer(files: Arc<StaticFiles>, request: Request) -> Result<Response, HttpError> {
    let answering = tokio::task::spawn_blocking(move || files.answer(&request));
    let answer = answering.await.map_err(HttpError::internal)?.map_err(HttpError::internal)?;
    answer.ok_or_else(|| StatusCode::NOT_FOUND.into())
}

/// All of this blocks. `None` is a 404.
impl StaticFiles {
    fn answer(&self, request: &Request) -> io::Result<Option<Response>> {
        let mut names: Vec<_> = request.segments().skip(wildcard_position(request)).collect();
        if !names.iter().all(|name| is_public(name)) {
            return Ok(None);
        }
        let Some(folder) = Folder::open(&self.folder)? else { return Ok(None) };
        let is_page = names.last().is_none_or(|name| !name.contains('.')) || accepts_html(request);
        let mut entry = folder.find(&names)?;
        if let (Entry::Folder, Some(index)) = (&entry, &self.index) {
            if !request.path().ends_with('/') {
                return Ok(Some(with_slash(request).into_response()));
            }
            names.push(index);
            entry = folder.find(&names)?;
        }
        match (respond(self, &folder, &names, entry, &self.cache_control, request)?, &self.spa) {
            (None, Some(page)) if is_page => {
                let names: Vec<_> = page.split('/').collect();
                respond(self, &folder, &names, folder.find(&names)?, "no-cache", request)
            }
            (response, _) => Ok(response),
        }
    }
}

/// `plain` is what `names` lead to. It may be missing, and a precompressed copy be sent all the same.
fn respond(
    files: &StaticFiles,
    folder: &Folder<'_>,
    names: &[&str],
    plain: Entry,
    cache_control: &str,
    request: &Request,
) -> io::Result<Option<Response>> {
    let Some((name, parents)) = names.split_last() else { return Ok(None) };
    let (mut entry, mut coding) = (plain, None);
    for accepted in Coding::accepted(request.headers()) {
        let copy = format!("{name}.{}", accepted.extension);
        if let found @ Entry::File(..) = folder.find(&[parents, &[&copy]].concat())? {
            if let (true, Entry::File(file, metadata)) = (files.hides_private_keys, entry)
                && Contents::new(file, metadata.len())?.has_private_key()
            {
                return Ok(None);
            }
            (entry, coding) = (found, Some(accepted.name));
            break;
        }
    }
    let Entry::File(file, metadata) = entry else { return Ok(None) };
    #[cfg(feature = "view")]
    if let Some(served) = request.extensions().get::<crate::support::edits::ServedFiles>() {
        served.note(names.iter().fold(files.folder.clone(), |path, name| path.join(name)));
    }
    let mut contents = Contents::new(file, metadata.len())?;
    if files.hides_private_keys && contents.has_private_key() {
        return Ok(None);
    }
    let (version, length) = (Version::of(&metadata, &mut contents)?, contents.len());

    let mut response = http::Response::builder().header(VARY, "accept-encoding");
    let (status, part) = match conditions::evaluate(request, &version, length) {
        Outcome::Whole => (StatusCode::OK, 0..length),
        // With its content, so that middleware gives it the headers of the 200. The server drops it.
        Outcome::NotModified => (StatusCode::NOT_MODIFIED, 0..length),
        Outcome::Part(part) => {
            let range = format!("bytes {}-{}/{length}", part.start, part.end - 1);
            response = response.header(CONTENT_RANGE, range);
            (StatusCode::PARTIAL_CONTENT, part)
        }
        Outcome::Refused(status) => {
            if status == StatusCode::RANGE_NOT_SATISFIABLE {
                response = response.header(CONTENT_RANGE, format!("bytes */{length}"));
            }
            return response.status(status).body(Body::empty()).map(Some).map_err(io::Error::other);
        }
    };
    let headers = [
        (CONTENT_TYPE, Some(media_type::of(name))),
        (CONTENT_ENCODING, coding.map(str::to_owned)),
        // Middleware would otherwise take an empty 304 for one that has left its content out.
        (CONTENT_LENGTH, (length == 0).then(|| "0".to_owned())),
        (CACHE_CONTROL, Some(cache_control.to_owned())),
        (ACCEPT_RANGES, Some("bytes".to_owned())),
        (ETAG, version.tag),
        (LAST_MODIFIED, version.date.map(|date| date.to_string())),
    ];
    for (name, value) in headers.into_iter().filter_map(|(name, value)| Some((name, value?))) {
        response = response.header(name, value);
    }
    response.status(status).body(contents.into_body(part)?).map(Some).map_err(io::Error::other)
}

fn accepts_html(request: &Request) -> bool {
    let accept = request.headers().get(ACCEPT).and_then(|value| value.to_str().ok());
    accept.is_some_and(|accept| accept.contains("text/html"))
}

/// Relative links in an index file need the slash. Empty segments are dropped, since `//host/`
/// would be another origin.
fn with_slash(request: &Request) -> Redirect {
    let path: String = raw_segments(request).map(|segment| format!("{segment}/")).collect();
    let query = request.query().map(|query| format!("?{query}")).unwrap_or_default();
    Redirect::temporary(format!("/{path}{query}"))
}
