//! Following a tokio `watch` channel without a task.
//!
//! The channel wakes the writer's queue from within `send`, so `flush` after a `send` sees it, and
//! a sender that outruns the commits has one entry in the queue at most.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};

use tokio::sync::watch::Receiver;

use super::hook::Slot;
use super::queue::{Job, Op, Queue};
use super::tree::State;
use super::{Host, NodeId, Tree, Value};

/// A channel that wakes a node once for whatever it has not read. Dropping it ends that.
pub(super) trait Feed: Any {
    fn read(&self) -> Value;

    /// A feed of the same channel, read up to the same point, that wakes another node.
    fn fork(&self, waker: &Waker) -> Rc<dyn Feed>;
}

pub(super) struct Channel<T> {
    receiver: RefCell<Receiver<T>>,
    waker: Waker,
    waiting: Cell<Option<Pin<Box<dyn Future<Output = bool>>>>>,
}

impl<T: Clone + PartialEq + Send + Sync + 'static> Channel<T> {
    pub(super) fn new(receiver: Receiver<T>, waker: Waker) -> Self {
        Self { receiver: RefCell::new(receiver), waker, waiting: Cell::new(None) }
    }

    pub(super) fn follows(feed: &dyn Feed, receiver: &Receiver<T>) -> bool {
        let channel = (feed as &dyn Any).downcast_ref::<Self>();
        channel.is_some_and(|channel| channel.receiver.borrow().same_channel(receiver))
    }

    pub(super) fn latest(&self) -> T {
        let value = self.receiver.borrow_mut().borrow_and_update().clone();
        self.wait();
        value
    }

    fn wait(&self) {
        let mut receiver = self.receiver.borrow().clone();
        let mut changed = Box::pin(async move { receiver.changed().await.is_ok() });
        match changed.as_mut().poll(&mut Context::from_waker(&self.waker)) {
            Poll::Pending => self.waiting.set(Some(changed)),
            Poll::Ready(true) => self.waker.wake_by_ref(),
            Poll::Ready(false) => {}
        }
    }
}

impl<T: Clone + PartialEq + Send + Sync + 'static> Feed for Channel<T> {
    fn read(&self) -> Value {
        Value::new(self.latest())
    }

    fn fork(&self, waker: &Waker) -> Rc<dyn Feed> {
        let fork = Self::new(self.receiver.borrow().clone(), waker.clone());
        fork.wait();
        Rc::new(fork)
    }
}

struct Alarm(Arc<Queue>, Slot);

impl Wake for Alarm {
    fn wake(self: Arc<Self>) {
        self.0.push(Job::Wake(self.1));
    }
}

pub(super) fn waker(queue: &Arc<Queue>, node: NodeId, index: usize) -> Waker {
    Arc::new(Alarm(Arc::clone(queue), Slot { node, index })).into()
}

/// Reads the channel behind a wake-up, and says what follows from it.
pub(super) fn answer<H: Host>(tree: &Tree<H>, slot: Slot) -> Option<Op> {
    if let State::Caught(caught) = &tree.live(slot.node)?.state {
        caught.feeds.iter().for_each(|feed| drop(feed.read()));
        return Some(Op::Retry(slot.node));
    }
    let hook = tree.hook(slot)?;
    Some(Op::Deliver { slot, token: hook.token, value: hook.feed.as_ref()?.read() })
}
