//! What becomes of an HTTP/1 request's body that nobody reads to its end.
//!
//! hyper closes the connection when such a body is dropped, often after it has sent a head that
//! promises otherwise. So the body is caught here, and when the response's head is ready, either the
//! head says that the connection will close, or the rest of the body will be read and discarded.

use std::mem;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;

use bytes::Bytes;
use http::header::{CONNECTION, EXPECT};
use http::request::Parts;
use http::{HeaderMap, HeaderValue, StatusCode, Version};
use http_body::{Body as HttpBody, Frame, SizeHint};
use http_body_util::BodyExt;
use hyper::body::Incoming;
use parking_lot::Mutex;

use crate::error::BoxError;
use crate::handler::{Body, Response};

/// Beyond this, a new connection costs the client less than sending the rest.
const SHORT: u64 = 256 << 10;
/// For a body that its handler was expected to read.
const MOST_DISCARDED: u64 = 16 << 20;

/// Shared by the body and its response. Neither takes the lock before the handler runs.
pub(super) struct Unread {
    state: Mutex<State>,
    /// How long the rest may take to arrive.
    patience: Duration,
    version: Version,
}

enum State {
    /// Somebody has the body. With its length if that is known, and the client is sending it.
    Held(Option<u64>),
    /// The rest is short, and waits for the verdict.
    Dropped(Body),
    /// The response has promised that the connection goes on.
    Promised,
    Finished,
    Closing,
}

impl Unread {
    /// Wraps a body that is not empty, unless its connection will close anyway.
    #[inline(never)]
    pub(super) fn watch(
        head: &Parts,
        body: Incoming,
        patience: Duration,
    ) -> (Body, Option<Arc<Self>>) {
        let body = Body::from_socket(body);
        let is_kept = head.version == Version::HTTP_11 || says(&head.headers, "keep-alive");
        if !is_kept || says(&head.headers, "close") {
            return (body, None);
        }
        let awaits_100 = head.headers.contains_key(EXPECT);
        let left = body.size_hint().exact().filter(|_| !awaits_100);
        let unread = Arc::new(Self {
            state: Mutex::new(State::Held(left)),
            patience,
            version: head.version,
        });
        (Body::new(Watched { body, awaits_100, unread: Some(Arc::clone(&unread)) }), Some(unread))
    }

    #[inline(never)]
    pub(super) fn settle(&self, response: &mut Response) {
        let (status, mut state) = (response.status(), self.state.lock());
        if matches!(*state, State::Finished) || status == StatusCode::SWITCHING_PROTOCOLS {
            return;
        }
        let may_stay = status != StatusCode::REQUEST_TIMEOUT && !says(response.headers(), "close");
        // Whoever succeeds while holding the body means to read it, as an echo does.
        let will_be_read = |left: Option<u64>| {
            status.is_success() && left.is_none_or(|left| left <= MOST_DISCARDED)
        };
        match mem::replace(&mut *state, State::Closing) {
            State::Dropped(rest) if may_stay => self.discard(rest),
            State::Held(left) if may_stay && (is_short(left) || will_be_read(left)) => {
                *state = State::Promised;
            }
            _ => {
                let _ = response
                    .headers_mut()
                    .try_insert(CONNECTION, HeaderValue::from_static("close"));
                // hyper adds `keep-alive` to an HTTP/1.1 response for an HTTP/1.0 client.
                *response.version_mut() = self.version;
            }
        }
    }

    fn discard(&self, mut rest: Body) {
        let reading = async move {
            let mut discarded = 0;
            while discarded <= MOST_DISCARDED
                && let Some(Ok(frame)) = rest.frame().await
            {
                discarded += frame.data_ref().map_or(0, Bytes::len) as u64;
            }
        };
        let patience = self.patience;
        // A body can be dropped on any thread.
        if let Ok(runtime) = tokio::runtime::Handle::try_current() {
            runtime.spawn(async move { tokio::time::timeout(patience, reading).await });
        }
    }
}

fn is_short(left: Option<u64>) -> bool {
    left.is_some_and(|left| left <= SHORT)
}

/// Whether `Connection` lists that option.
pub(super) fn says(headers: &HeaderMap, option: &str) -> bool {
    let lines = headers.get_all(CONNECTION).into_iter();
    let mut options = lines.flat_map(|line| line.as_bytes().split(|&byte| byte == b','));
    options.any(|it| it.trim_ascii().eq_ignore_ascii_case(option.as_bytes()))
}

struct Watched {
    body: Body,
    /// The client sends nothing until the first read, which asks for it.
    awaits_100: bool,
    /// `None` once the body has ended.
    unread: Option<Arc<Unread>>,
}

impl HttpBody for Watched {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        self.awaits_100 = false;
        let frame = ready!(Pin::new(&mut self.body).poll_frame(cx));
        let end = match &frame {
            Some(Ok(frame)) if frame.is_data() && !self.body.is_end_stream() => None,
            Some(Err(_)) => Some(State::Closing),
            _ => Some(State::Finished),
        };
        if let Some(end) = end
            && let Some(unread) = self.unread.take()
        {
            *unread.state.lock() = end;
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

impl Drop for Watched {
    fn drop(&mut self) {
        // A small body has mostly arrived with its head.
        if self.unread.is_some() && !self.awaits_100 {
            let _ = Pin::new(&mut *self).poll_frame(&mut Context::from_waker(Waker::noop()));
        }
        let Some(unread) = self.unread.take() else { return };
        let (rest, mut state) = (mem::take(&mut self.body), unread.state.lock());
        match mem::replace(&mut *state, State::Closing) {
            State::Promised => unread.discard(rest),
            State::Held(_) if !self.awaits_100 && is_short(rest.size_hint().exact()) => {
                *state = State::Dropped(rest);
            }
            _ => {}
        }
    }
}
