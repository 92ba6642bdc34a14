//! Bodies on their way through, watched so that only the upstream's delays count against it.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use http_body::{Body as HttpBody, Frame, SizeHint};
use hyper::body::Incoming;
use tokio::time::{Instant, Sleep, sleep};

use super::GRACE;
use crate::support::callback::BoxFuture;
use crate::{Body, BoxError, HttpError, Request};

type Polled = Poll<Option<Result<Frame<Bytes>, BoxError>>>;

/// Since when an upload has been waiting for the upstream.
pub(super) struct Progress {
    began: Instant,
    /// After `began`. It is `u64::MAX`, so in the future, while it is the client's turn.
    micros: AtomicU64,
}

impl Progress {
    /// Gives `body` back, wrapped so that it reports.
    pub(super) fn of(body: Body) -> (Arc<Self>, Body) {
        let progress = Arc::new(Self { began: Instant::now(), micros: AtomicU64::new(0) });
        (Arc::clone(&progress), Body::new(RequestBody { body, progress }))
    }

    pub(super) fn waited(&self) -> Duration {
        self.began.elapsed().saturating_sub(Duration::from_micros(self.micros.load(Relaxed)))
    }
}

struct RequestBody {
    body: Body,
    progress: Arc<Progress>,
}

impl HttpBody for RequestBody {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        let polled = Pin::new(&mut self.body).poll_frame(cx);
        let Progress { began, micros } = &*self.progress;
        let now = polled.is_ready().then(|| began.elapsed().as_micros().try_into().ok());
        micros.store(now.flatten().unwrap_or(u64::MAX), Relaxed);
        // Marked as the client's fault, which the answer then says.
        polled.map_err(|error| HttpError::from_body(error).into())
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

/// A response's body, which is aborted if the upstream falls silent.
pub(super) struct ResponseBody {
    body: Incoming,
    timeout: Duration,
    deadline: Option<Pin<Box<Sleep>>>,
    /// For a body of no stated length, which may be a stream that never ends.
    cut_off: Option<BoxFuture<'static, ()>>,
}

impl ResponseBody {
    pub(super) fn new(body: Incoming, timeout: Duration, request: &Request) -> Self {
        let cut_off = body.size_hint().exact().is_none().then(|| -> BoxFuture<'_, ()> {
            let closing = request.closing();
            Box::pin(async {
                closing.await;
                sleep(GRACE).await;
            })
        });
        Self { body, timeout, deadline: None, cut_off }
    }
}

impl HttpBody for ResponseBody {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        let Self { body, timeout, deadline, cut_off } = self.get_mut();
        if cut_off.take_if(|cut_off| cut_off.as_mut().poll(cx).is_ready()).is_some() {
            return Poll::Ready(Some(Err("the proxy was unmounted".into())));
        }
        if let Poll::Ready(frame) = Pin::new(body).poll_frame(cx)? {
            *deadline = None;
            return Poll::Ready(frame.map(Ok));
        }
        ready!(deadline.get_or_insert_with(|| Box::pin(sleep(*timeout))).as_mut().poll(cx));
        Poll::Ready(Some(Err("the upstream stalled".into())))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
