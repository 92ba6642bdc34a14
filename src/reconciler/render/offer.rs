//! RowChanges that the root keeps until they land.
//!
//! A caller's update is answered and forgotten. An offer has no caller to send it again, so if the
//! root dropped a rejected one, the table would differ from the data for good.

use std::rc::Rc;
use std::sync::Arc;

use super::host::Host;
use crate::reconciler::common::{Input, Key, NodeId, Value};
use crate::reconciler::hooks::Channel;
use crate::reconciler::tree::Tree;
use crate::reconciler::update::{Delivery, ErasedCollection, Target};

#[derive(Clone)]
pub(crate) enum Offer {
    Channel(Rc<Channel>, Value),
    Hook(Delivery),
    /// Another try for the content of a failed boundary.
    Boundary(NodeId),
    /// One row of a sync. `None` removes it.
    Row(Arc<ErasedCollection>, Key, Option<Value>),
}

impl Offer {
    pub(crate) fn target(&self) -> Target {
        match self {
            Self::Channel(channel, _) => Target::Channel(channel.id),
            Self::Hook(delivery) => Target::Hook(delivery.slot),
            Self::Boundary(id) => Target::Boundary(*id),
            Self::Row(store, key, _) => Target::Row(store.id, key.clone()),
        }
    }

    /// Whether its hook has been unmounted, or has moved on to other deps.
    pub(crate) fn is_obsolete<H: Host>(&self, tree: &Tree<H>) -> bool {
        let Self::Hook(Delivery { slot, token, .. }) = self else { return false };
        tree.hook(*slot).is_none_or(|hook| hook.token() != Some(*token))
    }

    /// How much of a try would be validated at the moment.
    pub(super) fn exposure<H: Host>(&self, tree: &Tree<H>) -> Exposure {
        let of = |id| if tree.is_shown(id) { Exposure::Shown } else { Exposure::Hidden };
        match self {
            Self::Boundary(id) => of(*id),
            Self::Row(store, _, Some(_)) => {
                let lists = tree.readers(Input::Collection(store.id));
                lists.map(of).max().unwrap_or(Exposure::Unmounted)
            }
            Self::Row(_, _, None) | Self::Channel(..) | Self::Hook(_) => Exposure::Shown,
        }
    }
}

/// An offer is not retried with less exposure than it failed with. It would land unchecked, and then
/// keep everything around it from coming back.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Exposure {
    /// Nothing renders it.
    Unmounted,
    /// It renders, but the host does not see it.
    Hidden,
    Shown,
}
