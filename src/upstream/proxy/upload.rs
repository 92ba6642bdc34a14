//! A request's body on its way to a backend.
//!
//! Each try reads it from its start. On HTTP/2, where a backend can turn a request away after it has
//! been sent, what has been read is kept for the next try, up to a limit.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;

use bytes::Bytes;
use http::{HeaderMap, HeaderName};
use http_body::{Body as HttpBody, Frame, SizeHint};
use parking_lot::Mutex;
use tokio::time::{Instant, Sleep, sleep};

use super::headers;
use crate::{Body, BoxError, HttpError};

type Polled = Poll<Option<Result<Frame<Bytes>, BoxError>>>;

/// How long a body waits for the 100 of a backend that may never send one.
const CONTINUE_TIMEOUT: Duration = Duration::from_secs(1);

/// As much as nginx takes by default.
const MOST_KEPT: usize = 1 << 20;
/// What a frame counts for at least, since keeping one takes more than its bytes.
const LEAST_FRAME: usize = 64;

/// The proxy's view of a body that is being sent.
#[derive(Clone)]
pub(super) struct Upload(Arc<Mutex<State>>);

struct State {
    /// What no try has read yet.
    rest: Body,
    has_length: bool,
    /// All that has been read, unless that was too much.
    kept: Option<Vec<Frame<Bytes>>>,
    /// How many more bytes may be kept.
    room: usize,
    /// The number of the try that may read. An earlier one's connection may still hold its body.
    try_number: u32,
    /// Since when it has been the backend's turn. `None` while it is the client's.
    waiting_since: Option<Instant>,
    gate: Gate,
    /// Of whoever waits for the gate or for the client.
    waker: Waker,
    /// Of whoever waits for it to be aborted.
    watcher: Waker,
    is_done: bool,
    /// The headers that were sent, which no trailer may override.
    sent: Vec<HeaderName>,
}

/// Reading the body is what tells a client with `Expect: 100-continue` to send it.
enum Gate {
    Open,
    Held(Pin<Box<Sleep>>),
    Shut,
    Aborted,
}

impl Upload {
    pub(super) fn of(rest: Body) -> Self {
        Self(Arc::new(Mutex::new(State {
            has_length: rest.size_hint().exact().is_some(),
            rest,
            kept: Some(Vec::new()),
            room: 0,
            try_number: 0,
            waiting_since: None,
            gate: Gate::Open,
            waker: Waker::noop().clone(),
            watcher: Waker::noop().clone(),
            is_done: false,
            sent: Vec::new(),
        })))
    }

    /// Whether another try would get all of it.
    pub(super) fn is_whole(&self) -> bool {
        self.0.lock().kept.is_some()
    }

    pub(super) fn has_length(&self) -> bool {
        self.0.lock().has_length
    }

    /// The body for a new try. `None` unless it is whole.
    pub(super) fn restart(&self, may_be_turned_away: bool) -> Option<Body> {
        let mut state = self.0.lock();
        let taken: usize = state.kept.as_ref()?.iter().map(weight).sum();
        state.room = if may_be_turned_away { MOST_KEPT.saturating_sub(taken) } else { 0 };
        (state.waiting_since, state.gate, state.is_done) =
            (Some(Instant::now()), Gate::Open, false);
        state.try_number += 1;
        let reporting =
            Reporting { upload: self.clone(), try_number: state.try_number, replayed: 0 };
        drop(state);
        Some(Body::new(reporting))
    }

    /// For each try, once its headers are settled. The body of a request that expects a 100 waits for one.
    pub(super) fn begin(&self, request: &mut http::Request<Body>) {
        let mut state = self.0.lock();
        state.sent = request.headers().keys().cloned().collect();
        if request.headers().contains_key(http::header::EXPECT) {
            state.gate = Gate::Held(Box::pin(sleep(CONTINUE_TIMEOUT)));
            let upload = self.clone();
            hyper::ext::on_informational(request, move |interim| {
                if interim.status() == http::StatusCode::CONTINUE {
                    upload.decide(true);
                }
            });
        }
    }

    /// Settles that there is no further try, and whether a body that is being held back is sent. True if more of it will be.
    pub(super) fn decide(&self, is_wanted: bool) -> bool {
        let mut state = self.0.lock();
        state.room = 0;
        if let Gate::Held(_) = state.gate {
            state.waker.wake_by_ref();
            state.gate = if is_wanted { Gate::Open } else { Gate::Shut };
        }
        matches!(state.gate, Gate::Open) && !state.is_done
    }

    /// Makes the body fail. hyper ends an exchange only once both its halves have.
    pub(super) fn abort(&self) {
        let mut state = self.0.lock();
        state.gate = Gate::Aborted;
        state.watcher.wake_by_ref();
        state.waker.wake_by_ref();
    }

