//! How a load, a task or an effect reports back to its hook.

use std::sync::Arc;
use std::time::Instant;

use crate::error::Error;
use crate::reconciler::common::{Shared, Slot, Value};
use crate::reconciler::update::{Delivery, Job, Queue};

/// What a hook holds in place of a value when its work has failed.
pub(crate) struct Failed {
    pub(crate) error: Error,
    pub(crate) since: Instant,
    pub(super) is_final: bool,
}

/// The way back to a hook from the work that it started.
#[derive(Clone)]
pub(super) struct HookSender {
    pub(super) queue: Arc<Queue>,
    pub(super) slot: Slot,
    pub(super) token: u64,
}

impl HookSender {
    pub(super) fn deliver<T: Send + Sync + 'static>(&self, value: Shared<T>) {
        let (slot, token, value) = (self.slot, self.token, Value::new(value));
        self.queue.push(Job::Deliver(Delivery { slot, token, value }));
    }

    pub(crate) fn fail(&self, error: Error) {
        self.deliver(Shared::new(Failed { error, since: Instant::now(), is_final: true }));
    }
}
