//! Which task an update comes from.
//!
//! A commit aborts the tasks that it ends, but what they have queued behind it is still there. On an
//! idle root they would never have got that far, so the writer has to know whose updates those are.

use std::ptr;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::inbox::Inbox;
use crate::reconciler::common::Slot;

tokio::task_local! {
    static RUNNING: Arc<Author>;
}

/// One run of a task or a load.
pub(crate) struct Author {
    /// The address of its root's queue, which the task keeps alive.
    root: usize,
    pub(crate) slot: Slot,
    pub(crate) token: u64,
    /// Whether it was one of its own updates that ended it.
    pub(crate) ended_itself: AtomicBool,
}

impl Author {
    /// Marks whatever `task` queues for `root` as coming from the hook at `slot`.
    pub(crate) fn run<J, F: Future>(
        root: &Inbox<J>,
        slot: Slot,
        token: u64,
        task: F,
    ) -> impl Future<Output = F::Output> + use<J, F> {
        let (root, ended_itself) = (ptr::from_ref(root).addr(), AtomicBool::new(false));
        RUNNING.scope(Arc::new(Self { root, slot, token, ended_itself }), task)
    }

    /// The task of `root` that is calling, if it is one.
    pub(crate) fn current<J>(root: &Inbox<J>) -> Option<Arc<Self>> {
        let running = RUNNING.try_with(Arc::clone).ok()?;
        (running.root == ptr::from_ref(root).addr()).then_some(running)
    }
}
