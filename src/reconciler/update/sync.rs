//! Making a collection equal a list of rows.

use std::fmt;
use std::sync::Arc;

use super::batch::submit;
use super::collection::Collection;
use super::commit::{Commit, Refusal};
use super::job::Op;
use super::rows::{Sorted, SyncRequest};
use super::store::Item;
use crate::error::{Error, ErrorKind};
use crate::reconciler::common::Key;

impl<K, V> Collection<K, V>
where
    K: Clone + Into<Key> + Send + Sync + 'static,
    V: PartialEq + Send + Sync + 'static,
{
    /// Queues whatever changes make the collection equal `rows`. Unchanged rows render nothing.
    ///
    /// The changes land in one commit, except for the bad rows. Each of those keeps its last good
    /// version and is named in the report. The root tries it again when what blocked it changes,
    /// until a later update gives its key another value. A key that comes twice is a bad row, and
    /// is not tried again. Inside a [`batch`](crate::batch), one bad row rejects the whole batch.
    ///
    /// ```
    /// use trellis_http::prelude::*;
    ///
    /// fn page(_: &mut Scope, path: &&'static str) -> Element {
    ///     get(*path, || async {}).into()
    /// }
    ///
    /// # #[tokio::main] async fn main() -> Result<(), trellis_http::Error> {
    /// let pages = Collection::from_iter([(1, "/a"), (2, "/b"), (3, "/c"), (4, "/d")]);
    /// let _root = mount(each(&pages, page)).await?;
    ///
    /// // 1 and 2 trade routes, 3 has a bad pattern, and 4 is gone.
    /// let report = pages.sync([(1, "/b"), (2, "/a"), (3, "/{")]).await?;
    /// assert!(matches!(report.refused(), [(3, _)]));
    /// assert_eq!([1, 3, 4].map(|key| pages.get(&key)), [Some("/b"), Some("/c"), None]);
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// If the root has stopped or is overloaded, or the enclosing batch is rejected.
    pub fn sync<R: IntoIterator<Item = (K, V)>>(
        &self,
        rows: R,
    ) -> impl Future<Output = Result<SyncReport<K>, Error>> + Send + use<K, V, R> {
        let mut rows = Sorted::new(rows.into_iter().map(|(key, value)| (key, Some(value))));
        let mut duplicates = Vec::new();
        rows.order.dedup_by(|(id, _), (first_id, first)| {
            if id == first_id {
                duplicates.extend(rows.rows[*first].take().map(|(key, _)| (key, duplicate(id))));
            }
            id == first_id
        });
        self.send_rows(rows, true, duplicates)
    }

    /// As [`sync`](Self::sync), for the given keys alone, without a look at the others, unless
    /// they wait for one another's routes. `None` removes a row. Of two changes to one key, the later stands.
    ///
    /// ```
    /// # use trellis_http::prelude::*;
    /// # #[tokio::main] async fn main() -> Result<(), trellis_http::Error> {
    /// let pages = Collection::from_iter([(1, "/a"), (2, "/b")]);
    /// pages.sync_changes([(2, None), (3, Some("/c"))]).await?;
    /// assert_eq!(pages.keys(), [1, 3]);
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// As [`sync`](Self::sync).
    pub fn sync_changes<R: IntoIterator<Item = (K, Option<V>)>>(
        &self,
        changes: R,
    ) -> impl Future<Output = Result<SyncReport<K>, Error>> + Send + use<K, V, R> {
        let mut rows = Sorted::new(changes.into_iter());
        rows.order.dedup_by(|(id, later), (first_id, first)| {
            if id == first_id {
                *first = *later;
            }
            id == first_id
        });
        self.send_rows(rows, false, Vec::new())
    }

    /// The rows of earlier syncs that still wait to land, each with its error, in the order of
    /// their keys.
    pub fn refused(&self) -> Vec<(K, Error)> {
        let refused: Vec<_> = self.store.contents.read().refused.values().cloned().collect();
        refused.iter().filter_map(typed::<K, V>).collect()
    }

    fn send_rows(
        &self,
        rows: Sorted<K, V>,
        is_whole: bool,
        duplicates: Vec<(K, Error)>,
    ) -> impl Future<Output = Result<SyncReport<K>, Error>> + Send + use<K, V> {
        let duplicate = duplicates.first().map(|(_, error)| error.clone());
        let request = Box::new(SyncRequest::new(rows, is_whole, duplicate));
        let receipt = submit(None, Op::Sync(Arc::clone(&self.store), request));
        async {
            let commit = receipt.await?;
            let mut refused = duplicates;
            refused.extend(commit.refused().iter().filter_map(typed::<K, V>));
            refused.sort_by_cached_key(|(key, _)| key.clone().into());
            Ok(SyncReport { commit, refused })
        }
    }
}

/// What became of a [`Collection::sync`].
///
/// ```
/// use trellis_http::state::SyncReport;
///
/// fn log(report: &SyncReport<u64>) {
///     for (id, error) in report.refused() {
///         eprintln!("tenant {id} keeps its last good version: {}", error.message());
///     }
/// }
/// ```
#[derive(Clone)]
pub struct SyncReport<K> {
    commit: Commit,
    refused: Vec<(K, Error)>,
}

impl<K> SyncReport<K> {
    /// The commit of the good rows. Its counts are zero if there was nothing to commit.
    pub fn commit(&self) -> &Commit {
        &self.commit
    }

    /// The bad rows, each with its error, in the order of their keys.
    pub fn refused(&self) -> &[(K, Error)] {
        &self.refused
    }
}

impl<K: fmt::Debug> fmt::Debug for SyncReport<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { commit, refused } = self;
        f.debug_struct("SyncReport").field("commit", commit).field("refused", refused).finish()
    }
}

fn typed<K: Clone + 'static, V: 'static>((item, error): &Refusal) -> Option<(K, Error)> {
    Some((item.get::<Item<K, V>>()?.key.clone(), error.clone()))
}

fn duplicate(key: &Key) -> Error {
    let message = format!("two rows have the key {key:?}");
    Error::new(ErrorKind::DuplicateKey, message, "give each row a key of its own")
}
