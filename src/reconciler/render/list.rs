//! Rendering a collection: whole when it is mounted, and afterwards only the keys that changed.

use std::collections::BTreeMap;
use std::sync::Arc;

use smallvec::SmallVec;

use super::host::Host;
use super::staged::Origin;
use super::transaction::{Pass, Transaction};
use crate::reconciler::common::{Input, Key, NodeId, Value};
use crate::reconciler::element::{Component, Element, Kind, List};
use crate::reconciler::tree::Failure;

/// After so many items, the tree makes room for the rest at once. Growing step by step would copy
/// every node, and leave the allocator holding the old copies.
const SAMPLE: usize = 64;
/// For each item, however large those of the sample were.
const MOST_NODES_EXPECTED: usize = 32;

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
