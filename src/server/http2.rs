//! The tasks of an HTTP/2 connection's streams, each of which is reset if its client stops reading.
//!
//! hyper does not poll a body while its stream waits for flow control, so the body cannot time that
//! wait. It leaves a note for the task around it, which can.

use std::cell::Cell;
use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Poll, ready};
use std::time::Duration;

use tokio::time::{Sleep, sleep};

use super::activity::Activity;

tokio::task_local! {
    /// What the body did last during one poll of its task, if hyper asked it for anything.
    static NOTE: Cell<Option<WaitingFor>>;
}

#[derive(Clone, Copy)]
enum WaitingFor {
    Source,
    /// With the time that the client has.
    Client(Duration),
}

/// The body has handed hyper a frame, and hears nothing more until the client makes room.
pub(super) fn note_frame(stall_timeout: Duration) {
    let _ = NOTE.try_with(|note| note.set(Some(WaitingFor::Client(stall_timeout))));
}

/// The body has nothing to send.
pub(super) fn note_pause() {
    let _ = NOTE.try_with(|note| note.set(Some(WaitingFor::Source)));
}

/// Spawns the streams of one connection.
#[derive(Clone)]
pub(super) struct Streams(Arc<Turns>);

/// Streams share a slow link by turns, and one turn may be long in coming. So a stream has stalled
/// only if nobody is queueing for the link, or if several who came later have been served.
///
/// A turn is the end of a wait for the client. A frame that hyper takes at once may only have gone
/// into its stream's buffer, and tells nothing about the link.
struct Turns {
    taken: AtomicUsize,
    /// Moves on when a wait ends in the round that it began in.
    round: AtomicUsize,
    activity: Arc<Activity>,
}

/// One stream's wait for the client.
struct Wait {
    timeout: Duration,
    round: usize,
    /// The connection's count of turns when the timer was last set.
    taken: usize,
}

impl Streams {
    pub(super) fn new(activity: Arc<Activity>) -> Self {
        Self(Arc::new(Turns { taken: 0.into(), round: 0.into(), activity }))
    }
}

impl<F: Future<Output = ()> + Send + 'static> hyper::rt::Executor<F> for Streams {
    fn execute(&self, stream: F) {
        tokio::spawn(NOTE.scope(Cell::default(), until_stalled(stream, Arc::clone(&self.0))));
    }
}

/// Dropping the stream resets it.
async fn until_stalled(stream: impl Future<Output = ()>, turns: Arc<Turns>) {
    let (mut stream, mut timer) = (pin!(stream), pin!(None::<Sleep>));
    let mut wait = None;
    poll_fn(|cx| {
        let polled = stream.as_mut().poll(cx);
        if polled.is_ready() {
            wait.take().inspect(|wait| turns.end(wait));
            return polled;
        }
        if let Some(waiting) = NOTE.with(Cell::take) {
            wait.take().inspect(|wait| turns.end(wait));
            if let WaitingFor::Client(timeout) = waiting {
                wait = Some(turns.begin(timeout));
            }
            timer.set(wait.as_ref().map(|wait| sleep(wait.timeout)));
        }
        while let (Some(running), Some(wait)) = (timer.as_mut().as_pin_mut(), &mut wait) {
            ready!(running.poll(cx));
            if turns.has_stalled(wait) {
                return Poll::Ready(());
            }
            timer.set(Some(sleep(wait.timeout)));
        }
        Poll::Pending
    })
    .await;
}

impl Turns {
    fn begin(&self, timeout: Duration) -> Wait {
        Wait { timeout, round: self.round.load(Relaxed), taken: self.taken.load(Relaxed) }
    }

    fn end(&self, wait: &Wait) {
        self.taken.fetch_add(1, Relaxed);
        let _ =
            self.round.compare_exchange(wait.round, wait.round.wrapping_add(1), Relaxed, Relaxed);
    }

    /// Asked each time that the wait's timer expires.
    fn has_stalled(&self, wait: &mut Wait) -> bool {
        let earlier = std::mem::replace(&mut wait.taken, self.taken.load(Relaxed));
        // Responses that were buffered whole take no turns, but fill the socket. If that stays
        // full, the listener closes the connection.
        let has_queue = wait.taken != earlier || self.activity.is_full();
        !has_queue || self.round.load(Relaxed).wrapping_sub(wait.round) > 2
    }
}
