//! Which updates may share a commit.

use std::collections::HashSet;

use super::Key;
use super::hook::Slot;
use super::queue::{Op, Update};

/// Updates to be tried as one commit.
#[derive(Default)]
pub(super) struct Group {
    pub(super) updates: Vec<Update>,
    /// What the first `indexed` updates change, of those that somebody awaits.
    awaited: HashSet<Target>,
    indexed: usize,
}

#[derive(PartialEq, Eq, Hash)]
enum Target {
    State(Slot),
    Item(u64, Key),
    Root,
}

impl Group {
    /// Whether `next` would overwrite a change before it was ever rendered, so that its caller
    /// would be told that a value is live which might not even be valid.
    pub(super) fn would_mask(&mut self, next: &Update) -> bool {
        let unindexed = self.updates[self.indexed..].iter();
        self.awaited.extend(unindexed.filter(|update| update.is_awaited()).flat_map(targets));
        self.indexed = self.updates.len();
        !self.awaited.is_empty() && targets(next).any(|target| self.awaited.contains(&target))
    }
}

fn targets(update: &Update) -> impl Iterator<Item = Target> {
    update.ops.iter().filter_map(|op| match op {
        Op::Set(slot, _) => Some(Target::State(*slot)),
        Op::Item { store, key, .. } => Some(Target::Item(store.id, key.clone())),
        Op::Render(_) => Some(Target::Root),
        Op::Deliver { .. } | Op::Retry(_) => None,
    })
}
