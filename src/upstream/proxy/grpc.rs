//! What a gRPC call needs beyond HTTP/2: its deadline kept, and failures told as its own statuses.

use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use h2::Reason;
use http::header::{CONTENT_LENGTH, CONTENT_TYPE};
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode, Version};
use http_body::{Body as HttpBody, Frame};
use tokio::time::{Instant, Sleep, sleep_until, timeout_at};

use super::exchange::Unanswered;
use crate::support::grpc::{STATUS, is_grpc};
use crate::upstream::client::{after, reset_code};
use crate::{Body, BoxError, HttpError, IntoResponse, Request, Response};

const MESSAGE: HeaderName = HeaderName::from_static("grpc-message");

#[derive(Clone, Copy)]
enum Status {
    Cancelled = 1,
    DeadlineExceeded = 4,
    PermissionDenied = 7,
    ResourceExhausted = 8,
    Internal = 13,
    Unavailable = 14,
}

pub(super) fn is_call(request: &Request) -> bool {
    request.version() == Version::HTTP_2 && is_grpc(request.headers())
}

/// Up to eight digits and a unit.
pub(super) fn timeout(headers: &HeaderMap) -> Option<Duration> {
    let (unit, digits) = headers.get("grpc-timeout")?.as_bytes().split_last()?;
    let unit = match unit {
        b'H' => Duration::from_secs(3600),
        b'M' => Duration::from_secs(60),
        b'S' => Duration::from_secs(1),
        b'm' => Duration::from_millis(1),
        b'u' => Duration::from_micros(1),
        b'n' => Duration::from_nanos(1),
        _ => return None,
    };
    if digits.len() > 8 || !digits.iter().all(u8::is_ascii_digit) {
        return None;
    }
    unit.checked_mul(str::from_utf8(digits).ok()?.parse().ok()?)
}

pub(super) async fn answer(
    timeout: Option<Duration>,
    relaying: impl Future<Output = Result<Response, Unanswered>>,
) -> Result<Response, HttpError> {
    let deadline = after(timeout.unwrap_or(Duration::MAX));
    let status = match timeout_at(deadline, relaying).await {
        Ok(Ok(response)) if response.status() != StatusCode::OK => return Ok(response),
        Ok(Ok(mut response)) => {
            // A status may end the body early, and a stated length would make that a reset.
            response.headers_mut().remove(CONTENT_LENGTH);
            return Ok(response.map(|body| Call::until(deadline, body)));
        }
        Ok(Err(Unanswered { error, .. })) if error.status().is_client_error() => return Err(error),
        Ok(Err(Unanswered { error, reset })) if error.status() != StatusCode::GATEWAY_TIMEOUT => {
            Status::of_failure(reset, deadline)
        }
        _ => Status::DeadlineExceeded,
    };
    Ok((status.fields(), ([(CONTENT_TYPE, "application/grpc")], ())).into_response())
}

impl Status {
    /// For a reset, what gRPC's PROTOCOL-HTTP2.md has a client make of it. Clients retry on
    /// `Unavailable`, so that must not stand for a call which the backend has begun and given up.
    fn of_failure(reset: Option<Reason>, deadline: Instant) -> Self {
        match reset {
            None | Some(Reason::REFUSED_STREAM) => Self::Unavailable,
            // The backend keeps the deadline too, and its timer may fire before ours.
            Some(Reason::CANCEL) if Instant::now() >= deadline => Self::DeadlineExceeded,
            Some(Reason::CANCEL) => Self::Cancelled,
            Some(Reason::ENHANCE_YOUR_CALM) => Self::ResourceExhausted,
            Some(Reason::INADEQUATE_SECURITY) => Self::PermissionDenied,
            Some(_) => Self::Internal,
        }
    }

    fn fields(self) -> HeaderMap {
        let message = HeaderValue::from_static(match self {
            Self::Cancelled => "the upstream cancelled the call",
            Self::DeadlineExceeded => "the upstream did not finish in time",
            Self::PermissionDenied => "the connection to the upstream is not secure enough",
            Self::ResourceExhausted => "the upstream is short of bandwidth",
            Self::Internal => "the upstream reset the call",
            Self::Unavailable => "the upstream is unavailable",
        });
        HeaderMap::from_iter([(STATUS, (self as u16).into()), (MESSAGE, message)])
    }
}

/// Ends with a status whatever becomes of the backend. A reset would read as an internal error.
struct Call {
    body: Body,
    deadline: Pin<Box<Sleep>>,
}

impl Call {
    fn until(deadline: Instant, body: Body) -> Body {
        Body::new(Self { body, deadline: Box::pin(sleep_until(deadline)) })
    }
}

impl HttpBody for Call {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        let status = if !self.is_end_stream() && self.deadline.as_mut().poll(cx).is_ready() {
            Status::DeadlineExceeded
        } else {
            match Pin::new(&mut self.body).poll_frame(cx) {
                Poll::Ready(Some(Err(error))) => {
                    Status::of_failure(reset_code(&*error), self.deadline.deadline())
                }
                polled => return polled,
            }
        };
        // Dropping it cancels the call at the backend.
        self.body = Body::empty();
        Poll::Ready(Some(Ok(Frame::trailers(status.fields()))))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }
}
