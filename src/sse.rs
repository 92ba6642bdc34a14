// Server-sent events.

use std::convert::Infallible;
use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use futures_core::Stream;
use http::header::{CACHE_CONTROL, CONTENT_TYPE, HeaderName};
use serde_core::Serialize;
use tokio::sync::{broadcast, mpsc};
use tokio::time::{Sleep, sleep};

use crate::support::callback::BoxFuture;
use crate::{Body, FromRequest, IntoResponse, Request, Response};

/// One event of an [`Sse`] stream. Whatever text it is given, it stays one event.
///
/// ```
/// use std::time::Duration;
/// use trellis_http::sse::SseEvent;
///
/// let event = SseEvent::json(&[1, 2])?.name("scores").id(7).retry(Duration::from_secs(5));
/// # Ok::<_, serde_json::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use = "it does nothing until it is sent"]
pub struct SseEvent {
    data: String,
    name: Option<String>,
    id: Option<String>,
    retry: Option<Duration>,
}

impl SseEvent {
    /// An event whose data is `text`, which may be empty or have several lines. The format cannot
    /// carry a carriage return, so each kind of line break arrives as `\n`.
    pub fn text(text: impl Into<String>) -> Self {
        Self { data: text.into(), name: None, id: None, retry: None }
    }

    /// An event whose data is `value` as JSON.
    ///
    /// # Errors
    ///
    /// If `value` cannot be serialised.
    pub fn json(value: &impl Serialize) -> serde_json::Result<Self> {
        serde_json::to_string(value).map(Self::text)
    }

    /// The name that the client listens for; without one, `message`. A line break becomes a space.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.name = Some(name.into());
        self
    }

    /// What the client sends as [`LastEventId`] when it reconnects. A line break becomes a space.
    pub fn id(mut self, id: impl ToString) -> Self {
        self.id = Some(id.to_string());
        self
    }

    /// How long the client should wait before it reconnects.
    pub fn retry(mut self, delay: Duration) -> Self {
        self.retry = Some(delay);
        self
    }

    fn encode(self) -> Bytes {
        let mut text = String::with_capacity(self.data.len() + 16);
        let retry = self.retry.map(|delay| delay.as_millis().to_string());
        for (field, value) in [("event", self.name), ("id", self.id), ("retry", retry)] {
            if let Some(value) = value {
                text.extend([field, ": ", &value.replace(['\r', '\n', '\0'], " "), "\n"]);
            }
        }
        for line in self.data.split("\r\n").flat_map(|line| line.split(['\r', '\n'])) {
            text.extend(["data: ", line, "\n"]);
        }
        text.push('\n');
        text.into()
    }
}

/// A `text/event-stream` response.
///
/// Its source is read only as fast as the client reads, and is dropped when the client leaves. It
/// ends cleanly when the endpoint is unmounted or the root shuts down.
///
/// ```
/// use trellis_http::prelude::*;
/// use trellis_http::sse::{LastEventId, Sse, SseEvent};
///
/// async fn count(LastEventId(last): LastEventId) -> Sse {
///     let first = last.and_then(|id| id.parse::<u32>().ok()).map_or(0, |id| id.saturating_add(1));
///     let (sender, events) = Sse::channel(16);
///     tokio::spawn(async move {
///         for n in first..100 {
///             if sender.send(SseEvent::text(format!("number {n}")).id(n)).await.is_err() {
///                 break; // The client has gone.
///             }
///         }
///     });
///     events
/// }
/// # get("/", count);
/// ```
#[must_use = "it does nothing unless a handler returns it"]
pub struct Sse {
    next: Box<NextEvent>,
    keep_alive: Duration,
}

