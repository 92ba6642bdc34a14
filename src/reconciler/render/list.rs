//! Rendering a collection: whole when it is mounted, and afterwards only the keys that changed.

use std::collections::BTreeMap;
use std::sync::Arc;

use smallvec::SmallVec;

use super::diff::Pass;
use super::host::Host;
use super::transaction::Transaction;
use super::waitlist::Waitlist;
use crate::reconciler::common::{Input, Key, NodeId, Value, discard};
use crate::reconciler::element::{Component, Element, Kind, List};
use crate::reconciler::tree::Failure;
use crate::reconciler::update::{ErasedCollection, Target};

/// After so many items, the tree makes room for the rest at once. Growing step by step would copy
/// every node, and leave the allocator holding the old copies.
const SAMPLE: usize = 64;
/// For each item, however large those of the sample were.
const MOST_NODES_EXPECTED: usize = 32;

/// Changes to a collection, which its readers do not see before the commit.
pub(super) struct StagedRows {
    pub(crate) store: Arc<ErasedCollection>,
    pub(crate) changes: BTreeMap<Key, (Option<Value>, Origin)>,
    /// The keys that were given the value that they had.
    unchanged: Vec<Key>,
    /// The offered rows that have been [cut](super::cut), and whether each is sure to be bad.
    pub(super) cut: BTreeMap<Key, bool>,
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
    pub(crate) fn new(store: Arc<ErasedCollection>) -> Self {
        Self { store, changes: BTreeMap::new(), unchanged: Vec::new(), cut: BTreeMap::new() }
    }

    /// The last value stands, but no later one undoes a `Replace`.
    pub(crate) fn put(&mut self, key: &Key, item: Option<Value>, origin: Origin) {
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
    pub(crate) fn merge(self, waitlist: &mut Waitlist) -> Vec<Value> {
        let keys = || self.changes.keys().chain(&self.unchanged);
        if !waitlist.is_empty() {
            keys().for_each(|key| waitlist.withdraw(&Target::Row(self.store.id, key.clone())));
        }
        discard(self.store.clear_refusal(keys()));
        self.store.merge(self.changes.into_iter().map(|(key, (item, _))| (key, item)))
    }
}

impl<H: Host> Transaction<'_, H> {
    /// For a list that is new, or has been given another collection.
    pub(super) fn render_list(
        &mut self,
        id: NodeId,
        list: &List<H>,
        pass: Pass,
    ) -> Result<(), Failure> {
        self.take_dirty(id);
        match list.store.claim(self.queue) {
            Ok(true) => self.claimed.push(Arc::clone(&list.store)),
            Ok(false) => {}
            Err(error) => return Err(self.tree.blame(id, error)),
        }
        self.tree.set_inputs(id, &[Input::Collection(list.store.id)]);
        self.mounted.push(Arc::clone(&list.store));

        let stale = self.tree.items(id).map(|(key, _)| (key.clone(), (None, Origin::Insert)));
        let mut changes: BTreeMap<_, _> = stale.collect();
        let entries = list.store.snapshot();
        let kept =
            |(key, item): (&Key, &Value)| (key.clone(), (Some(item.clone()), Origin::Insert));
        changes.extend(entries.iter().map(kept).chain(self.staged_items(list)));
        self.render_items(id, list, changes, pass)
    }

    pub(super) fn render_staged_items(
        &mut self,
        id: NodeId,
        list: &List<H>,
    ) -> Result<(), Failure> {
        let changes = self.staged_items(list);
        self.render_items(id, list, changes, Pass::Update)
    }

    fn staged_items(&self, list: &List<H>) -> Vec<(Key, (Option<Value>, Origin))> {
        let staged = self.collections.get(&list.store.id);
        let changes = staged.into_iter().flat_map(|staged| &staged.changes);
        changes.map(|(key, change)| (key.clone(), change.clone())).collect()
    }

    fn render_items(
        &mut self,
        id: NodeId,
        list: &List<H>,
        changes: impl IntoIterator<Item = (Key, (Option<Value>, Origin)), IntoIter: ExactSizeIterator>,
        pass: Pass,
    ) -> Result<(), Failure> {
        let (changes, mut first) = (changes.into_iter(), None);
        let (count, created_before) = (changes.len(), self.tree.created());
        for (index, (key, (item, origin))) in changes.enumerate() {
            if index == SAMPLE {
                let each = (self.tree.created() - created_before).div_ceil(SAMPLE);
                self.tree.reserve(each.min(MOST_NODES_EXPECTED) * (count - SAMPLE));
            }
            if origin == Origin::Replace {
                self.render_item(id, list, key.clone(), None, pass)?;
            }
            if let Err(failure) = self.render_item(id, list, key, item, pass)
                && let Err(failure) = self.cut(failure)
            {
                self.go_on_after(failure, &mut first)?;
            }
        }
        first.map_or(Ok(()), Err)
    }

    pub(super) fn render_item(
        &mut self,
        id: NodeId,
        list: &List<H>,
        key: Key,
        item: Option<Value>,
        pass: Pass,
    ) -> Result<(), Failure> {
        let element = item.map(|props| {
            Arc::new(Element {
                kind: Kind::Component(Component { function: list.function, props }),
                key: Some(key.clone()),
                children: SmallVec::new(),
                source: self.tree[id].element.source,
            })
        });
        match (self.tree.item(id, &key), element) {
            (Some(child), Some(element)) => self.update(child, &element)?,
            (Some(child), None) => {
                self.remove(child);
                self.tree.set_item(id, key, None);
            }
            (None, Some(element)) => {
                let child = self.tree.create(id, element);
                self.tree.set_item(id, key, Some(child));
                self.mount(child, pass)?;
            }
            (None, None) => {}
        }
        Ok(())
    }
}
