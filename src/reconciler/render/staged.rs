//! The changes that one attempt makes to a collection.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::reconciler::common::{Key, Value, discard};
use crate::reconciler::update::ErasedCollection;

/// Changes to a collection, which its readers do not see before the commit.
pub(super) struct StagedRows {
    pub(super) store: Arc<ErasedCollection>,
    pub(super) changes: BTreeMap<Key, (Option<Value>, Origin)>,
    /// The keys that were given the value that they had.
    unchanged: Vec<Key>,
    /// The offered rows that have been [cut](super::cut).
    pub(super) cut: BTreeSet<Key>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Origin {
    Insert,
    /// The entry starts again with fresh state.
    Replace,
    /// The row may fail by itself.
    Offer,
}

impl StagedRows {
    pub(super) fn new(store: Arc<ErasedCollection>) -> Self {
        Self { store, changes: BTreeMap::new(), unchanged: Vec::new(), cut: BTreeSet::new() }
    }

    /// The last value stands, but no later one undoes a `Replace`.
    pub(super) fn put(&mut self, key: &Key, item: Option<Value>, origin: Origin) {
        let change = self.changes.entry(key.clone()).or_insert((None, origin));
        *change = (item, if change.1 == Origin::Replace { change.1 } else { origin });
    }

    /// Sets aside what changes nothing. True if anything is left.
    pub(super) fn seal(&mut self) -> bool {
        // An offered row has been compared already.
        let is_unchanged = |key: &Key, (item, origin): &mut (Option<Value>, Origin)| {
            *origin == Origin::Insert && self.store.get(key) == *item
        };
        self.unchanged.extend(self.changes.extract_if(.., is_unchanged).map(|(key, _)| key));
        !self.changes.is_empty()
    }

    /// Commits the changes, each of which supersedes a row that waits under its key. Gives back
    /// the values that they replace.
    pub(super) fn merge(self) -> Vec<Value> {
        discard(self.store.clear_refusal(self.changes.keys().chain(&self.unchanged)));
        self.store.merge(self.changes.into_iter().map(|(key, (item, _))| (key, item)))
    }
}
