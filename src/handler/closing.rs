//! Telling open-ended responses that their endpoint has gone.

use std::fmt;
use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use bytes::Bytes;
use http_body::{Body as HttpBody, SizeHint};
use parking_lot::Mutex;
use tokio::sync::SetOnce;

use super::body::Polled;
use super::{Body, TypeMap};
use crate::error::BoxError;

/// Lasts from an endpoint's mount to its unmount, through any number of updates.
#[derive(Clone, Default)]
pub(crate) struct UnmountSignal(Arc<Mounted>);

#[derive(Default)]
struct Mounted {
    ended: SetOnce<()>,
    /// Kept here because it has the same lifetime, and so costs an endpoint no allocation.
    state: TypeMap,
}

impl PartialEq for UnmountSignal {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl UnmountSignal {
    pub(crate) fn end(&self) {
        // It may have ended already, at shutdown.
        let _ = self.0.ended.set(());
    }

    /// Whether a stream is waiting for its end, or it has state to lose.
    pub(crate) fn is_in_use(&self) -> bool {
        Arc::strong_count(&self.0) > 1 || !self.0.state.is_empty()
    }

    #[inline]
    pub(crate) fn state(&self) -> &TypeMap {
        &self.0.state
    }

    pub(crate) fn closing(&self) -> Closing {
        let mounted = Arc::clone(&self.0);
        Closing(Some(Box::pin(async move { *mounted.ended.wait().await })))
    }
}

/// Completes when the request's endpoint is unmounted, or the root begins to shut down. An update
/// of the endpoint, or of anything else, does not complete it. Middleware can add
/// [reasons of its own](crate::Request::close_when).
///
/// A `text/event-stream` response is ended at that moment by itself. Any other is left to finish,
/// since a download that was cut short cleanly would pass for a whole one. One that has no end of
/// its own should take this:
///
/// ```
/// use std::convert::Infallible;
/// use futures_util::{StreamExt, stream};
/// use trellis_http::{prelude::*, response::Closing};
///
/// async fn yes(closing: Closing) -> Body {
///     Body::from_stream(stream::repeat(Ok::<_, Infallible>("y\n")).take_until(closing))
/// }
/// ```
#[must_use = "it does nothing unless it is awaited"]
pub struct Closing(Option<Pin<Box<dyn Future<Output = ()> + Send + Sync>>>);

impl Closing {
    /// Completes with `self` or with `other`, whichever is first.
    pub(super) fn or(mut self, other: impl Future<Output = ()> + Send + 'static) -> Self {
        // Never locked. It is there because a `Closing` is `Sync`, and `other` need not be.
        let mut other = Mutex::new(Box::pin(other));
        Self(Some(Box::pin(poll_fn(move |cx| match Pin::new(&mut self).poll(cx) {
            Poll::Pending => other.get_mut().as_mut().poll(cx),
            ready => ready,
        }))))
    }

    /// A body that ends, between two frames, once this completes.
    pub(crate) fn end(self, body: Body) -> Body {
        Body::new(Until { body, closing: self })
    }
}

impl Future for Closing {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        if self.0.as_mut().is_some_and(|ended| ended.as_mut().poll(cx).is_pending()) {
            return Poll::Pending;
        }
        self.0 = None;
        Poll::Ready(())
    }
}

impl fmt::Debug for Closing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Closing").finish_non_exhaustive()
    }
}

struct Until {
    body: Body,
    closing: Closing,
}

impl HttpBody for Until {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        match Pin::new(&mut self.closing).poll(cx) {
            Poll::Ready(()) => Poll::Ready(None),
            Poll::Pending => Pin::new(&mut self.body).poll_frame(cx),
        }
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
