//! Changes that the root keeps until they land.
//!
//! A caller's update is answered and forgotten. An offer has no caller to send it again, so if the
//! root dropped a rejected one, the table would differ from the data for good.

use std::rc::Rc;
use std::sync::Arc;

use super::channel::{Channel, ChannelId};
use super::hook::Slot;
use super::node::Input;
use super::store::Store;
use super::{Host, Key, NodeId, Tree, Value};

#[derive(Clone)]
pub(super) enum Offer {
    Channel(Rc<Channel>, Value),
    Hook(Delivery),
    /// Another try for the content of a failed boundary.
    Boundary(NodeId),
    /// One row of a sync. `None` removes it.
    Row(Arc<Store>, Key, Option<Value>),
}

/// What a resource, a task or an effect sends back to its hook.
#[derive(Clone)]
pub(super) struct Delivery {
    pub(super) slot: Slot,
    pub(super) token: u64,
    pub(super) value: Value,
}

/// What an offer would change. A later offer to the same target replaces an earlier one.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Target {
    Channel(ChannelId),
    Hook(Slot),
    Boundary(NodeId),
    /// With the id of its collection.
    Row(u64, Key),
}

impl Offer {
    pub(super) fn target(&self) -> Target {
        match self {
            Self::Channel(channel, _) => Target::Channel(channel.id),
            Self::Hook(delivery) => Target::Hook(delivery.slot),
            Self::Boundary(id) => Target::Boundary(*id),
            Self::Row(store, key, _) => Target::Row(store.id, key.clone()),
        }
    }

    /// Whether its hook has been unmounted, or has moved on to other deps.
    pub(super) fn is_obsolete<H: Host>(&self, tree: &Tree<H>) -> bool {
        let Self::Hook(Delivery { slot, token, .. }) = self else { return false };
        tree.hook(*slot).is_none_or(|hook| hook.token != *token)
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
