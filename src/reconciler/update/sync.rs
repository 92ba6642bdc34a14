//! Making a collection equal a list of rows.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

use super::batch::submit;
use super::collection::{Collection, Item};
use super::commit::Commit;
use super::erased::{ErasedCollection, Items, Refusal};
use super::job::Op;
use crate::error::{Error, ErrorKind};
use crate::reconciler::common::{Key, Value};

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
        let (store, rows) = (Arc::clone(&self.store), Box::new(rows));
        let duplicate = duplicates.first().map(|(_, error)| error.clone());
        let receipt =
            submit(None, Op::Sync(Box::new(SyncRequest { store, rows, is_whole, duplicate })));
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

/// A sync on its way to the writer, which compares it with the collection when its turn comes.
pub(crate) struct SyncRequest {
    pub(crate) store: Arc<ErasedCollection>,
    rows: Box<dyn Rows>,
    /// Whether the keys that it leaves out are to go.
    is_whole: bool,
    pub(crate) duplicate: Option<Error>,
}

pub(crate) type RowChanges = Vec<(Key, Option<Value>)>;

impl SyncRequest {
    /// What differs from the collection. A row that waits, or that an `earlier` change in the batch
    /// has written, is listed even if it does not differ, to override that other value.
    pub(crate) fn changes(self, mut earlier: BTreeSet<Key>) -> RowChanges {
        let Self { store, rows, is_whole, .. } = self;
        if is_whole {
            earlier.extend(store.contents.read().refused.keys().cloned());
        }
        let waits = |key: &Key| !is_whole && store.contents.read().refused.contains_key(key);
        let current = &store.snapshot();
        rows.changes(Comparison {
            current,
            contested: &earlier,
            waits: &waits,
            is_whole,
            compares: true,
        })
    }

    /// As `changes`, but it takes every row for changed, and so runs no user's code.
    pub(super) fn overwrite(self, current: &Items) -> RowChanges {
        let (contested, waits, is_whole) = (&BTreeSet::new(), &|_: &Key| false, self.is_whole);
        self.rows.changes(Comparison { current, contested, waits, is_whole, compares: false })
    }
}

struct Comparison<'a> {
    current: &'a Items,
    contested: &'a BTreeSet<Key>,
    /// For the few keys of a partial list, which must not pay for all that wait.
    waits: &'a dyn Fn(&Key) -> bool,
    is_whole: bool,
    compares: bool,
}

/// Still typed, so that an unchanged row is never boxed.
trait Rows: Send {
    fn changes(self: Box<Self>, comparison: Comparison<'_>) -> RowChanges;
}

/// The rows stay in the order that they came in, in which they are also quickest to drop.
struct Sorted<K, V> {
    /// Each key once, with the position of its row.
    order: Vec<(Key, usize)>,
    /// `None` leaves the entry as it is, and a row with no value removes it.
    rows: Vec<Option<(K, Option<V>)>>,
}

impl<K: Clone + Into<Key>, V> Sorted<K, V> {
    fn new(rows: impl Iterator<Item = (K, Option<V>)>) -> Self {
        let row = |(index, row): (usize, (K, _))| ((row.0.clone().into(), index), Some(row));
        let (mut order, rows): (Vec<_>, _) = rows.enumerate().map(row).unzip();
        order.sort_unstable();
        Self { order, rows }
    }
}

impl<K: Send + Sync + 'static, V: PartialEq + Send + Sync + 'static> Rows for Sorted<K, V> {
    fn changes(self: Box<Self>, comparison: Comparison<'_>) -> RowChanges {
        let Comparison { current, contested, waits, is_whole, compares } = comparison;
        let (Self { order, mut rows }, mut changes) = (*self, Vec::new());
        if is_whole {
            let is_listed = |key: &Key| order.binary_search_by(|(id, _)| id.cmp(key)).is_ok();
            let unlisted = contested.iter().filter(|key| !is_listed(key));
            let unlisted = unlisted.filter(|key| !current.contains_key(key));
            changes.extend(unlisted.map(|key| (key.clone(), None)));
        }
        // Both are sorted, so a whole list is compared in one pass.
        let mut old = current.iter().take(if is_whole { usize::MAX } else { 0 }).peekable();
        for (id, index) in order {
            while let Some((gone, _)) = old.next_if(|(other, _)| **other < id) {
                changes.push((gone.clone(), None));
            }
            let found = old.next_if(|(other, _)| **other == id).map(|(_, item)| item);
            let held = if is_whole { found } else { current.get(&id) };
            let changed = rows[index].take_if(|(_, value)| match value {
                Some(value) => !(compares && holds::<K, V>(held, value)),
                None => held.is_some(),
            });
            let item = match changed {
                Some((key, value)) => value.map(|value| Value::new(Item { key, value })),
                None if contested.contains(&id) || waits(&id) => held.cloned(),
                None => continue,
            };
            changes.push((id, item));
        }
        changes.extend(old.map(|(gone, _)| (gone.clone(), None)));
        changes
    }
}

fn holds<K: 'static, V: PartialEq + 'static>(item: Option<&Value>, value: &V) -> bool {
    item.and_then(Value::get::<Item<K, V>>).is_some_and(|item| item.value == *value)
}

fn typed<K: Clone + 'static, V: 'static>((item, error): &Refusal) -> Option<(K, Error)> {
    Some((item.get::<Item<K, V>>()?.key.clone(), error.clone()))
}

fn duplicate(key: &Key) -> Error {
    let message = format!("two rows have the key {key:?}");
    Error::new(ErrorKind::DuplicateKey, message, "give each row a key of its own")
}