type NextEvent = dyn FnMut(&mut Context<'_>) -> Poll<Option<SseEvent>> + Send;

impl Sse {
    /// Sends each event of `events`.
    pub fn new(events: impl Stream<Item = SseEvent> + Send + 'static) -> Self {
        let mut events = Box::pin(events);
        Self::polling(move |cx| events.as_mut().poll_next(cx))
    }

    /// A stream with a sender. Sending waits while `capacity` events are unread, and fails once the
    /// stream has ended.
    pub fn channel(capacity: usize) -> (mpsc::Sender<SseEvent>, Self) {
        let (sender, mut events) =
            mpsc::channel(capacity.clamp(1, tokio::sync::Semaphore::MAX_PERMITS));
        (sender, Self::polling(move |cx| events.poll_recv(cx)))
    }

    /// Sends what is broadcast. A client so slow that it would miss an event has its stream ended
    /// instead, so that it knows to reconnect and catch up.
    pub fn broadcast(events: broadcast::Receiver<SseEvent>) -> Self {
        let receive = |mut events: broadcast::Receiver<SseEvent>| -> BoxFuture<'static, _> {
            Box::pin(async { (events.recv().await.ok(), events) })
        };
        let mut receiving = receive(events);
        Self::polling(move |cx| {
            let (event, events) = ready!(receiving.as_mut().poll(cx));
            receiving = receive(events);
            Poll::Ready(event)
        })
    }

    /// How long a silence may last before a comment is sent, which keeps proxies from closing the
    /// stream and shows when the client has gone. The default is 15 seconds; zero sends none.
    pub fn keep_alive(mut self, interval: Duration) -> Self {
        self.keep_alive = if interval.is_zero() { Duration::MAX } else { interval };
        self
    }

    fn polling(
        next: impl FnMut(&mut Context<'_>) -> Poll<Option<SseEvent>> + Send + 'static,
    ) -> Self {
        Self { next: Box::new(next), keep_alive: Duration::from_secs(15) }
    }
}

impl IntoResponse for Sse {
    fn into_response(self) -> Response {
        let headers = [
            (CONTENT_TYPE, "text/event-stream"),
            (CACHE_CONTROL, "no-cache"),
            // Or nginx would hold the events back.
            (HeaderName::from_static("x-accel-buffering"), "no"),
        ];
        (headers, Body::from_stream(Encoded { events: self, silence: None })).into_response()
    }
}

struct Encoded {
    events: Sse,
    silence: Option<Pin<Box<Sleep>>>,
}

impl Stream for Encoded {
    type Item = Result<Bytes, Infallible>;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let Self { events, silence } = self.get_mut();
        let bytes = match (events.next)(cx) {
            Poll::Ready(event) => event.map(SseEvent::encode),
            Poll::Pending => {
                ready!(
                    silence
                        .get_or_insert_with(|| Box::pin(sleep(events.keep_alive)))
                        .as_mut()
                        .poll(cx)
                );
                Some(Bytes::from_static(b":\n\n"))
            }
        };
        *silence = None;
        Poll::Ready(bytes.map(Ok))
    }
}

impl fmt::Debug for Sse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sse").field("keep_alive", &self.keep_alive).finish_non_exhaustive()
    }
}

/// The [id](SseEvent::id) of the last event that a reconnecting client had, if it is one.
///
/// ```
/// use trellis_http::sse::{LastEventId, Sse, SseEvent};
///
/// async fn numbers(LastEventId(last): LastEventId) -> Sse {
///     let seen = last.and_then(|id| id.parse::<u8>().ok());
///     let rest = (0..10).filter(move |&number| Some(number) > seen);
///     Sse::new(futures_util::stream::iter(rest.map(|n| SseEvent::text("tick").id(n))))
/// }
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LastEventId(pub Option<String>);

impl FromRequest for LastEventId {
    type Rejection = Infallible;

    async fn from_request(request: &mut Request) -> Result<Self, Infallible> {
        let id = request.headers().get("last-event-id");
        Ok(Self(id.and_then(|id| str::from_utf8(id.as_bytes()).ok()).map(str::to_owned)))
    }
}
