//! Telling open-ended responses that their endpoint has gone.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use bytes::Bytes;
use http_body::Body as HttpBody;
use tokio::sync::SetOnce;

use super::Body;
use super::body::Polled;
use crate::error::BoxError;

/// Lasts from an endpoint's mount to its unmount, through any number of updates.
#[derive(Clone, Default)]
pub(crate) struct Lifetime(Arc<SetOnce<()>>);

impl Lifetime {
    pub(crate) fn end(&self) {
        // It may have ended already, at shutdown.
        let _ = self.0.set(());
    }

    pub(crate) fn closing(&self) -> Closing {
        let ended = Arc::clone(&self.0);
        Closing(Some(Box::pin(async move { *ended.wait().await })))
    }
}

/// Completes when the request's endpoint is unmounted, or the root begins to shut down. An update
/// of the endpoint, or of anything else, does not complete it.
///
/// A `text/event-stream` response is ended at that moment by itself. Any other is left to finish,
/// since a download that was cut short cleanly would pass for a whole one. One that has no end of
/// its own should take this:
///
/// ```
/// use std::convert::Infallible;
/// use futures_util::{StreamExt, stream};
/// use trellis_http::{Closing, prelude::*};
///
/// async fn yes(closing: Closing) -> Body {
///     Body::from_stream(stream::repeat(Ok::<_, Infallible>("y\n")).take_until(closing))
/// }
/// ```
#[must_use = "it does nothing unless it is awaited"]
pub struct Closing(Option<Pin<Box<dyn Future<Output = ()> + Send + Sync>>>);

impl Closing {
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
}
