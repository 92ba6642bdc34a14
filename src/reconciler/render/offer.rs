//! Offers: the changes that the root keeps until they land.
//!
//! A caller's update is answered and forgotten. An offer has no caller to send it again, so if the
//! root dropped a rejected one, the table would differ from the data for good.

use std::rc::Rc;
use std::sync::Arc;

use crate::reconciler::common::{Key, NodeId, Value};
use crate::reconciler::element::HostTypes;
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
    pub(crate) fn is_obsolete<H: HostTypes>(&self, tree: &Tree<H>) -> bool {
        let Self::Hook(Delivery { slot, token, .. }) = self else { return false };
        tree.hook(*slot).is_none_or(|hook| hook.token() != Some(*token))
    }
}
