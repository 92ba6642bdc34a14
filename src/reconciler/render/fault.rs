//! What an attempt reports of each failure: the error, what became of it, and what it depends on.

use std::rc::Rc;

use crate::error::Error;
use crate::reconciler::common::{Input, NodeId};
use crate::reconciler::hooks::Channel;
use crate::reconciler::update::Target;

pub(crate) struct Fault {
    pub(crate) error: Error,
    pub(crate) cause: Cause,
    /// The failure's rivals outside its boundary, and whether each was shown at the time.
    pub(crate) rivals: Vec<(NodeId, bool)>,
    pub(crate) resolution: Resolution,
}

#[derive(PartialEq)]
pub(crate) enum Resolution {
    /// By this boundary.
    Caught(NodeId),
    /// This row was taken out, to find the other bad ones. The attempt can no longer commit.
    Cut(Target),
    /// Nothing could contain it, so it is the attempt's last.
    Rejected,
}

/// What lies on the paths from the root to the node that failed and to its rivals.
#[derive(Clone, Default)]
pub(crate) struct Cause {
    /// Whether it comes from something that rendered, and that the host refused.
    pub(crate) by_host: bool,
    pub(crate) blockers: Vec<Blocker>,
    /// What an offer could change on those paths. The failure needs the waiters for these.
    pub(crate) needs: Vec<Target>,
    /// The components that had been mounted before, and were loading a resource again.
    pub(crate) reloading: Vec<NodeId>,
    /// Keeps the channels among the blockers followed, though their readers were rolled back.
    pub(crate) channels: Vec<Rc<Channel>>,
}

/// Something whose change may make a failure go away.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Blocker {
    /// The node is removed, hidden or revealed, stops standing in, lets go of a collection, or asks
    /// the host for other things.
    Node(NodeId),
    /// The component renders, the list gets another collection, or the suspense counts another load.
    Render(NodeId),
    /// The component reads something new, through which a waiting value may now reach it.
    Reads(NodeId),
    Input(Input),
    /// The row or the channel changes in the same attempt. No commit sets this one off.
    Beside(Target),
}

impl Fault {
    pub(crate) fn boundary(&self) -> Option<NodeId> {
        match self.resolution {
            Resolution::Caught(boundary) => Some(boundary),
            _ => None,
        }
    }
}

impl Cause {
    pub(crate) fn extend(&mut self, other: &Self) {
        self.by_host |= other.by_host;
        self.blockers.extend_from_slice(&other.blockers);
        self.needs.extend_from_slice(&other.needs);
        self.reloading.extend_from_slice(&other.reloading);
        self.channels.extend_from_slice(&other.channels);
    }
}

impl Blocker {
    /// The one that every failure has which a change to `target` could mend.
    pub(crate) fn of(target: &Target) -> Self {
        match *target {
            Target::Hook(slot) => Self::Node(slot.node),
            Target::Boundary(id) => Self::Node(id),
            Target::Channel(_) | Target::Row(..) => Self::Beside(target.clone()),
        }
    }

    pub(crate) fn node(&self) -> Option<NodeId> {
        match *self {
            Self::Node(id) | Self::Render(id) | Self::Reads(id) => Some(id),
            _ => None,
        }
    }
}
