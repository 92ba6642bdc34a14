//! A collection with its types erased. No user's code runs under its lock, destructors included.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::RwLock;

use super::queue::Queue;
use crate::error::{Error, ErrorKind};
use crate::reconciler::common::{Key, Value};

pub(super) type Items = BTreeMap<Key, Value>;

/// A row that a sync could not land, as a value that holds its typed key, and why.
pub(super) type Refusal = (Value, Error);

pub(crate) struct ErasedCollection {
    pub(crate) id: u64,
    pub(crate) contents: RwLock<Contents>,
}

pub(crate) struct Contents {
    /// Once this is set, only that root's writer changes `items`.
    pub(crate) root: Option<Arc<Queue>>,
    /// Shared, so that the writer can read them all without holding the lock.
    pub(crate) items: Arc<Items>,
    /// The rows that wait to land. While a list is mounted, they are on the root's waitlist too.
    pub(crate) refused: BTreeMap<Key, Refusal>,
}

impl Contents {
    pub(crate) fn put(&mut self, key: Key, item: Option<Value>) -> Option<Value> {
        let items = Arc::make_mut(&mut self.items);
        match item {
            Some(item) => items.insert(key, item),
            None => items.remove(&key),
        }
    }
}

impl ErasedCollection {
    pub(crate) fn new(items: Items) -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        let contents = Contents { root: None, items: Arc::new(items), refused: BTreeMap::new() };
        Self { id: NEXT_ID.fetch_add(1, Ordering::Relaxed), contents: RwLock::new(contents) }
    }

    pub(crate) fn get(&self, key: &Key) -> Option<Value> {
        self.contents.read().items.get(key).cloned()
    }

    /// A change while it is held copies the map, so only the writer keeps one for long.
    pub(crate) fn snapshot(&self) -> Arc<Items> {
        Arc::clone(&self.contents.read().items)
    }

    /// Applies committed changes, and gives back the values that they replace.
    pub(crate) fn merge(&self, changes: impl Iterator<Item = (Key, Option<Value>)>) -> Vec<Value> {
        let mut contents = self.contents.write();
        changes.filter_map(|(key, item)| contents.put(key, item)).collect()
    }

    /// Records why a row waits, and gives back the record that it replaces.
    pub(crate) fn refuse(&self, key: &Key, item: Option<&Value>, error: &Error) -> Option<Refusal> {
        let mut contents = self.contents.write();
        let item = item.or_else(|| contents.items.get(key))?.clone();
        contents.refused.insert(key.clone(), (item, error.clone()))
    }

    pub(crate) fn clear_refusal<'k>(
        &self,
        keys: impl IntoIterator<Item = &'k Key>,
    ) -> Vec<Refusal> {
        let refused = &mut self.contents.write().refused;
        let keys = keys.into_iter().take(if refused.is_empty() { 0 } else { usize::MAX });
        keys.filter_map(|key| refused.remove(key)).collect()
    }

    /// Makes the collection this root's. True if it was not already.
    pub(crate) fn claim(&self, queue: &Arc<Queue>) -> Result<bool, Error> {
        let mut contents = self.contents.write();
        match &contents.root {
            Some(root) if Arc::ptr_eq(root, queue) => Ok(false),
            Some(root) if !root.is_closed() => Err(Error::new(
                ErrorKind::ForeignRoot,
                "the collection is mounted in another root",
                "give each root a collection of its own, or put both servers in one tree",
            )),
            _ => {
                contents.root = Some(Arc::clone(queue));
                Ok(true)
            }
        }
    }

    pub(crate) fn release(&self) {
        self.contents.write().root = None;
    }
}
