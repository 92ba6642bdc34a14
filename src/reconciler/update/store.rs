//! A collection with its types erased. No user's code runs while its contents are locked,
//! destructors included.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::{ReentrantMutex, RwLock};

use super::commit::Refusal;
use super::inbox::Inbox;
use crate::error::{Error, ErrorKind};
use crate::reconciler::common::{Key, Value};

pub(super) type Items = BTreeMap<Key, Value>;

/// An entry, as a `Value` holds it.
pub(crate) struct Item<K, V> {
    pub(crate) key: K,
    pub(crate) value: V,
}

impl<K, V: PartialEq> PartialEq for Item<K, V> {
    fn eq(&self, other: &Self) -> bool {
        self.value == other.value
    }
}

pub(crate) struct Store<J> {
    pub(crate) id: u64,
    pub(crate) contents: RwLock<Contents<J>>,
    /// Stands in for the writer while there is no root: it is held from the decision on a change
    /// until that is made, and a root waits for it to claim the collection.
    pub(super) editing: ReentrantMutex<()>,
}

pub(crate) struct Contents<J> {
    /// Once this is set, only that root's writer changes `items`.
    pub(crate) root: Option<Arc<Inbox<J>>>,
    /// Shared, so that the writer can read them all without holding the lock.
    pub(crate) items: Arc<Items>,
    /// The rows that wait to land. While a list is mounted, they are on the root's waitlist too.
    pub(crate) refused: BTreeMap<Key, Refusal>,
}

impl<J> Contents<J> {
    pub(crate) fn put(&mut self, key: Key, item: Option<Value>) -> Option<Value> {
        let items = Arc::make_mut(&mut self.items);
        match item {
            Some(item) => items.insert(key, item),
            None => items.remove(&key),
        }
    }
}

impl<J> Store<J> {
    pub(crate) fn new(items: Items) -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        let contents = Contents { root: None, items: Arc::new(items), refused: BTreeMap::new() };
        let id = NEXT_ID.fetch_add(1, Ordering::Relaxed);
        Self { id, contents: RwLock::new(contents), editing: ReentrantMutex::new(()) }
    }

    pub(crate) fn get(&self, key: &Key) -> Option<Value> {
        self.contents.read().items.get(key).cloned()
    }

    pub(super) fn root(&self) -> Option<Arc<Inbox<J>>> {
        self.contents.read().root.clone()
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
    pub(crate) fn claim(&self, queue: &Arc<Inbox<J>>) -> Result<bool, Error> {
        let _editing = self.editing.lock();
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
