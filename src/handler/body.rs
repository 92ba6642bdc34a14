//! The body of a request or a response.

use std::any::Any;
use std::fmt;
use std::panic::{self, AssertUnwindSafe};
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::{Bytes, BytesMut};
use futures_core::Stream;
use http_body::{Body as HttpBody, Frame, SizeHint};
use http_body_util::BodyExt;
use http_body_util::combinators::UnsyncBoxBody;
use hyper::body::Incoming;
use parking_lot::Mutex;

use super::HttpError;
use super::limited_body::{LimitedBody, too_large};
use crate::error::{BoxError, panic_text};

pub(super) type Polled = Poll<Option<Result<Frame<Bytes>, BoxError>>>;

/// Bytes in memory, or a stream of them.
///
/// ```
/// use std::convert::Infallible;
/// use futures_util::stream;
/// use trellis_http::prelude::*;
///
/// async fn count() -> Body {
///     Body::from_stream(stream::iter((1..=3).map(|n| Ok::<_, Infallible>(format!("{n}\n")))))
/// }
/// ```
pub struct Body(Kind);

enum Kind {
    Memory(Bytes),
    Socket(Incoming),
    Other(Box<Other>),
    Failed(HttpError),
}

/// Most streams are not `Sync`, and a request has to be. The hints are therefore read while there
/// is exclusive access, after each poll.
struct Other {
    /// Never locked: it is reached through `get_mut`, and only makes the body `Sync`.
    body: Mutex<UnsyncBoxBody<Bytes, BoxError>>,
    size: SizeHint,
    is_done: bool,
}

impl Body {
    /// A body with no bytes.
    pub const fn empty() -> Self {
        Self(Kind::Memory(Bytes::new()))
    }

    /// Wraps any [`http_body::Body`].
    pub fn new<B>(body: B) -> Self
    where
        B: HttpBody<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
    {
        let mut body = Some(body);
        let any: &mut dyn Any = &mut body;
        if let Some(body) = any.downcast_mut::<Option<Self>>().and_then(Option::take) {
            return body;
        }
        if let Some(body) = any.downcast_mut::<Option<Incoming>>().and_then(Option::take) {
            return Self::from_socket(body);
        }
        body.map_or_else(Self::empty, |body| {
            Self(Kind::Other(Box::new(Other {
                size: body.size_hint(),
                is_done: body.is_end_stream(),
                body: Mutex::new(body.map_err(Into::into).boxed_unsync()),
            })))
        })
    }

    /// Sends each item as it is produced. An error or a panic aborts the response, so that the
    /// client can tell it from a complete one.
    pub fn from_stream<S, T, E>(stream: S) -> Self
    where
        S: Stream<Item = Result<T, E>> + Send + 'static,
        T: Into<Bytes>,
        E: Into<BoxError>,
    {
        Self::new(Chunks(Box::pin(stream)))
    }

    /// Reads the whole body into memory.
    ///
    /// # Errors
    ///
    /// A 413 as soon as it is known to be longer than `limit` bytes, a 408 if a client's body
    /// stalls, and a 400 if it breaks off.
    pub async fn to_bytes(mut self, limit: usize) -> Result<Bytes, HttpError> {
        if self.size_hint().lower() > limit as u64 {
            return Err(too_large(limit));
        }
        // Most bodies come in one piece, which is then not copied.
        let (mut last, mut earlier) = (Bytes::new(), BytesMut::new());
        while let Some(frame) = self.frame().await {
            let Ok(data) = frame.map_err(HttpError::from_body)?.into_data() else {
                continue;
            };
            if earlier.len() + last.len() + data.len() > limit {
                return Err(too_large(limit));
            }
            earlier.extend_from_slice(&std::mem::replace(&mut last, data));
        }
        if earlier.is_empty() {
            return Ok(last);
        }
        earlier.extend_from_slice(&last);
        Ok(earlier.freeze())
    }

