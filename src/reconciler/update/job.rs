//! What the writer can be asked to do.

use std::any::Any;
use std::sync::Arc;

use smallvec::SmallVec;

use super::commit::{Outcome, Reply};
use super::erased::ErasedCollection;
use super::setter::StateChange;
use super::sync::SyncRequest;
use crate::error::Error;
use crate::reconciler::common::{ChannelId, Key, NodeId, Slot, Value, discard};

/// One change. Applying it does not use it up, so it can be tried again in other company.
pub(crate) enum Op {
    Set(Slot, StateChange),
    Item {
        store: Arc<ErasedCollection>,
        key: Key,
        item: Option<Value>,
        /// Whether the entry is to lose its state.
        is_fresh: bool,
    },
    Sync(Box<SyncRequest>),
    Retry(Target),
    /// The root's new `Element<H>`, erased so that setters need not name a host.
    Render(Arc<dyn Any + Send + Sync>),
}

impl Op {
    pub(crate) fn target(&self) -> Option<Target> {
        match self {
            Self::Set(slot, _) => Some(Target::Hook(*slot)),
            Self::Item { store, key, .. } => Some(Target::Row(store.id, key.clone())),
            Self::Retry(target) => Some(target.clone()),
            Self::Sync(_) | Self::Render(_) => None,
        }
    }

    pub(crate) fn store(&self) -> Option<&Arc<ErasedCollection>> {
        match self {
            Self::Item { store, .. } => Some(store),
            Self::Sync(request) => Some(&request.store),
            _ => None,
        }
    }
}

/// RowChanges that land together or not at all, and those who wait to hear which.
#[derive(Default)]
pub(crate) struct Update {
    pub(crate) ops: SmallVec<[Op; 1]>,
    pub(super) replies: SmallVec<[Reply; 1]>,
}

impl Update {
    pub(crate) fn unawaited(op: Op) -> Self {
        Self { ops: SmallVec::from_buf([op]), replies: SmallVec::new() }
    }

    /// A sync outside any batch, whose rows may fail one by one. A batch has a reply of its own.
    pub(crate) fn take_lone_sync(&mut self) -> Option<SyncRequest> {
        let ([Op::Sync(_)], [_]) = (&*self.ops, &*self.replies) else { return None };
        let Some(Op::Sync(request)) = self.ops.pop() else { return None };
        Some(*request)
    }

    pub(crate) fn is_awaited(&self) -> bool {
        self.replies.iter().any(|reply| !reply.is_closed())
    }

    pub(crate) fn answer(self, outcome: &Outcome) {
        // First, so that whoever is woken finds a rejected value already released.
        discard(self.ops);
        for reply in self.replies {
            // Nobody has to be listening.
            let _ = reply.send(outcome.clone());
        }
    }
}

pub(crate) enum Job {
    Update(Update),
    /// Is staged for its outcome alone, and then rolled back.
    DryRun(Update),
    /// Tells subscribers that updates were turned away.
    Refused(Error),
    /// A watched channel has a new value.
    Wake(ChannelId),
    Deliver(Delivery),
    /// Runs on the `Writer<H>` once everything queued before it has been committed.
    Call(WriterCall),
}

pub(super) type WriterCall = Box<dyn FnOnce(&mut dyn Any) + Send>;

/// What a resource, a task or an effect sends back to its hook.
#[derive(Clone)]
pub(crate) struct Delivery {
    pub(crate) slot: Slot,
    pub(crate) token: u64,
    pub(crate) value: Value,
}

/// What a change writes to. A later change to the same target replaces an earlier one.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Target {
    Channel(ChannelId),
    Hook(Slot),
    Boundary(NodeId),
    /// With the id of its collection.
    Row(u64, Key),
}
