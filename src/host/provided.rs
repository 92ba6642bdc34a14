//! The value of every provider, for requests that read a context which no type has declared.
//!
//! An endpoint holds the contexts that it declares, and is updated with them. Of the others it holds
//! only the providers' ids, and each request takes their values from the table that it was matched
//! in. So a new value touches no endpoint that did not ask for it, and a request never meets a route
//! of one commit with a context of another.

use std::sync::Arc;

use slotmap::Key;

use super::Http;
use crate::reconciler::{NodeId, Tree, Value};
use crate::router::Trie;

#[derive(Clone, Default)]
pub(crate) struct Provided(Trie<Value>);

impl Provided {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    pub(crate) fn get(&self, provider: NodeId) -> Option<&Value> {
        self.0.get(&key(provider))
    }

    pub(super) fn set(&mut self, provider: NodeId, value: Option<&Value>) {
        self.0.edit(&key(provider), |slot| *slot = value.cloned());
    }
}

/// The node's slot, which no other has while it is mounted, in digits of five bits. The low ones
/// come first, so that a few providers make a shallow trie.
#[inline]
fn key(id: NodeId) -> [u8; 8] {
    let slot = id.data().as_ffi() as u32;
    let mut key = [b'/'; 8];
    (0..7).for_each(|digit| key[digit] = b'@' + (slot >> (5 * digit) & 31) as u8);
    key
}

/// The providers above a node, nearest first, without the root's.
pub(super) fn providers_above(tree: &Tree<Http>, id: NodeId) -> impl Iterator<Item = NodeId> {
    tree.ancestors(id).filter(|&id| tree[id].provided().is_some())
}

/// Neighbouring endpoints mostly have the same providers, and then share the list.
pub(super) fn share(ids: &[NodeId], last: &mut Option<Arc<[NodeId]>>) -> Option<Arc<[NodeId]>> {
    if ids.is_empty() {
        return None;
    } else if last.as_deref() != Some(ids) {
        *last = Some(ids.into());
    }
    last.clone()
}
