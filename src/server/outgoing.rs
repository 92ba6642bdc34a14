//! A response body on its way to hyper.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use http::{StatusCode, Version};
use http_body::{Body as HttpBody, Frame, SizeHint};

use super::activity::Exchange;
use super::{framing, http2};
use crate::error::BoxError;
use crate::handler::{Body, Response};

/// HTTP/2 buffers whatever it is handed. In pieces of one frame, it has to come back for more as
/// the client reads, which is how a slow reader is told from one that has stopped.
const CHUNK: usize = 16 << 10;

/// Keeps its connection counted as busy until it has been sent.
pub(super) struct Outgoing {
    body: Body,
    _exchange: Exchange,
    /// On HTTP/2, what is left of the last frame, and how long the client may leave it unread.
    /// `None` on HTTP/1, where the socket fills up.
    http2: Option<(Bytes, Duration)>,
}

type Polled = Poll<Option<Result<Frame<Bytes>, BoxError>>>;

impl Outgoing {
    #[inline]
    pub(super) fn on_http1(mut response: Response, exchange: Exchange) -> http::Response<Self> {
        if response.status() == StatusCode::SWITCHING_PROTOCOLS {
            exchange.upgrade();
        }
        // One that was fetched from elsewhere may name a version that hyper panics on.
        *response.version_mut() = Version::HTTP_11;
        response.map(|body| Self { body, _exchange: exchange, http2: None })
    }

    pub(super) fn on_http2(
        mut response: Response,
        exchange: Exchange,
        is_head: bool,
        stall_timeout: Duration,
    ) -> http::Response<Self> {
        framing::frame_for_http2(&mut response, is_head);
        let http2 = Some((Bytes::new(), stall_timeout));
        response.map(|body| Self { body, _exchange: exchange, http2 })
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
        self.http2.as_ref().map_or(0, |(rest, _)| rest.len() as u64)
    }
}

impl HttpBody for Outgoing {
    type Data = Bytes;
    type Error = BoxError;

    #[inline]
    fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        let Self { body, http2, .. } = self.get_mut();
        let Some((rest, stall_timeout)) = http2 else {
            return Pin::new(body).poll_frame(cx);
        };
        let polled = Self::poll_chunk(body, rest, cx);
        match polled {
            Poll::Ready(_) => http2::note_frame(*stall_timeout),
            Poll::Pending => http2::note_pause(),
        }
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
