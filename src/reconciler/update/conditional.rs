//! Changes to an entry that are decided when their turn comes.

use std::borrow::Borrow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::batch::submit;
use super::collection::Collection;
use super::commit::Commit;
use super::job::Op;
use super::store::Item;
use crate::error::Error;
use crate::reconciler::common::{Key, Value};

impl<K, V> Collection<K, V>
where
    K: Clone + Into<Key> + Send + Sync + 'static,
    V: PartialEq + Send + Sync + 'static,
{
    /// Queues an [`insert`](Self::insert) of what `update` makes of the entry as it is when its turn
    /// comes, so that no other change can get in between. If `update` returns `None` nothing
    /// changes, and the result is `Ok(None)`.
    ///
    /// `update` runs once, and should only compute: if a root has mounted the collection, it runs on
    /// that root's thread. It sees the changes before it in a [`batch`](crate::batch). It does not see
    /// a [refused](Self::refused) value, which a change replaces and `None` leaves waiting.
    ///
    /// As with a [`Receipt`](crate::Receipt), you may drop the result without awaiting it.
    ///
    /// ```
    /// # use trellis_http::prelude::*;
    /// # #[tokio::main] async fn main() -> Result<(), trellis_http::Error> {
    /// let leases = Collection::from_iter([("a", 10)]);
    /// let renew = |ends: Option<&u32>| ends.map(|ends| ends + 10);
    /// assert!(leases.update("a", renew).await?.is_some());
    /// assert!(leases.update("b", renew).await?.is_none());
    /// assert_eq!(leases.entries(), [("a", 20)]);
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// Whatever rejects the insert, or a panic in `update`.
    pub fn update<F>(
        &self,
        key: K,
        update: F,
    ) -> impl Future<Output = Result<Option<Commit>, Error>> + Send + use<K, V, F>
    where
        F: FnOnce(Option<&V>) -> Option<V> + Send + 'static,
    {
        self.decide(key, |current| update(current).map(Some))
    }

    /// Queues the removal of an entry, if `condition` holds for it when its turn comes. Otherwise,
    /// or if there is no such entry, the result is `Ok(None)`. The rules are those of
    /// [`update`](Self::update).
    ///
    /// ```
    /// # use trellis_http::prelude::*;
    /// # #[tokio::main] async fn main() -> Result<(), trellis_http::Error> {
    /// let (leases, now) = (Collection::from_iter([("a", 10)]), 15);
    /// leases.insert("a", 20);
    /// assert!(leases.remove_if(&"a", move |&ends| ends <= now).await?.is_none());
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// Whatever rejects the removal, or a panic in `condition`.
    pub fn remove_if<Q, F>(
        &self,
        key: &Q,
        condition: F,
    ) -> impl Future<Output = Result<Option<Commit>, Error>> + Send + use<K, V, Q, F>
    where
        K: Borrow<Q>,
        Q: ToOwned<Owned = K> + ?Sized,
        F: FnOnce(&V) -> bool + Send + 'static,
    {
        self.decide(key.to_owned(), |current| current.is_some_and(condition).then_some(None))
    }

    fn decide<F>(
        &self,
        key: K,
        decide: F,
    ) -> impl Future<Output = Result<Option<Commit>, Error>> + Send + use<K, V, F>
    where
        F: FnOnce(Option<&V>) -> Option<Option<V>> + Send + 'static,
    {
        let (id, has_changed) = (key.clone().into(), Arc::new(AtomicBool::new(false)));
        let changes = Arc::clone(&has_changed);
        let erased = move |current: Option<&Value>| {
            let value = decide(current.and_then(Value::get::<Item<K, V>>).map(|it| &it.value))?;
            changes.store(true, Relaxed);
            Some(value.map(|value| Value::new(Item { key, value })))
        };
        let receipt = submit(None, Op::Conditional(Arc::clone(&self.store), id, Box::new(erased)));
        async move { receipt.await.map(|commit| has_changed.load(Relaxed).then_some(commit)) }
    }
}
