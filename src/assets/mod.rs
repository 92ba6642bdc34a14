// Serving a folder. Which file is meant is decided here; validators, ranges and precompressed
// siblings are `tower-http`'s.

mod folder;

use std::path::PathBuf;
use std::sync::Arc;

use http::header::{
    ACCEPT, CACHE_CONTROL, CONTENT_LENGTH, CONTENT_TYPE, ETAG, IF_RANGE, LAST_MODIFIED, RANGE, VARY,
};
use http::{HeaderValue, StatusCode, Uri};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use tower_http::services::ServeDir;
use tower_http::services::fs::Backend;
use tower_service::Service;

pub(crate) use self::folder::body;
use self::folder::{Folder, is_public};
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
        get("/*", move |request: Request| async move { files.answer(&request).await })
            .deps(deps)
            .into()
    }
}

impl StaticFiles {
    async fn answer(&self, request: &Request) -> Result<Response, HttpError> {
        let mut names: Vec<_> = request.segments().skip(wildcard_position(request)).collect();
        if !names.iter().all(|name| is_public(name)) {
            return Err(StatusCode::NOT_FOUND.into());
        }
        let is_page = names.last().is_none_or(|name| !name.contains('.')) || accepts_html(request);
        let folder = Folder(self.folder.as_path().into());
        let path = names.iter().fold(self.folder.clone(), |path, name| path.join(name));
        if let Some(index) = &self.index
            && folder.metadata(path).await.is_ok_and(|found| found.is_dir())
        {
            if !request.path().ends_with('/') {
                return Ok(with_slash(request).into_response());
            }
            names.push(index);
        }
        match (self.file(&folder, &names, &self.cache_control, request).await, &self.spa) {
            (Err(error), Some(page)) if error.status() == StatusCode::NOT_FOUND && is_page => {
                self.file(&folder, &page.split('/').collect::<Vec<_>>(), "no-cache", request).await
            }
            (answer, _) => answer,
        }
    }

    async fn file(
        &self,
        folder: &Folder,
        names: &[&str],
        cache_control: &str,
        request: &Request,
    ) -> Result<Response, HttpError> {
        let encoded =
            names.iter().map(|name| format!("/{}", utf8_percent_encode(name, NON_ALPHANUMERIC)));
        let uri: Uri = encoded.collect::<String>().parse().map_err(|_| StatusCode::NOT_FOUND)?;
        let ask = || {
            let mut asked = http::Request::new(());
            (*asked.uri_mut(), *asked.method_mut()) = (uri.clone(), request.method().clone());
            *asked.headers_mut() = request.headers().clone();
            asked
        };
        let mut files = ServeDir::with_backend(&self.folder, folder.clone())
            .append_index_html_on_directories(false)
            .ignore_multi_range_requests(true)
            .precompressed_zstd()
            .precompressed_br()
            .precompressed_gzip();
        let Ok(mut response) = files.call(ask()).await;
        if wants_whole(request, &response) {
            let mut asked = ask();
            asked.headers_mut().remove(RANGE);
            let Ok(whole) = files.call(asked).await;
            response = whole;
        }
        let status = response.status();
        if status == StatusCode::NOT_FOUND || status.is_server_error() {
            return Err(status.into());
        }
        let headers = response.headers_mut();
        headers.insert(VARY, HeaderValue::from_static("accept-encoding"));
        if !status.is_client_error() {
            headers.insert(CACHE_CONTROL, cache_control.parse().map_err(HttpError::internal)?);
        }
        if let Some(text) =
            headers.get_mut(CONTENT_TYPE).filter(|kind| kind.as_bytes().starts_with(b"text/"))
        {
            let declared = [text.as_bytes(), b"; charset=utf-8"].concat();
            *text = declared.try_into().map_err(HttpError::internal)?;
        }
        Ok(response.map(Body::new))
    }
}

/// Where RFC 9110 has a range ignored and tower-http does not: for a file that has changed since
/// the client's `If-Range`, for an unknown unit, an empty file, and a suffix longer than the file.
fn wants_whole<B>(asked: &Request, response: &http::Response<B>) -> bool {
    let range = asked.headers().get(RANGE).map_or(&[][..], HeaderValue::as_bytes);
    let is_current = |validator| {
        [ETAG, LAST_MODIFIED].iter().any(|name| response.headers().get(name) == Some(validator))
    };
    let is_stale = asked.headers().get(IF_RANGE).is_some_and(|validator| !is_current(validator));
    match response.status() {
        StatusCode::PARTIAL_CONTENT => {
            is_stale || response.headers().get(CONTENT_LENGTH).is_some_and(|length| length == "0")
        }
        StatusCode::RANGE_NOT_SATISFIABLE => {
            is_stale || !range.starts_with(b"bytes=") || range.starts_with(b"bytes=-")
        }
        _ => false,
    }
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
