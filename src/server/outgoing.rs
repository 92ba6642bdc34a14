//! A response body on its way to hyper.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http_body::{Body as HttpBody, Frame, SizeHint};

use super::activity::Exchange;
use crate::error::BoxError;
use crate::handler::Body;

/// HTTP/2 buffers whatever it is handed. In pieces of one frame, it has to come back for more as
/// the client reads, which is how a slow reader is told from one that has stopped.
const CHUNK: usize = 16 << 10;

/// Keeps its connection counted as busy until it has been sent.
pub(super) struct Outgoing {
    body: Body,
    exchange: Exchange,
    /// On HTTP/2, what is left of the last frame. `None` on HTTP/1, where the socket fills up.
    rest: Option<Bytes>,
}

type Polled = Poll<Option<Result<Frame<Bytes>, BoxError>>>;

impl Outgoing {
    #[inline]
    pub(super) fn new(body: Body, mut exchange: Exchange, is_http2: bool) -> Self {
        if is_http2 {
            exchange.set_held(true);
        }
        Self { body, exchange, rest: is_http2.then(Bytes::new) }
    }

    fn poll_chunk(body: &mut Body, rest: &mut Bytes, cx: &mut Context<'_>) -> Polled {
        if rest.is_empty() {
            match ready!(Pin::new(body).poll_frame(cx)?).map(Frame::into_data) {
                Some(Ok(data)) => *rest = data,
                Some(Err(trailers)) => return Poll::Ready(Some(Ok(trailers))),
                None => return Poll::Ready(None),
            }
        }
        Poll::Ready(Some(Ok(Frame::data(rest.split_to(rest.len().min(CHUNK))))))
    }

    fn rest_len(&self) -> u64 {
        self.rest.as_ref().map_or(0, |rest| rest.len() as u64)
    }
}

impl HttpBody for Outgoing {
    type Data = Bytes;
    type Error = BoxError;

    #[inline]
    fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        let Self { body, exchange, rest } = self.get_mut();
        let Some(rest) = rest else {
            return Pin::new(body).poll_frame(cx);
        };
        let polled = Self::poll_chunk(body, rest, cx);
        exchange.set_held(polled.is_ready());
        polled
    }

    #[inline]
    fn is_end_stream(&self) -> bool {
        self.rest_len() == 0 && self.body.is_end_stream()
    }

    #[inline]
    fn size_hint(&self) -> SizeHint {
        match self.rest_len() {
            0 => self.body.size_hint(),
            rest => self.body.size_hint() + SizeHint::with_exact(rest),
        }
    }
}
