//! A tower `Service` under a prefix.

use std::fmt;

use http::{Method, StatusCode, Uri};
use http_body::Body as _;

use super::{HttpService, unwrap};
use crate::support::bodies;
use crate::support::wildcard::{raw_segments, wildcard_position};
use crate::{Element, HttpError, Request, any};

/// Hands every request under `prefix` to a tower service, such as an axum `Router`.
///
/// The service sees the path without the enclosing routes and `prefix`, with its encoding and its
/// query kept. The peer's address is a `SocketAddr` in the extensions. To keep one service through
/// renders, make it in [`use_memo`](crate::Scope::use_memo).
///
/// ```
/// use trellis_http::{middlewares::service, prelude::*};
///
/// let legacy = axum::Router::new().route("/users", axum::routing::get(|| async { "everybody" }));
/// let app = server().child(service("/v1", legacy));
/// ```
#[doc(alias("nest_service", "route_service"))]
pub fn service<S: HttpService>(prefix: impl AsRef<str>, service: S) -> TowerService<S> {
    TowerService { pattern: format!("{}/*", prefix.as_ref()), service, allows_slashes: false }
}

/// The settings of [`service`].
///
/// ```
/// let files = trellis_http::middlewares::service("/objects", axum::Router::new()).allow_encoded_slashes();
/// ```
#[must_use = "an element does nothing until it is mounted"]
pub struct TowerService<S> {
    pattern: String,
    service: S,
    allows_slashes: bool,
}

impl<S> TowerService<S> {
    /// Lets a segment hold `%2F` or a backslash, which is otherwise a 400.
    ///
    /// To this library `/admin%2Fx` is one segment, and not under `/admin`. A service that decodes
    /// before it splits, as file servers do, disagrees, and so would be reached past a guard on that
    /// path. Allow it only for one that splits first, as axum does.
    pub fn allow_encoded_slashes(mut self) -> Self {
        self.allows_slashes = true;
        self
    }
}

impl<S: HttpService> From<TowerService<S>> for Element {
    #[track_caller]
    fn from(TowerService { pattern, service, allows_slashes }: TowerService<S>) -> Self {
        let answer = move |mut request: Request| async move {
            let has_slash = |segment: &str| segment.contains(['/', '\\']);
            if !allows_slashes
                && request.segments().skip(wildcard_position(&request)).any(has_slash)
            {
                let error = HttpError::new(StatusCode::BAD_REQUEST);
                return Err(error.with_message("the path has an encoded slash or a backslash"));
            }
            let uri = stripped(&request).map_err(HttpError::internal)?;
            let mut plain = unwrap(&mut request);
            *plain.uri_mut() = uri;
            let mut response = service.answer(plain).await;
            if request.method() == Method::HEAD && response.body().is_end_stream() {
                *response.body_mut() = bodies::omitted();
            }
            Ok(response)
        };
        any(pattern, answer).into()
    }
}

impl<S> fmt::Debug for TowerService<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TowerService").field("pattern", &self.pattern).finish_non_exhaustive()
    }
}

/// Empty segments are dropped, so that the service sees the path that the guards saw.
fn stripped(request: &Request) -> Result<Uri, http::Error> {
    let rest = raw_segments(request).skip(wildcard_position(request));
    let mut target: String = rest.flat_map(|segment| ["/", segment]).collect();
    if target.is_empty() || request.path().ends_with('/') {
        target.push('/');
    }
    target.extend(request.query().into_iter().flat_map(|query| ["?", query]));
    let mut parts = request.uri().clone().into_parts();
    parts.path_and_query = Some(target.try_into()?);
    Ok(parts.try_into()?)
}
