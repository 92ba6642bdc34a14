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

tokio::task_local! {
    static NOTE: Cell<Note>;
}

/// What a body did during one poll of its task.
#[derive(Clone, Copy, Default)]
struct Note {
    has_sent: bool,
    waiting: Option<WaitingFor>,
}

#[derive(Clone, Copy)]
enum WaitingFor {
    Source,
    /// With the time that the client has.
    Client(Duration),
}

/// The body has handed hyper a frame, and hears nothing more until the client makes room.
pub(super) fn note_frame(stall_timeout: Duration) {
    let note = Note { has_sent: true, waiting: Some(WaitingFor::Client(stall_timeout)) };
    let _ = NOTE.try_with(|cell| cell.set(note));
}

/// The body has nothing to send.
pub(super) fn note_pause() {
    let _ =
        NOTE.try_with(|cell| cell.set(Note { waiting: Some(WaitingFor::Source), ..cell.get() }));
}

/// Spawns the streams of one connection.
#[derive(Clone, Default)]
pub(super) struct Streams(Arc<Turns>);

/// Streams share a slow link by turns, and one turn may be long in coming. So a stream has stalled
/// only if no other is moving, or if one has had several turns while it had none.
#[derive(Default)]
struct Turns {
    taken: AtomicUsize,
    /// Moves on when a stream takes its second turn of a round.
    round: AtomicUsize,
}

impl<F: Future<Output = ()> + Send + 'static> hyper::rt::Executor<F> for Streams {
    fn execute(&self, stream: F) {
        tokio::spawn(NOTE.scope(Cell::default(), until_stalled(stream, Arc::clone(&self.0))));
    }
}

/// Dropping the stream resets it.
async fn until_stalled(stream: impl Future<Output = ()>, turns: Arc<Turns>) {
    let (mut stream, mut timer) = (pin!(stream), pin!(None::<Sleep>));
    let (mut round, mut taken, mut timeout) = (None, 0, Duration::MAX);
    poll_fn(|cx| {
        if stream.as_mut().poll(cx).is_ready() {
            return Poll::Ready(());
        }
        let note = NOTE.with(Cell::take);
        if note.has_sent {
            (round, taken) = turns.take(round);
        }
        match note.waiting {
            Some(WaitingFor::Client(stall_timeout)) => {
                timeout = stall_timeout;
                timer.set(Some(sleep(timeout)));
            }
            Some(WaitingFor::Source) => timer.set(None),
            None => {}
        }
        while let Some(running) = timer.as_mut().as_pin_mut() {
            ready!(running.poll(cx));
            let earlier = std::mem::replace(&mut taken, turns.taken.load(Relaxed));
            if taken == earlier || turns.has_passed_over(round) {
                return Poll::Ready(());
            }
            timer.set(Some(sleep(timeout)));
        }
        Poll::Pending
    })
    .await;
}

impl Turns {
    /// Given the round of a stream's last turn, gives that of this one, and the count of all turns.
    fn take(&self, last: Option<usize>) -> (Option<usize>, usize) {
        let now = self.round.load(Relaxed);
        let round = if last == Some(now) { now.wrapping_add(1) } else { now };
        if round != now {
            self.round.store(round, Relaxed);
        }
        (Some(round), self.taken.fetch_add(1, Relaxed).wrapping_add(1))
    }

    fn has_passed_over(&self, last: Option<usize>) -> bool {
        last.is_none_or(|last| self.round.load(Relaxed).wrapping_sub(last) > 2)
    }
}
