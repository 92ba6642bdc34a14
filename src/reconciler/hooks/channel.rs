//! A tokio `watch` channel as one input of the root.
//!
//! The root keeps one value for each channel, and every reader renders that one. If each followed
//! the channel by itself, a guard could leave the table in one commit and its route in the next.
//!
//! The channel wakes the writer's queue from within `send`, so `flush` after a `send` sees it, and
//! a sender that outruns the commits has one entry in the queue at most.

use crate::reconciler::common::{ChannelId, Value};
use crate::reconciler::update::{Author, Job, Queue};
use std::any::Any;
use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::pin::Pin;
use std::ptr;
use std::rc::{Rc, Weak};
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};

use tokio::sync::watch::Receiver;

/// The channels that a root follows.
#[derive(Default)]
pub(crate) struct Channels(RefCell<HashMap<ChannelId, Weak<Channel>>>);

/// Is followed for as long as a hook, a failed boundary or a waiting change holds it.
pub(crate) struct Channel {
    pub(crate) id: ChannelId,
    /// What readers render: the last value that landed, or the one being tried.
    pub(crate) value: RefCell<Value>,
    feed: Box<dyn Feed>,
    channels: Rc<Channels>,
}

impl Channels {
    pub(crate) fn get(&self, id: ChannelId) -> Option<Rc<Channel>> {
        self.0.borrow().get(&id)?.upgrade()
    }

    pub(super) fn follow<T>(
        self: &Rc<Self>,
        receiver: &Receiver<T>,
        queue: &Arc<Queue>,
    ) -> Rc<Channel>
    where
        T: Clone + PartialEq + Send + Sync + 'static,
    {
        let id = ChannelId(ptr::from_ref::<T>(&receiver.borrow()).addr());
        self.get(id).unwrap_or_else(|| {
            let waker = Arc::new(ChannelWaker(Arc::clone(queue), id)).into();
            let feed = Box::new(Typed {
                receiver: RefCell::new(receiver.clone()),
                waker,
                wait: Cell::new(None),
            });
            feed.rearm();
            let value = RefCell::new(feed.value());
            let channel = Rc::new(Channel { id, value, feed, channels: Rc::clone(self) });
            self.0.borrow_mut().insert(id, Rc::downgrade(&channel));
            channel
        })
    }
}

impl Channel {
    pub(crate) fn is<T: 'static>(&self, receiver: &Receiver<T>) -> bool {
        let feed = (&*self.feed as &dyn Any).downcast_ref::<Typed<T>>();
        feed.is_some_and(|feed| feed.receiver.borrow().same_channel(receiver))
    }

    /// What was sent last, unless that has been read. The next send wakes the writer again.
    pub(crate) fn news(&self) -> Option<Value> {
        self.feed.rearm().then(|| self.feed.value())
    }
}

impl Drop for Channel {
    fn drop(&mut self) {
        self.channels.0.borrow_mut().remove(&self.id);
    }
}

trait Feed: Any {
    /// Waits for the next send, and says whether there has been one since the last call. It comes
    /// before the read, so that neither a send in between nor a panic in `clone` loses a wake-up.
    fn rearm(&self) -> bool;

    fn value(&self) -> Value;
}

struct Typed<T> {
    receiver: RefCell<Receiver<T>>,
    waker: Waker,
    /// Keeps the waker registered with the channel.
    wait: Cell<Option<Pin<Box<dyn Future<Output = bool>>>>>,
}

impl<T: Clone + PartialEq + Send + Sync + 'static> Feed for Typed<T> {
    fn rearm(&self) -> bool {
        let has_changed = self.receiver.borrow_mut().borrow_and_update().has_changed();
        let mut receiver = self.receiver.borrow().clone();
        let mut changed = Box::pin(async move { receiver.changed().await.is_ok() });
        match changed.as_mut().poll(&mut Context::from_waker(&self.waker)) {
            Poll::Pending => self.wait.set(Some(changed)),
            Poll::Ready(true) => self.waker.wake_by_ref(),
            Poll::Ready(false) => {}
        }
        has_changed
    }

    fn value(&self) -> Value {
        Value::new(T::clone(&Receiver::borrow(&self.receiver.borrow())))
    }
}

struct ChannelWaker(Arc<Queue>, ChannelId);

impl Wake for ChannelWaker {
    fn wake(self: Arc<Self>) {
        self.0.push(Job::Wake(self.1, Author::current(&self.0)));
    }
}
