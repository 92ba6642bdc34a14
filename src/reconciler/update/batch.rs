//! How an update reaches its root's queue: alone, or tied to others.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::mem;
use std::sync::Arc;

use smallvec::SmallVec;

use super::author::Author;
use super::commit::{Commit, Receipt};
use super::inbox::overloaded;
use super::job::{Job, Op, Queue, Update};
use crate::error::{Error, ErrorKind};

thread_local! {
    static OPEN: RefCell<Option<Draft>> = const { RefCell::new(None) };
}

#[derive(Default)]
struct Draft {
    update: Update,
    roots: SmallVec<[Arc<Queue>; 1]>,
}

/// Ties together the updates that `updates` makes: they land in one commit, or none of them does.
///
/// Only the last change to each entry counts, so one that is removed and inserted again keeps its
/// state; [`replace`](crate::Collection::replace) gives it fresh state. A batch within a batch
/// joins the outer one. If `updates` panics, nothing is queued.
///
/// ```
/// use trellis_http::prelude::*;
///
/// fn page(_: &mut Scope, path: &&'static str) -> Element {
///     get(*path, || async {}).into()
/// }
///
/// # #[tokio::main] async fn main() -> Result<(), trellis_http::Error> {
/// let pages = Collection::from_iter([("old", "/docs")]);
/// let root = mount(each(&pages, page)).await?;
///
/// // No request finds `/docs` missing, and the two never conflict.
/// batch(|| {
///     pages.insert("new", "/docs");
///     pages.remove(&"old");
/// })
/// .await?;
/// # Ok(()) }
/// ```
#[doc(alias("transaction", "unstable_batchedUpdates"))]
pub fn batch(updates: impl FnOnce()) -> Receipt {
    /// Takes back a batch's updates if it is left by a panic.
    struct Unwinding {
        outermost: bool,
        ops: usize,
        replies: usize,
    }

    impl Drop for Unwinding {
        fn drop(&mut self) {
            if let Some(mut draft) = OPEN.take().filter(|_| !self.outermost) {
                draft.update.ops.truncate(self.ops);
                draft.update.replies.truncate(self.replies);
                OPEN.set(Some(draft));
            }
        }
    }

    let (reply, receipt) = Receipt::new();
    let guard = OPEN.with_borrow_mut(|open| {
        let outermost = open.is_none();
        let update = &mut open.get_or_insert_default().update;
        let (ops, replies) = (update.ops.len(), update.replies.len());
        update.replies.push(reply);
        Unwinding { outermost, ops, replies }
    });
    updates();
    let outermost = guard.outermost;
    mem::forget(guard);
    if outermost && let Some(draft) = OPEN.take() {
        draft.send();
    }
    receipt
}

/// Queues `op`, or adds it to the open batch. A collection's op finds its own root.
pub(crate) fn submit(root: Option<&Arc<Queue>>, op: Op) -> Receipt {
    let (reply, receipt) = Receipt::new();
    // A destructor may send an update while the thread's locals are being torn down.
    let open = OPEN.try_with(RefCell::take).ok().flatten();
    let in_batch = open.is_some();
    let mut draft = open.unwrap_or_default();
    draft.roots.extend(root.cloned());
    draft.update.ops.push(op);
    draft.update.replies.push(reply);
    if in_batch {
        OPEN.set(Some(draft));
    } else {
        draft.send();
    }
    receipt
}

impl Draft {
    fn send(self) {
        let Self { mut update, mut roots } = self;
        let mut stores: SmallVec<[_; 1]> =
            update.ops.iter().filter_map(Op::store).cloned().collect();
        stores.sort_unstable_by_key(|store| store.id);
        stores.dedup_by_key(|store| store.id);
        // Locked together, in the order of their ids, so that no mount sees half of a batch.
        let editing: SmallVec<[_; 1]> = stores.iter().map(|store| store.editing.lock()).collect();
        roots.extend(stores.iter().filter_map(|store| store.root()));

        let Some((root, others)) = roots.split_first() else {
            let outcome = update.expand().map(|()| Commit::default());
            let mut locks: BTreeMap<_, _> =
                stores.iter().map(|store| (store.id, store.contents.write())).collect();
            let mut replaced = Vec::new();
            for op in update.ops.iter().filter(|_| outcome.is_ok()) {
                if let Op::Item { store, key, item, .. } = op
                    && let Some(contents) = locks.get_mut(&store.id)
                {
                    replaced.push(contents.put(key.clone(), item.clone()));
                }
            }
            drop((locks, editing));
            return update.answer(&outcome);
        };
        drop(editing);
        if !others.iter().all(|other| Arc::ptr_eq(root, other)) {
            return update.answer(&Err(Error::new(
                ErrorKind::ForeignRoot,
                "a batch contains updates for two roots, which cannot commit together",
                "make one batch for each root, or put both servers in one tree",
            )));
        }
        update.author = Author::current(root);
        if let Err(Job::Update(update)) = root.submit(Job::Update(update), Job::Refused) {
            update.answer(&Err(overloaded()));
        }
    }
}
