//! A request's body on its way to a backend.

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

/// How long a body waits for the 100 of a backend that may never send one.
const CONTINUE_TIMEOUT: Duration = Duration::from_secs(1);

/// The proxy's view of a body that hyper is sending.
#[derive(Clone)]
pub(super) struct Upload(Arc<Mutex<State>>);

struct State {
    /// Since when it has been the backend's turn. `None` while it is the client's.
    waiting_since: Option<Instant>,
    gate: Gate,
    /// Of whoever waits for the gate or for the client.
    waker: Waker,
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
    /// Gives `body` back, wrapped so that it reports.
    pub(super) fn of(body: Body) -> (Self, Body) {
        let (gate, waker) = (Gate::Open, Waker::noop().clone());
        let state = State { waiting_since: None, gate, waker, is_done: false, sent: Vec::new() };
        let upload = Self(Arc::new(Mutex::new(state)));
        (upload.clone(), Body::new(Reporting { body, upload }))
    }

    /// For each try. The body of a request that expects a 100 waits for one.
    pub(super) fn begin(&self, request: &mut http::Request<Body>) {
        let mut state = self.0.lock();
        (state.waiting_since, state.gate) = (Some(Instant::now()), Gate::Open);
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

    /// Settles whether a body that is being held back is sent. True if more of it will be.
    pub(super) fn decide(&self, is_wanted: bool) -> bool {
        let mut state = self.0.lock();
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
        state.waker.wake_by_ref();
    }

    /// How long the backend has kept it waiting.
    pub(super) fn waited(&self) -> Duration {
        self.0.lock().waiting_since.map_or(Duration::ZERO, |since| since.elapsed())
    }

    /// Completes if the backend stops taking it for `timeout`.
    pub(super) async fn stalled(self, timeout: Duration) {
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
}

struct Reporting {
    body: Body,
    upload: Upload,
}

/// hyper drops a body once it has taken all of it.
impl Drop for Reporting {
    fn drop(&mut self) {
        self.upload.0.lock().is_done = true;
    }
}

impl HttpBody for Reporting {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        let Self { body, upload } = self.get_mut();
        ready!(upload.0.lock().poll_gate(cx))?;
        let mut polled = Pin::new(&mut *body).poll_frame(cx);
        let mut state = upload.0.lock();
        state.waiting_since = polled.is_ready().then(Instant::now);
        if let Poll::Ready(Some(Ok(frame))) = &mut polled
            && let Some(trailers) = frame.trailers_mut()
        {
            filter(trailers, &state.sent);
        }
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

/// Some servers merge trailers into the headers, and no guard has seen these.
fn filter(trailers: &mut HeaderMap, sent: &[HeaderName]) {
    let is_refused = |name: &&HeaderName| sent.contains(name) || !headers::may_be_trailer(name);
    for name in trailers.keys().filter(is_refused).cloned().collect::<Vec<_>>() {
        trailers.remove(name);
    }
}
