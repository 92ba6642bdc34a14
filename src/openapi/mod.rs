// An OpenAPI 3.1 document that follows every commit.

// Endpoints, guards and handlers carry a `annotation` each. Nothing reads those until a request for the
// `document`, which plays them on an `operation` for each endpoint.

mod annotation;
mod components;
mod describe;
mod document;
mod operation;
mod parameters;
mod responses;
mod schemas;
mod signature;
mod template;
mod variants;

use std::sync::Arc;

use bytes::Bytes;
use http::header::{CACHE_CONTROL, CONTENT_TYPE};
use tokio::sync::Mutex;

pub(crate) use self::annotation::{OperationAnnotation, Scheme};
pub use self::annotation::{describe, hidden, tagged};
pub use self::describe::Describe;
pub use self::operation::Operation;
pub use self::signature::{Signature, documented};
use crate::{Context, Element, HttpError, IntoResponse, Observer, Request, Scope, component, get};

/// Serves the document of its server at `openapi.json` under the enclosing route.
///
/// It lists the endpoints that have no domain, and those of the domain that it stands in. It is
/// built at the first request after a commit, on a blocking thread.
///
/// ```
/// use trellis_http::openapi::openapi;
///
/// let document = openapi().title("Shop").version("2.1").at("/api/spec.json").only("/api");
/// ```
pub fn openapi() -> Openapi {
    Openapi {
        path: "/openapi.json".into(),
        title: "API".into(),
        version: "0".into(),
        description: None,
        base_url: None,
        prefix: String::new(),
    }
}

/// The settings of [`openapi`].
///
/// ```
/// let document = trellis_http::openapi::openapi()
///     .description("Orders and **refunds**.")
///     .base_url("https://example.com/shop");
/// ```
#[derive(Debug, PartialEq)]
#[must_use = "an element does nothing until it is mounted"]
pub struct Openapi {
    path: String,
    title: String,
    version: String,
    description: Option<String>,
    base_url: Option<String>,
    prefix: String,
}

impl Openapi {
    /// Where it is served, under the enclosing route.
    pub fn at(mut self, path: impl Into<String>) -> Self {
        self.path = path.into();
        self
    }

    /// The API's name. The default is `API`.
    pub fn title(mut self, title: impl Into<String>) -> Self {
        self.title = title.into();
        self
    }

    /// The API's version. The default is `0`.
    pub fn version(mut self, version: impl Into<String>) -> Self {
        self.version = version.into();
        self
    }

    /// What the API is for, in Markdown.
    pub fn description(mut self, text: impl Into<String>) -> Self {
        self.description = Some(text.into());
        self
    }

    /// What clients put before each path, where a proxy or another router has added a prefix.
    pub fn base_url(mut self, url: impl Into<String>) -> Self {
        self.base_url = Some(url.into());
        self
    }

    /// Lists only the endpoints whose full pattern starts with these segments, as they are written.
    pub fn only(mut self, prefix: impl Into<String>) -> Self {
        self.prefix = prefix.into();
        self
    }
}

impl From<Openapi> for Element {
    #[track_caller]
    fn from(settings: Openapi) -> Self {
        component(openapi_document, Arc::new(settings))
    }
}

/// The last document, and the version of the table that it describes.
type Cache = Arc<Mutex<Option<(u64, Bytes)>>>;

fn openapi_document(cx: &mut Scope, settings: &Arc<Openapi>) -> Element {
    let cache = cx.use_memo(Arc::clone(settings), Cache::default);
    let shared = Arc::clone(settings);
    let handler = |Context(observer), request| answer(shared, cache, observer, request);
    get(&settings.path, handler)
        .deps(Arc::clone(settings))
        .annotate(OperationAnnotation::Hidden)
        .into()
}

async fn answer(
    settings: Arc<Openapi>,
    cache: Cache,
    observer: Observer,
    request: Request,
) -> Result<impl IntoResponse, HttpError> {
    // The builder holds the lock, so that clients who give up cannot start one build after another.
    let mut cached = cache.lock_owned().await;
    let routes = observer.routes();
    let json = match &*cached {
        Some((version, json)) if *version == routes.version() => json.clone(),
        _ => {
            let building = tokio::task::spawn_blocking(move || {
                let json = document::build(&settings, routes.beside(&request)).to_string();
                cached.insert((routes.version(), json.into())).1.clone()
            });
            building.await.map_err(HttpError::internal)?
        }
    };
    Ok(([(CONTENT_TYPE, "application/json"), (CACHE_CONTROL, "no-cache")], json))
}
