//! gzip, brotli and zstd, on `tower-http`.

use std::convert::Infallible;
use std::future::{Ready, ready};
use std::task::{Context, Poll};

use http::header::{ACCEPT_ENCODING, CACHE_CONTROL, CONTENT_ENCODING, CONTENT_TYPE, ETAG};
use http::{HeaderMap, HeaderValue};
use http_body::Body as _;
use tower_http::compression::Compression;
use tower_http::compression::predicate::SizeAbove;
use tower_service::Service;

use crate::{Body, Middleware, Next, Request, Response, middleware};

/// Below this, the codec's framing takes most of what it saves.
const MIN_SIZE: u64 = 256;

/// Compresses text, JSON, XML, scripts and WebAssembly of 256 bytes or more, with whichever of
/// zstd, brotli and gzip the client prefers.
///
/// A stream is flushed whenever its source pauses, so nothing is held back. Event streams, ranges,
/// `Cache-Control: no-transform` and what is encoded already are left as they are. Do not compress
/// a page that holds both a secret and text that an attacker can choose.
///
/// ```
/// use trellis_http::{middlewares::compression, prelude::*};
///
/// let app = server().child(compression());
/// ```
#[doc(alias("CompressionLayer", "gzip"))]
#[track_caller]
pub fn compression() -> Middleware {
    middleware(compress).name("compression")
}

async fn compress(request: Request, next: Next) -> Response {
    let mut asked = http::Request::new(());
    for value in request.headers().get_all(ACCEPT_ENCODING) {
        asked.headers_mut().append(ACCEPT_ENCODING, value.clone());
    }
    let response = next.run(request).await;
    let is_small = response.body().size_hint().upper().is_some_and(|size| size < MIN_SIZE);
    if is_small || !is_worth_it(response.headers()) {
        return response;
    }
    let status = response.status();
    let mut encoder =
        Compression::new(Answered(Some(response))).compress_when(SizeAbove::new(MIN_SIZE));
    let Ok(mut response) = encoder.call(asked).await;
    // The handler has run, so a client that accepts no coding at all gets its answer, not a 406.
    *response.status_mut() = status;
    let headers = response.headers_mut();
    // A strong tag promises the same bytes.
    if headers.contains_key(CONTENT_ENCODING)
        && let Some(tag) = headers.get_mut(ETAG).filter(|tag| tag.as_bytes().starts_with(b"\""))
        && let Ok(weak) = HeaderValue::from_bytes(&[b"W/", tag.as_bytes()].concat())
    {
        *tag = weak;
    }
    response.map(Body::new)
}

fn is_worth_it(headers: &HeaderMap) -> bool {
    let lower = |name| {
        String::from_utf8_lossy(headers.get(name).map_or(&[][..], HeaderValue::as_bytes))
            .to_lowercase()
    };
    let content_type = lower(CONTENT_TYPE);
    let essence = content_type.split(';').next().unwrap_or_default().trim();
    let is_text = essence.starts_with("text/") && essence != "text/event-stream"
        || ["json", "xml", "javascript", "wasm", "yaml"].iter().any(|kind| essence.ends_with(kind));
    is_text
        && !headers.contains_key(CONTENT_ENCODING)
        && !lower(CACHE_CONTROL).contains("no-transform")
}

/// A response that is there already, in the shape that tower-http wraps.
struct Answered(Option<Response>);

impl Service<http::Request<()>> for Answered {
    type Response = Response;
    type Error = Infallible;
    type Future = Ready<Result<Response, Infallible>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, _: http::Request<()>) -> Self::Future {
        ready(Ok(self.0.take().unwrap_or_default()))
    }
}