    /// How long the backend has kept it waiting.
    pub(super) fn waited(&self) -> Duration {
        self.0.lock().waiting_since.map_or(Duration::ZERO, |since| since.elapsed())
    }

    /// Completes if it is aborted, or the backend stops taking it for `timeout`. A connection that
    /// waits for the backend does not read the body, and so would notice neither.
    pub(super) async fn given_up(self, timeout: Duration) {
        let aborted = poll_fn(|cx| {
            let mut state = self.0.lock();
            state.watcher.clone_from(cx.waker());
            if matches!(state.gate, Gate::Aborted) { Poll::Ready(()) } else { Poll::Pending }
        });
        tokio::select! {
            () = aborted => {}
            () = self.stalled(timeout) => {}
        }
    }

    async fn stalled(&self, timeout: Duration) {
        loop {
            sleep(timeout.saturating_sub(self.waited())).await;
            if self.0.lock().is_done {
                std::future::pending::<()>().await;
            } else if self.waited() >= timeout {
                return;
            }
        }
    }
}

impl State {
    fn poll_gate(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), h2::Error>> {
        self.waker.clone_from(cx.waker());
        match &mut self.gate {
            Gate::Open => {}
            Gate::Held(timer) => {
                ready!(timer.as_mut().poll(cx));
                self.gate = Gate::Open;
            }
            // The connection is dropped with the response.
            Gate::Shut => return Poll::Pending,
            Gate::Aborted => return Poll::Ready(Err(h2::Reason::CANCEL.into())),
        }
        Poll::Ready(Ok(()))
    }

    /// The kept frames that follow the first `replayed`.
    fn ahead(&self, replayed: usize) -> &[Frame<Bytes>] {
        self.kept.as_ref().and_then(|kept| kept.get(replayed..)).unwrap_or_default()
    }

    fn poll_rest(&mut self, cx: &mut Context<'_>) -> Polled {
        let polled = Pin::new(&mut self.rest).poll_frame(cx);
        match (&polled, &mut self.kept) {
            (Poll::Ready(Some(Ok(frame))), Some(kept)) if weight(frame) <= self.room => {
                self.room -= weight(frame);
                kept.push(copy(frame));
            }
            (Poll::Ready(Some(_)), kept) => *kept = None,
            _ => {}
        }
        // Marked as the client's fault, which the answer then says.
        polled.map_err(|error| HttpError::from_body(error).into())
    }
}

fn weight(frame: &Frame<Bytes>) -> usize {
    frame.data_ref().map_or(0, Bytes::len).max(LEAST_FRAME)
}

fn copy(frame: &Frame<Bytes>) -> Frame<Bytes> {
    let trailers = || Frame::trailers(frame.trailers_ref().cloned().unwrap_or_default());
    frame.data_ref().cloned().map_or_else(trailers, Frame::data)
}

/// The body of one try.
struct Reporting {
    upload: Upload,
    try_number: u32,
    /// How many frames it has given.
    replayed: usize,
}

/// A connection drops a body once it has taken all of it.
impl Drop for Reporting {
    fn drop(&mut self) {
        let mut state = self.upload.0.lock();
        state.is_done |= state.try_number == self.try_number;
    }
}

impl HttpBody for Reporting {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        let Self { upload, try_number, replayed } = self.get_mut();
        let mut state = upload.0.lock();
        if state.try_number != *try_number {
            return Poll::Ready(Some(Err("the request has been sent again".into())));
        }
        ready!(state.poll_gate(cx))?;
        let mut polled = match state.ahead(*replayed).first() {
            Some(frame) => Poll::Ready(Some(Ok(copy(frame)))),
            None => state.poll_rest(cx),
        };
        state.waiting_since = polled.is_ready().then(Instant::now);
        if let Poll::Ready(Some(Ok(frame))) = &mut polled {
            *replayed += 1;
            frame.trailers_mut().into_iter().for_each(|trailers| filter(trailers, &state.sent));
        }
        polled
    }

    fn is_end_stream(&self) -> bool {
        let state = self.upload.0.lock();
        state.ahead(self.replayed).is_empty() && state.rest.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        let state = self.upload.0.lock();
        let ahead = state.ahead(self.replayed).iter().filter_map(Frame::data_ref).map(Bytes::len);
        if !state.has_length {
            return SizeHint::default();
        }
        state.rest.size_hint() + SizeHint::with_exact(ahead.sum::<usize>() as u64)
    }
}

/// Some servers merge trailers into the headers, and no guard has seen these.
fn filter(trailers: &mut HeaderMap, sent: &[HeaderName]) {
    let is_refused = |name: &&HeaderName| sent.contains(name) || !headers::may_be_trailer(name);
    for name in trailers.keys().filter(is_refused).cloned().collect::<Vec<_>>() {
        trailers.remove(name);
    }
}
