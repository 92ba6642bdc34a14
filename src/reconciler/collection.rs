//! Keyed data that changes one entry at a time.

use std::borrow::Borrow;
use std::collections::BTreeMap;
use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::RwLock;

use super::batch::submit;
use super::queue::{Job, Op, Queue, Update};
use super::{Key, Receipt, Value};
use crate::error::{Error, ErrorKind};

/// A keyed list for [`each`](crate::each). An insert or a remove renders that one child, however
/// many others there are.
///
/// Clones share the entries. A collection belongs to the first root that mounts it; until then,
/// changes take effect at once. Reads see what has been committed, in the order of the keys.
///
/// ```
/// use trellis_http::prelude::*;
///
/// fn page(_: &mut Scope, name: &String) -> Element {
///     get(literal(name), || async { "hello" }).into()
/// }
///
/// # #[tokio::main] async fn main() -> Result<(), trellis_http::Error> {
/// let pages: Collection<u32, String> = Collection::new();
/// let root = mount(each(&pages, page)).await?;
///
/// pages.insert(1, "about".into()).await?;
/// assert!(root.routes().find(&Method::GET, "/about").is_some());
///
/// // The same route again is a conflict, and leaves no trace.
/// assert!(pages.insert(2, "about".into()).await.is_err());
/// assert_eq!(pages.keys(), [1]);
/// # Ok(()) }
/// ```
pub struct Collection<K, V> {
    pub(super) store: Arc<Store>,
    entries: PhantomData<Item<K, V>>,
}

pub(super) struct Item<K, V> {
    key: K,
    pub(super) value: V,
}

impl<K, V: PartialEq> PartialEq for Item<K, V> {
    fn eq(&self, other: &Self) -> bool {
        self.value == other.value
    }
}

impl<K, V> Collection<K, V>
where
    K: Clone + Into<Key> + Send + Sync + 'static,
    V: PartialEq + Send + Sync + 'static,
{
    /// An empty collection.
    pub fn new() -> Self {
        std::iter::empty().collect()
    }

    /// Queues a new entry, or a new value for an existing one, which keeps its state.
    pub fn insert(&self, key: K, value: V) -> Receipt {
        self.send(key.clone(), Some(Value::new(Item { key, value })))
    }

    /// Whether [`insert`](Self::insert) would land at this moment. The entry is rendered and
    /// validated, and then taken back: no request sees it, and no effect runs.
    ///
    /// # Errors
    ///
    /// Whatever would reject the insert. Nothing does while no root has mounted the collection.
    pub async fn check(&self, key: K, value: V) -> Result<(), Error> {
        let Some(root) = self.store.contents.read().root.clone() else {
            return Ok(());
        };
        let (store, item) = (Arc::clone(&self.store), Value::new(Item { key: key.clone(), value }));
        let mut update = Update::unawaited(Op::Item { store, key: key.into(), item: Some(item) });
        let (reply, receipt) = Receipt::new();
        update.replies.push(reply);
        root.push(Job::Trial(update));
        receipt.await.map(drop)
    }

    /// Queues the removal of an entry. Removing one that is absent changes nothing.
    pub fn remove<Q>(&self, key: &Q) -> Receipt
    where
        K: Borrow<Q>,
        Q: ToOwned<Owned = K> + ?Sized,
    {
        self.send(key.to_owned(), None)
    }

    /// A copy of the value under `key`.
    pub fn get<Q>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
        Q: ToOwned<Owned = K> + ?Sized,
        V: Clone,
    {
        let item = self.store.get(&key.to_owned().into())?;
        Some(item.get::<Item<K, V>>()?.value.clone())
    }

    /// A copy of the keys.
    pub fn keys(&self) -> Vec<K> {
        let key = |(_, item): (Key, Value)| Some(item.get::<Item<K, V>>()?.key.clone());
        self.store.snapshot().into_iter().filter_map(key).collect()
    }

    /// How many entries there are.
    pub fn len(&self) -> usize {
        self.store.contents.read().items.len()
    }

    /// Whether there are no entries.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    fn send(&self, key: K, item: Option<Value>) -> Receipt {
        let (store, key) = (Arc::clone(&self.store), key.into());
        submit(None, Op::Item { store, key, item })
    }
}

/// As in a map, the last value for a key stands.
impl<K, V> FromIterator<(K, V)> for Collection<K, V>
where
    K: Clone + Into<Key> + Send + Sync + 'static,
    V: PartialEq + Send + Sync + 'static,
{
    fn from_iter<I: IntoIterator<Item = (K, V)>>(entries: I) -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        let item = |(key, value): (K, V)| (key.clone().into(), Value::new(Item { key, value }));
        // `collect` does not promise which of two values stays.
        let mut items = BTreeMap::new();
        items.extend(entries.into_iter().map(item));
        Self {
            store: Arc::new(Store {
                id: NEXT_ID.fetch_add(1, Ordering::Relaxed),
                contents: RwLock::new(Contents { root: None, items }),
            }),
            entries: PhantomData,
        }
    }
}

impl<K, V> Default for Collection<K, V>
where
    K: Clone + Into<Key> + Send + Sync + 'static,
    V: PartialEq + Send + Sync + 'static,
{
    fn default() -> Self {
        Self::new()
    }
}

impl<K, V> Clone for Collection<K, V> {
    fn clone(&self) -> Self {
        Self { store: Arc::clone(&self.store), entries: PhantomData }
    }
}

/// A collection equals its own clones, so passing one as a prop causes no render.
impl<K, V> PartialEq for Collection<K, V> {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.store, &other.store)
    }
}

impl<K, V> Eq for Collection<K, V> {}

impl<K, V> fmt::Debug for Collection<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let len = self.store.contents.read().items.len();
        f.debug_struct("Collection").field("len", &len).finish()
    }
}

/// A collection with its types erased. No user's code runs under its lock, destructors included.
pub(super) struct Store {
    pub(super) id: u64,
    pub(super) contents: RwLock<Contents>,
}

pub(super) struct Contents {
    /// Once this is set, only that root's writer changes `items`.
    pub(super) root: Option<Arc<Queue>>,
    items: BTreeMap<Key, Value>,
}

impl Contents {
    pub(super) fn put(&mut self, key: Key, item: Option<Value>) -> Option<Value> {
        match item {
            Some(item) => self.items.insert(key, item),
            None => self.items.remove(&key),
        }
    }
}

impl Store {
    pub(super) fn get(&self, key: &Key) -> Option<Value> {
        self.contents.read().items.get(key).cloned()
    }

    pub(super) fn snapshot(&self) -> Vec<(Key, Value)> {
        let contents = self.contents.read();
        contents.items.iter().map(|(key, item)| (key.clone(), item.clone())).collect()
    }

    /// Applies committed changes, and gives back the values that they replace.
    pub(super) fn merge(&self, changes: BTreeMap<Key, Option<Value>>) -> Vec<Value> {
        let mut contents = self.contents.write();
        changes.into_iter().filter_map(|(key, item)| contents.put(key, item)).collect()
    }

    /// Makes the collection this root's. True if it was not already.
    pub(super) fn claim(&self, queue: &Arc<Queue>) -> Result<bool, Error> {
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

    pub(super) fn release(&self) {
        self.contents.write().root = None;
    }
}
