//! Keyed data that changes one entry at a time.

use std::borrow::Borrow;
use std::collections::BTreeMap;
use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use super::batch::submit;
use super::commit::{Commit, Receipt};
use super::job::{ErasedCollection, Job, Op, Update};
use super::store::Item;
use crate::error::Error;
use crate::reconciler::common::{Key, Value};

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
    pub(crate) store: Arc<ErasedCollection>,
    entries: PhantomData<Item<K, V>>,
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
        submit(None, self.put(key, value, false))
    }

    /// As [`insert`](Self::insert), but an existing entry is unmounted and mounted again in the one
    /// commit, even if the value is the same. It gets fresh state, its effects and tasks start
    /// again and its streams end, and no request finds its routes missing.
    pub fn replace(&self, key: K, value: V) -> Receipt {
        submit(None, self.put(key, value, true))
    }

    /// Whether [`insert`](Self::insert) would land at this moment. It would if a boundary contained
    /// its failure; [`dry_run`](Self::dry_run) shows that.
    ///
    /// # Errors
    ///
    /// As [`dry_run`](Self::dry_run).
    pub async fn check(&self, key: K, value: V) -> Result<(), Error> {
        self.dry_run(key, value).await.map(drop)
    }

    /// The commit that [`insert`](Self::insert) would make at this moment, with the failures that
    /// boundaries would [contain](Commit::contained). The entry is rendered and validated, and then
    /// taken back: no request sees it, no effect runs, and the version does not rise.
    ///
    /// # Errors
    ///
    /// Whatever would reject the insert. Nothing does while no root has mounted the collection.
    pub async fn dry_run(&self, key: K, value: V) -> Result<Commit, Error> {
        let Some(root) = self.store.root() else {
            return Ok(Commit::default());
        };
        let mut update = Update::unawaited(self.put(key, value, false));
        let (reply, receipt) = Receipt::new();
        update.replies.push(reply);
        root.push(Job::DryRun(update));
        receipt.await
    }

    /// Queues the removal of an entry. Removing one that is absent changes nothing.
    pub fn remove<Q>(&self, key: &Q) -> Receipt
    where
        K: Borrow<Q>,
        Q: ToOwned<Owned = K> + ?Sized,
    {
        let (store, key) = (Arc::clone(&self.store), key.to_owned().into());
        submit(None, Op::Item { store, key, item: None, is_fresh: false })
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
        self.copy(|item| item.key.clone())
    }

    /// A copy of the values, in the order of their keys.
    pub fn values(&self) -> Vec<V>
    where
        V: Clone,
    {
        self.copy(|item| item.value.clone())
    }

    /// A copy of the keys with their values, all as one commit left them.
    pub fn entries(&self) -> Vec<(K, V)>
    where
        V: Clone,
    {
        self.copy(|item| (item.key.clone(), item.value.clone()))
    }

    /// How many entries there are.
    pub fn len(&self) -> usize {
        self.store.contents.read().items.len()
    }

    /// Whether there are no entries.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    fn copy<T>(&self, part: impl Fn(&Item<K, V>) -> T) -> Vec<T> {
        let items: Vec<_> = self.store.contents.read().items.values().cloned().collect();
        items.iter().filter_map(Value::get).map(part).collect()
    }

    fn put(&self, key: K, value: V, is_fresh: bool) -> Op {
        let (store, id) = (Arc::clone(&self.store), key.clone().into());
        Op::Item { store, key: id, item: Some(Value::new(Item { key, value })), is_fresh }
    }
}

/// As in a map, the last value for a key stands.
impl<K, V> FromIterator<(K, V)> for Collection<K, V>
where
    K: Clone + Into<Key> + Send + Sync + 'static,
    V: PartialEq + Send + Sync + 'static,
{
    fn from_iter<I: IntoIterator<Item = (K, V)>>(entries: I) -> Self {
        let item = |(key, value): (K, V)| (key.clone().into(), Value::new(Item { key, value }));
        // `collect` does not promise which of two values stays.
        let mut items = BTreeMap::new();
        items.extend(entries.into_iter().map(item));
        Self { store: Arc::new(ErasedCollection::new(items)), entries: PhantomData }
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
