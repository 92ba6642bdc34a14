//! What the writer can be asked to do.

use std::any::Any;
use std::sync::Arc;

use smallvec::SmallVec;

use super::author::Author;
use super::commit::{Outcome, Reply};
use super::inbox::Inbox;
use super::rows::SyncRequest;
use super::store::Store;
use crate::error::Error;
use crate::reconciler::common::{ChannelId, Key, NodeId, Slot, Value, discard};

pub(crate) type Queue = Inbox<Job>;
pub(crate) type ErasedCollection = Store<Job>;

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
    Sync(Arc<ErasedCollection>, Box<SyncRequest>),
    /// A change to an entry that depends on its value.
    Conditional(Arc<ErasedCollection>, Key, Decide),
    Retry(Target),
    /// The root's new `Element<H>`, erased so that setters need not name a host.
    Render(Arc<dyn Any + Send + Sync>),
}

/// From an entry to what becomes of it. `None` leaves it alone, and `Some(None)` removes it.
pub(super) type Decide = Box<dyn FnOnce(Option<&Value>) -> Option<Option<Value>> + Send>;

pub(crate) enum StateChange {
    To(Value),
    By(Updater),
}

type Updater = Box<dyn Fn(&Value) -> Option<Value> + Send>;

impl StateChange {
    pub(crate) fn apply(&self, current: &Value) -> Value {
        match self {
            Self::To(value) => value.clone(),
            Self::By(update) => update(current).unwrap_or_else(|| current.clone()),
        }
    }
}

impl Op {
    pub(crate) fn target(&self) -> Option<Target> {
        match self {
            Self::Set(slot, _) => Some(Target::Hook(*slot)),
            Self::Item { store, key, .. } => Some(Target::Row(store.id, key.clone())),
            Self::Retry(target) => Some(target.clone()),
            Self::Sync(..) | Self::Conditional(..) | Self::Render(_) => None,
        }
    }

    pub(crate) fn store(&self) -> Option<&Arc<ErasedCollection>> {
        match self {
            Self::Item { store, .. } | Self::Sync(store, _) | Self::Conditional(store, ..) => {
                Some(store)
            }
            _ => None,
        }
    }
}

/// Changes that land together or not at all, and those who wait to hear which.
#[derive(Default)]
pub(crate) struct Update {
    pub(crate) ops: SmallVec<[Op; 1]>,
    pub(super) replies: SmallVec<[Reply; 1]>,
    pub(crate) author: Option<Arc<Author>>,
}

impl Update {
    pub(crate) fn unawaited(op: Op) -> Self {
        Self { ops: SmallVec::from_buf([op]), ..Self::default() }
    }

    /// A sync outside any batch, whose rows may fail one by one. A batch has a reply of its own.
    pub(crate) fn take_lone_sync(&mut self) -> Option<(Arc<ErasedCollection>, SyncRequest)> {
        let ([Op::Sync(..)], [_]) = (&*self.ops, &*self.replies) else { return None };
        let Some(Op::Sync(store, request)) = self.ops.pop() else { return None };
        Some((store, *request))
    }

    /// The error of a sync in it that has a key twice.
    pub(crate) fn duplicate_key(&self) -> Option<Error> {
        self.ops.iter().find_map(|op| match op {
            Op::Sync(_, request) => request.duplicate.clone(),
            _ => None,
        })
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
    Wake(ChannelId, Option<Arc<Author>>),
    Deliver(Delivery),
    /// Runs on the `Planner<H>` once everything queued before it has been committed.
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
