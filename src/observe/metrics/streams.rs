//! Counting the responses that stay open after their head.

use std::future::pending;
use std::mem;
use std::pin::Pin;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http::StatusCode;
use http::header::CONTENT_TYPE;
use http_body::{Body as HttpBody, Frame, SizeHint};

use super::counters::{CANCELLED, Counters, StreamKind, grpc_outcome_index};
use crate::support::grpc;
use crate::{Body, BoxError, Request, Response, Shared};

/// Counts as an open stream until it is dropped.
struct Open(Shared<Counters>, StreamKind);

impl Open {
    fn new(counters: &Shared<Counters>, kind: StreamKind) -> Self {
        counters.opened[kind as usize].fetch_add(1, Relaxed);
        Self(counters.clone(), kind)
    }
}

impl Drop for Open {
    fn drop(&mut self) {
        self.0.closed[self.1 as usize].fetch_add(1, Relaxed);
    }
}

/// A request that may become a WebSocket.
///
/// A socket outlives its response, but it holds the request's `Closing` for as long as it is open,
/// whether a handler or the proxy runs it. The count rides in that.
pub(super) struct Upgrade(Arc<OnceLock<Open>>);

impl Upgrade {
    #[cold]
    pub(super) fn follow(request: &mut Request) -> Self {
        let open = Arc::new(OnceLock::new());
        let shared = Arc::clone(&open);
        request.close_when(move || {
            let held = Arc::clone(&shared);
            async move {
                let _held = held;
                pending().await
            }
        });
        Self(open)
    }

    #[cold]
    pub(super) fn count(self, response: &Response, counters: &Shared<Counters>) {
        if response.status() == StatusCode::SWITCHING_PROTOCOLS {
            self.0.get_or_init(|| Open::new(counters, StreamKind::WebSocket));
        }
    }
}

/// With `call`, it is a gRPC call of that method, which is counted when its status is known.
#[inline(never)]
pub(super) fn count_body(
    response: &mut Response,
    counters: &Shared<Counters>,
    call: Option<usize>,
) {
    let media_type = response.headers().get(CONTENT_TYPE).and_then(|it| it.as_bytes().get(..17));
    let is_events = media_type.is_some_and(|it| it.eq_ignore_ascii_case(b"text/event-stream"));
    let open = Open::new(counters, if is_events { StreamKind::Events } else { StreamKind::Body });
    let body = mem::take(response.body_mut());
    *response.body_mut() = Body::new(Counted { body, open: Some(open), call });
}

struct Counted {
    body: Body,
    open: Option<Open>,
    call: Option<usize>,
}

impl Counted {
    fn end(&mut self, outcome: usize) {
        if let (Some(Open(counters, _)), Some(method)) = (&self.open.take(), self.call) {
            counters.count(method, outcome);
        }
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        self.end(if self.body.is_end_stream() { grpc_outcome_index(None) } else { CANCELLED });
    }
}

impl HttpBody for Counted {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        let frame = ready!(Pin::new(&mut self.body).poll_frame(cx));
        let sent = frame.as_ref().and_then(|frame| frame.as_ref().ok());
        if !sent.is_some_and(Frame::is_data) {
            self.end(grpc_outcome_index(sent.and_then(Frame::trailers_ref).and_then(grpc::status)));
        }
        Poll::Ready(frame)
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
