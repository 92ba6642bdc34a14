//! gzip, brotli and zstd, on `tower-http`.

use std::convert::Infallible;
use std::future::{Ready, ready};
use std::task::{Context, Poll};

use http::header::{
    ACCEPT_ENCODING, CACHE_CONTROL, CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_RANGE, CONTENT_TYPE,
    ETAG, IF_NONE_MATCH,
};
use http::{HeaderMap, HeaderValue, Method, StatusCode};
use http_body::Body as _;
use tower_http::compression::Compression;
use tower_service::Service;

use crate::support::headers::{lists, members, vary};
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
    for name in [ACCEPT_ENCODING, IF_NONE_MATCH] {
        for value in request.headers().get_all(&name) {
            asked.headers_mut().append(&name, value.clone());
        }
    }
    let is_head = request.method() == Method::HEAD;
    let mut response = next.run(request).await;
    let status = response.status();
    if status == StatusCode::NOT_MODIFIED && !response.headers().contains_key(CONTENT_TYPE) {
        return revalidated(response, asked.headers());
    }
    let length = whole_length(&response, is_head);
    let is_small = length.is_some_and(|length| length < MIN_SIZE);
    if is_small || !is_worth_it(response.headers()) {
        return response;
    }
    vary(response.headers_mut(), "accept-encoding");
    let always = |_, _, _: &HeaderMap, _: &http::Extensions| true;
    let mut encoder = Compression::new(Answered(Some(response))).compress_when(always);
    let Ok(mut response) = encoder.call(asked).await;
    // The handler has run, so a client that accepts no coding at all gets its answer, not a 406.
    *response.status_mut() = status;
    let headers = response.headers_mut();
    if let Some(weak) = weakened_tag(headers).filter(|_| headers.contains_key(CONTENT_ENCODING)) {
        headers.insert(ETAG, weak);
    }
    response.map(Body::new)
}

/// For a 304 that does not show what it stands for. Its 200 was compressed if the client holds the
/// weakened tag, and may have been in any case.
fn revalidated(mut response: Response, asked: &HeaderMap) -> Response {
    let headers = response.headers_mut();
    if !lists(headers, CACHE_CONTROL, "no-transform") {
        vary(headers, "accept-encoding");
    }
    let is_held = |weak: &HeaderValue| members(asked, IF_NONE_MATCH).any(|held| held == weak);
    if let Some(weak) = weakened_tag(headers).filter(is_held) {
        headers.insert(ETAG, weak);
    }
    response
}

/// A strong tag promises the same bytes, so a compressed response cannot keep one.
fn weakened_tag(headers: &HeaderMap) -> Option<HeaderValue> {
    let strong = headers.get(ETAG).filter(|tag| tag.as_bytes().starts_with(b"\""))?;
    HeaderValue::from_bytes(&[b"W/", strong.as_bytes()].concat()).ok()
}

/// The length of the content that a GET would give, also for a range of it or an answer to HEAD.
fn whole_length(response: &Response, is_head: bool) -> Option<u64> {
    let number =
        |name| response.headers().get(name)?.to_str().ok()?.rsplit('/').next()?.parse().ok();
    let is_omitted = is_head || response.status() == StatusCode::NOT_MODIFIED;
    let has_ended = response.body().is_end_stream() && !is_omitted;
    match response.body().size_hint().upper() {
        _ if response.status() == StatusCode::PARTIAL_CONTENT => number(CONTENT_RANGE),
        Some(0) if response.status() == StatusCode::NOT_MODIFIED => number(CONTENT_LENGTH),
        Some(0) if is_head => number(CONTENT_LENGTH).or(Some(0)),
        None if has_ended => Some(0),
        None => number(CONTENT_LENGTH),
        length => length,
    }
}

fn is_worth_it(headers: &HeaderMap) -> bool {
    let content_type = headers.get(CONTENT_TYPE).map_or(&[][..], HeaderValue::as_bytes);
    let content_type = String::from_utf8_lossy(content_type).to_lowercase();
    let essence = content_type.split(';').next().unwrap_or_default().trim();
    let is_text = essence.starts_with("text/") && essence != "text/event-stream"
        || ["json", "xml", "javascript", "wasm", "yaml"].iter().any(|kind| essence.ends_with(kind));
    is_text
        && !headers.contains_key(CONTENT_ENCODING)
        && !lists(headers, CACHE_CONTROL, "no-transform")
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
