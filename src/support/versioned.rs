//! Serving a file whose URL may hold a hash of it.

use bytes::Bytes;
use http::StatusCode;
use http::header::{CACHE_CONTROL, CONTENT_TYPE, ETAG, IF_NONE_MATCH};

use crate::{IntoResponse, Request, Response};

/// It is cached for good if the query is `v=` and this `version`. During a deployment, a page may ask
/// a replica that has another.
pub(crate) fn answer(request: &Request, version: &str, media_type: &str, body: Bytes) -> Response {
    let is_named = request.query().and_then(|query| query.strip_prefix("v=")) == Some(version);
    let caching = if is_named { "max-age=31536000, immutable" } else { "no-cache" };
    let tag = format!("\"{version}\"");
    let mut held = request.headers().get_all(IF_NONE_MATCH).iter();
    let is_fresh = held.any(|tags| tags.to_str().is_ok_and(|tags| tags.contains(&tag)));
    let status = if is_fresh { StatusCode::NOT_MODIFIED } else { StatusCode::OK };
    // Also a 304 has the body, so that middleware gives it the headers of the 200. The server drops it.
    let headers = [(CACHE_CONTROL, caching), (ETAG, &tag), (CONTENT_TYPE, media_type)];
    (status, (headers, body)).into_response()
}
