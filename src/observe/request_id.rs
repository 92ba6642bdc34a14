//! An id for each request, in its headers, its response and its logs.

use std::fmt;

use http::{HeaderName, HeaderValue};
use tracing::Instrument;

use crate::random::random;
use crate::{HttpError, Middleware, Next, Request, Response, middleware};

const HEADER: HeaderName = HeaderName::from_static("x-request-id");

/// Gives each request an id: in `X-Request-Id` on the request and the response, as a [`RequestId`]
/// extension, and as the `id` of a tracing span around the rest of the chain.
///
/// An id that the client or a proxy sent is kept if it is up to 128 letters, digits and `-_.:=`.
/// Otherwise it is 32 new hexadecimal digits, which are unique but no secret.
///
/// ```
/// use trellis_http::observe::{RequestId, request_id};
/// use trellis_http::prelude::*;
///
/// let app = server()
///     .child(request_id())
///     .child(logger())
///     .child(get("/", |Extension(id): Extension<RequestId>| async move { id.to_string() }));
/// ```
#[track_caller]
pub fn request_id() -> Middleware {
    middleware(identify).name("request_id")
}

/// The id that [`request_id`] gave a request.
///
/// ```
/// use trellis_http::{observe::RequestId, prelude::*};
///
/// async fn help(Extension(id): Extension<RequestId>) -> String {
///     format!("Quote {} when you write to us.", id.as_str())
/// }
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RequestId(String);

impl RequestId {
    /// The id as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for RequestId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

async fn identify(mut request: Request, next: Next) -> Result<Response, HttpError> {
    let is_plain = |id: &&str| {
        let is_allowed = |c: char| c.is_ascii_alphanumeric() || "-_.:=".contains(c);
        (1..=128).contains(&id.len()) && id.chars().all(is_allowed)
    };
    let sent = request.headers().get(HEADER).and_then(|id| id.to_str().ok()).filter(is_plain);
    let id = sent.map_or_else(generate, str::to_owned);
    let span = tracing::info_span!(target: "trellis_http::request", "request", %id);
    // It is plain ASCII either way.
    let header = HeaderValue::from_str(&id).map_err(HttpError::internal)?;
    request.headers_mut().insert(HEADER, header.clone());
    request.extensions_mut().insert(RequestId(id));
    let mut response = next.run(request).instrument(span).await;
    response.headers_mut().insert(HEADER, header);
    Ok(response)
}

fn generate() -> String {
    format!("{:016x}{:016x}", random(), random())
}
