//! Rendering a collection: whole when it is mounted, and afterwards only the keys that changed.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::component::List;
use super::diff::Pass;
use super::transaction::Transaction;
use super::tree::Input;
use super::{Component, Element, Failure, Host, Key, Kind, NodeId, Value};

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

        let stale = self.tree.items(id).map(|(key, _)| (key.clone(), None));
        let entries = list.store.snapshot().into_iter().map(|(key, item)| (key, Some(item)));
        let mut changes: BTreeMap<_, _> = stale.collect();
        changes.extend(entries.chain(self.staged_items(list)));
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

    fn staged_items(&self, list: &List<H>) -> Vec<(Key, Option<Value>)> {
        let staged = self.collections.get(&list.store.id);
        let changes = staged.into_iter().flat_map(|staged| &staged.changes);
        changes.map(|(key, item)| (key.clone(), item.clone())).collect()
    }

    fn render_items(
        &mut self,
        id: NodeId,
        list: &List<H>,
        changes: impl IntoIterator<Item = (Key, Option<Value>)>,
        pass: Pass,
    ) -> Result<(), Failure> {
        let source = self.tree[id].element.source;
        for (key, item) in changes {
            let element = item.map(|props| {
                let function = list.function;
                Arc::new(Element {
                    kind: Kind::Component(Component { function, props }),
                    key: Some(key.clone()),
                    children: Vec::new(),
                    source,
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
        }
        Ok(())
    }
}
