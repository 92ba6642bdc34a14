//! A response on its way to hyper.

use std::convert::Infallible;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use http::{StatusCode, Version};
use http_body::{Body as HttpBody, Frame, SizeHint};

use super::activity::Exchange;
use super::dispatch::Responding;
use super::unread::{Unread, says};
use super::{framing, http2};
use crate::error::BoxError;
use crate::handler::Body;

/// HTTP/2 buffers whatever it is handed. In pieces of one frame, it has to come back for more as
/// the client reads, which is how a slow reader is told from one that has stopped.
const CHUNK: usize = 16 << 10;

/// The future that hyper polls. An `async` block would hold a second copy of `responding`.
pub(super) struct Reply {
    responding: Responding,
    exchange: Option<Exchange>,
    unread: Option<Arc<Unread>>,
    /// On HTTP/2, how long the client may leave a frame unread.
    http2: Option<Duration>,
}

impl Reply {
    #[inline]
    pub(super) fn new(
        responding: Responding,
        exchange: Exchange,
        unread: Option<Arc<Unread>>,
        http2: Option<Duration>,
    ) -> Self {
        Self { responding, exchange: Some(exchange), unread, http2 }
    }
}

impl Future for Reply {
    type Output = Result<http::Response<Outgoing>, Infallible>;

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let Self { responding, exchange, unread, http2 } = self.get_mut();
        let mut polled = Pin::new(&mut *responding).poll(cx);
        if let Poll::Ready(response) = &mut polled {
            if http2.is_some() {
                framing::frame_for_http2(response, responding.is_head());
                if response.status() == StatusCode::FORBIDDEN && says(response.headers(), "close") {
                    exchange.iter().for_each(Exchange::close_connection);
                }
            } else {
                if response.status() == StatusCode::SWITCHING_PROTOCOLS {
                    exchange.iter().for_each(Exchange::upgrade);
                }
                // One that was fetched from elsewhere may name a version that hyper panics on.
                *response.version_mut() = Version::HTTP_11;
                if let Some(unread) = unread {
                    unread.settle(response);
                }
            }
        }
        polled.map(|response| {
            let (_exchange, http2) = (exchange.take(), *http2);
            Ok(response.map(|body| Outgoing { body, _exchange, http2, rest: None }))
        })
    }
}

/// Keeps its connection counted as busy until it has been sent.
pub(super) struct Outgoing {
    body: Body,
    _exchange: Option<Exchange>,
    /// As in [`Reply`]. On HTTP/1 the socket fills up instead.
    http2: Option<Duration>,
    /// What is left of a frame that was larger than a chunk.
    rest: Option<Box<Bytes>>,
}

type Polled = Poll<Option<Result<Frame<Bytes>, BoxError>>>;

impl Outgoing {
    fn poll_chunk(&mut self, cx: &mut Context<'_>) -> Polled {
        let mut rest = match self.rest.take() {
            Some(rest) => rest,
            None => match ready!(Pin::new(&mut self.body).poll_frame(cx)?).map(Frame::into_data) {
                Some(Ok(data)) if data.len() > CHUNK => Box::new(data),
                Some(Ok(data)) => return Poll::Ready(Some(Ok(Frame::data(data)))),
                Some(Err(trailers)) => return Poll::Ready(Some(Ok(trailers))),
                None => return Poll::Ready(None),
            },
        };
        let chunk = rest.split_to(rest.len().min(CHUNK));
        self.rest = Some(rest).filter(|rest| !rest.is_empty());
        Poll::Ready(Some(Ok(Frame::data(chunk))))
    }
}

impl HttpBody for Outgoing {
    type Data = Bytes;
    type Error = BoxError;

    #[inline]
    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        let Some(stall_timeout) = self.http2 else {
            return Pin::new(&mut self.body).poll_frame(cx);
        };
        let polled = self.poll_chunk(cx);
        match polled {
            Poll::Ready(_) => http2::note_frame(stall_timeout),
            Poll::Pending => http2::note_pause(),
        }
        polled
    }

    #[inline]
    fn is_end_stream(&self) -> bool {
        self.rest.is_none() && self.body.is_end_stream()
    }

    #[inline]
    fn size_hint(&self) -> SizeHint {
        match &self.rest {
            None => self.body.size_hint(),
            Some(rest) => self.body.size_hint() + SizeHint::with_exact(rest.len() as u64),
        }
    }
}
