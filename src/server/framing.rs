//! Making a response's status, length and body agree.
//!
//! Where they do not, hyper mends some of it on HTTP/1.1 and none on HTTP/2, whose clients then see
//! a protocol error. Settled here, a handler means the same on both, and in process.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http::header::{CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE, TRAILER, TRANSFER_ENCODING};
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use http_body::{Body as HttpBody, Frame, SizeHint};

use crate::error::BoxError;
use crate::handler::{Body, HttpError, IntoResponse, Response};

/// For a request that is not HEAD.
#[inline]
pub(super) fn frame(response: &mut Response) {
    if !has_content(response.status()) {
        return remove_content(response);
    }
    let is_framing =
        |name: &HeaderName| matches!(*name, CONTENT_LENGTH | TRANSFER_ENCODING | TRAILER);
    if response.headers().keys().any(is_framing) {
        reconcile(response);
    }
}

/// Drops the body, and keeps its length. `is_as_for_get` says that the handler is the one for GET.
/// Any other may have left the body out, and so an empty one tells nothing.
pub(super) fn frame_head(response: &mut Response, is_as_for_get: bool) {
    if !has_content(response.status()) {
        remove_content(response);
    }
    // Asked again, since a status that is not final has just become a 500.
    if !has_content(response.status()) {
        return;
    }
    let exact = std::mem::take(response.body_mut()).size_hint().exact();
    let headers = response.headers_mut();
    headers.remove(TRANSFER_ENCODING);
    let implied = exact.filter(|_| is_as_for_get);
    let length = exact.filter(|&length| length > 0).or(stated_length(headers)).or(implied);
    set_length(headers, length);
}

/// HTTP/2 cannot switch protocols, and hyper states the length of an empty body only on HTTP/1.1.
pub(super) fn frame_for_http2(response: &mut Response, is_head: bool) {
    match response.status() {
        status @ StatusCode::SWITCHING_PROTOCOLS => {
            *response = not_final(status);
            if is_head {
                frame_head(response, true);
            }
        }
        StatusCode::NO_CONTENT | StatusCode::NOT_MODIFIED => {}
        _ if !is_head && response.body().is_end_stream() => {
            set_length(response.headers_mut(), Some(0))
        }
        _ => {}
    }
}

#[inline]
fn has_content(status: StatusCode) -> bool {
    !matches!(status.as_u16(), ..200 | 204 | 205 | 304)
}

fn remove_content(response: &mut Response) {
    let status = response.status();
    if status.is_informational() && status != StatusCode::SWITCHING_PROTOCOLS {
        *response = not_final(status);
        return;
    }
    *response.body_mut() = Body::empty();
    // Middleware may have been shown the content that a 304 stands for.
    for name in [CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE, TRAILER, TRANSFER_ENCODING] {
        response.headers_mut().remove(name);
    }
}

#[cold]
fn not_final(status: StatusCode) -> Response {
    HttpError::internal(format_args!("the status {status} cannot end this request")).into_response()
}

/// The body knows its length better than a header does. A stream is held to what the header says.
fn reconcile(response: &mut Response) {
    let exact = response.body().size_hint().exact();
    let headers = response.headers_mut();
    // HTTP/2 clients refuse a second length, even an equal one.
    let mut unstated = exact;
    let agrees = |(name, value): (&HeaderName, &HeaderValue)| match *name {
        CONTENT_LENGTH => {
            unstated.take().is_some_and(|exact| value.to_str().ok().and_then(number) == Some(exact))
        }
        TRANSFER_ENCODING | TRAILER => false,
        _ => true,
    };
    // As in most that have come through a proxy.
    if headers.iter().all(agrees) {
        return;
    }
    let (stated, has_trailers) = (stated_length(headers), headers.contains_key(TRAILER));
    let length = exact.or(stated);
    headers.remove(TRANSFER_ENCODING);
    // HTTP/1.1 has room for trailers only after a body of no stated length.
    set_length(headers, length.filter(|_| stated.is_some() && !has_trailers));
    if let Some(left) = length.filter(|_| exact.is_none() || has_trailers) {
        let body = std::mem::take(response.body_mut());
        *response.body_mut() = Body::new(Measured { body, left, has_trailers });
    }
}

fn stated_length(headers: &HeaderMap) -> Option<u64> {
    // RFC 9110, 8.6: one length may have been repeated as a list.
    let mut lengths = headers.get(CONTENT_LENGTH)?.to_str().ok()?.split(',').map(str::trim);
    let first = lengths.next().filter(|first| lengths.all(|other| other == *first))?;
    number(first)
}

fn number(digits: &str) -> Option<u64> {
    digits.parse().ok().filter(|_| !digits.starts_with('+'))
}

fn set_length(headers: &mut HeaderMap, length: Option<u64>) {
    match length {
        // A full map goes without one.
        Some(length) => drop(headers.try_insert(CONTENT_LENGTH, length.into())),
        None => drop(headers.remove(CONTENT_LENGTH)),
    }
}

/// Fails if it is not as long as was stated, so that it cannot pass for complete.
struct Measured {
    body: Body,
    left: u64,
    has_trailers: bool,
}

impl HttpBody for Measured {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        let frame = ready!(Pin::new(&mut self.body).poll_frame(cx)?);
        let left = match frame.as_ref().and_then(Frame::data_ref) {
            Some(data) => self.left.checked_sub(data.len() as u64),
            None => (self.left == 0).then_some(0),
        };
        let Some(left) = left else {
            return Poll::Ready(Some(Err("the body differs from its `Content-Length`".into())));
        };
        self.left = left;
        Poll::Ready(frame.map(Ok))
    }

    /// hyper asks an HTTP/1.1 body for nothing beyond its length.
    fn is_end_stream(&self) -> bool {
        self.left == 0 && (!self.has_trailers || self.body.is_end_stream())
    }

    fn size_hint(&self) -> SizeHint {
        if self.has_trailers { SizeHint::default() } else { SizeHint::with_exact(self.left) }
    }
}
