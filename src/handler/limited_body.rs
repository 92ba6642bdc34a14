//! A client's body, with bounds on how long it may pause and how long it may be.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use http::StatusCode;
use http_body::{Body as HttpBody, SizeHint};
use tokio::time::{Sleep, sleep};

use super::body::Polled;
use super::{Body, HttpError};
use crate::error::BoxError;

pub(super) struct LimitedBody {
    body: Body,
    stall_timeout: Duration,
    deadline: Option<Pin<Box<Sleep>>>,
    limit: usize,
    read: usize,
}

impl LimitedBody {
    pub(super) fn new(body: Body, stall_timeout: Duration, limit: usize) -> Self {
        Self { body, stall_timeout, deadline: None, limit, read: 0 }
    }
}

impl HttpBody for LimitedBody {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        let Self { body, stall_timeout, deadline, limit, read } = self.get_mut();
        let error = if let Poll::Ready(frame) = Pin::new(body).poll_frame(cx)? {
            *deadline = None;
            *read = read.saturating_add(
                frame.as_ref().and_then(|frame| frame.data_ref()).map_or(0, Bytes::len),
            );
            if read <= limit {
                return Poll::Ready(frame.map(Ok));
            }
            too_large(*limit)
        } else {
            ready!(
                deadline.get_or_insert_with(|| Box::pin(sleep(*stall_timeout))).as_mut().poll(cx)
            );
            HttpError::new(StatusCode::REQUEST_TIMEOUT)
                .with_message(format!("the body stalled: no data arrived for {stall_timeout:?}"))
        };
        Poll::Ready(Some(Err(error.into())))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

pub(super) fn too_large(limit: usize) -> HttpError {
    HttpError::new(StatusCode::PAYLOAD_TOO_LARGE)
        .with_message(format!("the body is longer than {limit} bytes"))
}
