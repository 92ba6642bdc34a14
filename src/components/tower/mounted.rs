//! A tower `Service` under a prefix.

use http::Uri;

use super::{HttpService, unwrap};
use crate::components::remainder::{raw_segments, wildcard_position};
use crate::{Endpoint, HttpError, Request, any};

/// Hands every request under `prefix` to a tower service, such as an axum `Router`.
///
/// The service sees the path without the enclosing routes and `prefix`, with its encoding and its
/// query kept. The peer's address is a `SocketAddr` in the extensions. To keep one service through
/// renders, make it in [`use_memo`](crate::Scope::use_memo).
///
/// ```
/// use trellis_http::{prelude::*, service};
///
/// let legacy = axum::Router::new().route("/users", axum::routing::get(|| async { "everybody" }));
/// let app = server().child(service("/v1", legacy));
/// ```
#[track_caller]
pub fn service(prefix: impl AsRef<str>, service: impl HttpService) -> Endpoint {
    any(format!("{}/*", prefix.as_ref()), move |mut request: Request| async move {
        let uri = stripped(&request).map_err(HttpError::internal)?;
        let mut plain = unwrap(&mut request);
        *plain.uri_mut() = uri;
        Ok::<_, HttpError>(service.answer(plain).await)
    })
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
