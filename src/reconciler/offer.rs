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

    /// Whether a retry would be validated. The host does not see what is hidden or unmounted, so a
    /// bad row or boundary would land there, and then keep everything around it from coming back.
    pub(super) fn can_retry<H: Host>(&self, tree: &Tree<H>) -> bool {
        match self {
            Self::Boundary(id) => tree.is_shown(*id),
            Self::Row(store, ..) => {
                tree.readers(Input::Collection(store.id)).any(|list| tree.is_shown(list))
            }
            Self::Channel(..) | Self::Hook(_) => true,
        }
    }
}
