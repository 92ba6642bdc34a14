//! What differs between a collection and the rows of a sync.

use std::collections::BTreeSet;
use std::panic::{self, AssertUnwindSafe};

use super::store::{Item, Items, Store};
use crate::error::Error;
use crate::reconciler::common::{Key, Value};

/// A sync on its way to the writer, which compares it with the collection when its turn comes.
pub(crate) struct SyncRequest {
    rows: Box<dyn Rows>,
    /// Whether the keys that it leaves out are to go.
    is_whole: bool,
    pub(super) duplicate: Option<Error>,
}

/// `None` removes a row.
type RowChanges = Vec<(Key, Option<Value>)>;

impl SyncRequest {
    pub(super) fn new<K, V>(rows: Sorted<K, V>, is_whole: bool, duplicate: Option<Error>) -> Self
    where
        K: Send + Sync + 'static,
        V: PartialEq + Send + Sync + 'static,
    {
        Self { rows: Box::new(rows), is_whole, duplicate }
    }

    /// What differs from the collection. A row that waits, or that an `earlier` change in the batch
    /// has written, is listed even if it does not differ, to override that other value.
    pub(crate) fn changes<J>(
        self,
        store: &Store<J>,
        mut earlier: BTreeSet<Key>,
    ) -> Result<RowChanges, Error> {
        let Self { rows, is_whole, .. } = self;
        if is_whole {
            earlier.extend(store.contents.read().refused.keys().cloned());
        }
        let waits = &|key: &Key| !is_whole && store.contents.read().refused.contains_key(key);
        let (current, contested) = (&store.snapshot(), &earlier);
        let compare = || rows.changes(Comparison { current, contested, waits, is_whole });
        panic::catch_unwind(AssertUnwindSafe(compare))
            .map_err(|panic| Error::panic("a comparison of rows", &*panic))
    }
}

struct Comparison<'a> {
    current: &'a Items,
    contested: &'a BTreeSet<Key>,
    /// For the few keys of a partial list, which must not pay for all that wait.
    waits: &'a dyn Fn(&Key) -> bool,
    is_whole: bool,
}

/// Still typed, so that an unchanged row is never boxed.
trait Rows: Send {
    fn changes(self: Box<Self>, comparison: Comparison<'_>) -> RowChanges;
}

/// The rows stay in the order that they came in, in which they are also quickest to drop.
pub(super) struct Sorted<K, V> {
    /// Each key once, with the position of its row.
    pub(super) order: Vec<(Key, usize)>,
    /// `None` leaves the entry as it is, and a row with no value removes it.
    pub(super) rows: Vec<Option<(K, Option<V>)>>,
}

impl<K: Clone + Into<Key>, V> Sorted<K, V> {
    pub(super) fn new(rows: impl Iterator<Item = (K, Option<V>)>) -> Self {
        let row = |(index, row): (usize, (K, _))| ((row.0.clone().into(), index), Some(row));
        let (mut order, rows): (Vec<_>, _) = rows.enumerate().map(row).unzip();
        order.sort_unstable();
        Self { order, rows }
    }
}

impl<K: Send + Sync + 'static, V: PartialEq + Send + Sync + 'static> Rows for Sorted<K, V> {
    fn changes(self: Box<Self>, comparison: Comparison<'_>) -> RowChanges {
        let Comparison { current, contested, waits, is_whole } = comparison;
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
                Some(value) => !holds::<K, V>(held, value),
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