    pub(crate) fn from_socket(body: Incoming) -> Self {
        Self(Kind::Socket(body))
    }

    pub(super) fn failed(error: HttpError) -> Self {
        Self(Kind::Failed(error))
    }

    pub(crate) fn is_in_memory(&self) -> bool {
        matches!(self.0, Kind::Memory(_))
    }

    /// Fails with a 408 if it is ever awaited for `stall_timeout` without a frame, and with a 413 if it
    /// is longer than `limit`.
    pub(super) fn limited(self, stall_timeout: Duration, limit: Option<usize>) -> Self {
        match limit {
            Some(limit) if self.size_hint().lower() > limit as u64 => {
                Self::failed(too_large(limit))
            }
            _ if self.is_in_memory() || self.is_end_stream() => self,
            _ => Self::new(LimitedBody::new(self, stall_timeout, limit.unwrap_or(usize::MAX))),
        }
    }
}

impl HttpBody for Body {
    type Data = Bytes;
    type Error = BoxError;

    #[inline]
    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        match &mut self.0 {
            Kind::Memory(bytes) if bytes.is_empty() => Poll::Ready(None),
            Kind::Memory(bytes) => Poll::Ready(Some(Ok(Frame::data(std::mem::take(bytes))))),
            Kind::Socket(body) => Pin::new(body).poll_frame(cx).map_err(Into::into),
            Kind::Other(other) => other.poll_frame(cx),
            Kind::Failed(error) => Poll::Ready(Some(Err(error.clone().into()))),
        }
    }

    #[inline]
    fn is_end_stream(&self) -> bool {
        match &self.0 {
            Kind::Memory(bytes) => bytes.is_empty(),
            Kind::Socket(body) => body.is_end_stream(),
            Kind::Other(other) => other.is_done,
            Kind::Failed(_) => false,
        }
    }

    #[inline]
    fn size_hint(&self) -> SizeHint {
        match &self.0 {
            Kind::Memory(bytes) => SizeHint::with_exact(bytes.len() as u64),
            Kind::Socket(body) => body.size_hint(),
            Kind::Other(other) => other.size,
            Kind::Failed(_) => SizeHint::default(),
        }
    }
}

impl Other {
    fn poll_frame(&mut self, cx: &mut Context<'_>) -> Polled {
        if self.is_done {
            return Poll::Ready(None);
        }
        let body = self.body.get_mut();
        match panic::catch_unwind(AssertUnwindSafe(|| Pin::new(&mut *body).poll_frame(cx))) {
            Ok(polled) => {
                self.size = body.size_hint();
                self.is_done = matches!(polled, Poll::Ready(None)) || body.is_end_stream();
                polled
            }
            Err(panic) => {
                tracing::error!(target: "trellis_http", panic = panic_text(&*panic), "a body panicked");
                self.is_done = true;
                Poll::Ready(Some(Err("the body panicked".into())))
            }
        }
    }
}

struct Chunks<S>(Pin<Box<S>>);

impl<S, T, E> HttpBody for Chunks<S>
where
    S: Stream<Item = Result<T, E>>,
    T: Into<Bytes>,
    E: Into<BoxError>,
{
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        let polled = self.0.as_mut().poll_next(cx);
        polled.map_ok(|chunk| Frame::data(chunk.into())).map_err(Into::into)
    }
}

macro_rules! bodies_from {
    ($($type:ty),+) => {$(
        impl From<$type> for Body {
            #[inline]
            fn from(bytes: $type) -> Self {
                Self(Kind::Memory(bytes.into()))
            }
        }
    )+};
}

bodies_from!(Bytes, Vec<u8>, String, &'static str, &'static [u8]);

impl Default for Body {
    fn default() -> Self {
        Self::empty()
    }
}

impl fmt::Debug for Body {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Body").field("len", &self.size_hint().exact()).finish()
    }
}
