//! The value of every provider, for requests that read a context which no type has declared.
//!
//! An endpoint holds the contexts that it declares, and is updated with them. Of the others it holds
//! only the providers' ids, and each request takes their values from the table that it was matched
//! in. So a new value touches no endpoint that did not ask for it, and a request never meets a route
//! of one commit with a context of another. Published values reach it in the same way.

use std::sync::Arc;

use slotmap::Key;
use smallvec::SmallVec;

use super::Http;
use crate::handler::Provider;
use crate::reconciler::{NodeId, Tree, Value};
use crate::router::Trie;

#[derive(Clone, Default)]
pub(crate) struct Provided {
    contexts: Trie<Value>,
    /// Each with the number of its parts.
    published: Trie<(Value, usize)>,
}

impl Provided {
    pub(super) fn has_contexts(&self) -> bool {
        !self.contexts.is_empty()
    }

    #[inline]
    pub(crate) fn get(&self, provider: Provider) -> Option<&Value> {
        match provider {
            Provider::Node(id) => self.contexts.get(&key(id)),
            Provider::Published(id) => self.get_published(id),
        }
    }

    #[inline(never)]
    fn get_published(&self, id: u64) -> Option<&Value> {
        self.published.get(&published_key(id)).map(|(value, _)| value)
    }

    pub(super) fn set(&mut self, provider: NodeId, value: Option<&Value>) {
        self.contexts.edit(&key(provider), |slot| *slot = value.cloned());
    }

    pub(super) fn edit_published(
        &mut self,
        id: u64,
        change: impl FnOnce(&mut Option<(Value, usize)>),
    ) {
        self.published.edit(&published_key(id), change);
    }
}

/// As `key`, with as many digits as the number has.
fn published_key(mut id: u64) -> SmallVec<[u8; 16]> {
    let mut key = SmallVec::new();
    while id > 0 {
        key.push(b'@' + (id & 31) as u8);
        id >>= 5;
    }
    key.push(b'/');
    key
}

/// The node's slot, which no other has while it is mounted, in digits of five bits. The low ones
/// come first, so that a few providers make a shallow trie.
#[inline]
pub(super) fn key(id: NodeId) -> [u8; 8] {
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
pub(super) fn share(
    ids: &[Provider],
    last: &mut Option<Arc<[Provider]>>,
) -> Option<Arc<[Provider]>> {
    if ids.is_empty() {
        return None;
    } else if last.as_deref() != Some(ids) {
        *last = Some(ids.into());
    }
    last.clone()
}
