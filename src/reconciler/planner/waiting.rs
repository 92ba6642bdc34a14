//! The waitlist as users read it.

use std::fmt;
use std::sync::Arc;
use std::time::Instant;

use super::attempt::Planner;
use crate::error::{Error, Place};
use crate::reconciler::common::{Input, Key, NodeId, Slot, short_name};
use crate::reconciler::hooks::Failed;
use crate::reconciler::render::{Host, Offer};
use crate::reconciler::update::{Receipt, Retry, Target};

/// Something that keeps the table from following the data, as
/// [`Root::waiting`](crate::Root::waiting) lists it.
///
/// ```
/// use trellis_http::{prelude::*, state::WaitingKind};
///
/// # #[tokio::main] async fn main() -> Result<(), trellis_http::Error> {
/// let second = error_boundary(|_| Element::default()).child(get("/", || async {}));
/// let root = mount(fragment().child(get("/", || async {})).child(second)).await?;
/// for waiting in root.waiting().await {
///     assert_eq!(waiting.kind(), WaitingKind::Boundary);
///     assert_eq!(waiting.error().message(), "GET / conflicts with GET /");
/// }
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
pub struct Waiting {
    kind: WaitingKind,
    name: String,
    error: Error,
    since: Instant,
    retry: Retry,
}

/// What sort of thing a [`Waiting`] is.
///
/// ```
/// use trellis_http::state::{Waiting, WaitingKind};
///
/// fn failed_boundaries(all: &[Waiting]) -> usize {
///     all.iter().filter(|waiting| waiting.kind() == WaitingKind::Boundary).count()
/// }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum WaitingKind {
    /// A watched channel whose latest value was rejected.
    Channel,
    /// A resource whose load fails, or whose value was rejected.
    Resource,
    /// A task or an effect that panicked, with no boundary above it.
    Task,
    /// An error boundary that shows its fallback.
    Boundary,
    /// A row that a [`sync`](crate::Collection::sync) could not land.
    Row,
}

impl Waiting {
    /// What sort of thing it is.
    pub fn kind(&self) -> WaitingKind {
        self.kind
    }

    /// Which one it is, for people to read. A row, or anything inside one, is named with its list:
    /// `row "acme" of app > each tenant (src/main.rs:12:16)`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Why its last try failed.
    pub fn error(&self) -> &Error {
        &self.error
    }

    /// When it began to wait.
    pub fn since(&self) -> Instant {
        self.since
    }

    /// Queues another try, for a cause that the root cannot see go away, such as a port that another
    /// process holds. A resource, a task or an effect starts again. If it no longer waits, nothing
    /// changes. A row that still fails, or that a suspense hides, is refused again with an error;
    /// to land it unchecked there, sync it again. For
    /// a resource, `Ok` says only that the load has started.
    pub fn retry(&self) -> Receipt {
        self.retry.now()
    }
}

impl fmt::Display for Waiting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.name, self.error.message())
    }
}

impl<H: Host> Planner<H> {
    /// Oldest first.
    pub(crate) fn waiting(&self) -> Vec<Waiting> {
        let rejected = self.waitlist.waiters.values().filter_map(|entry| {
            let label = match &entry.offer {
                Offer::Channel(_, value) => {
                    (WaitingKind::Channel, format!("watch of {}", short_name(value.type_name())))
                }
                Offer::Hook(delivery) => self.label_hook(delivery.slot)?,
                Offer::Boundary(id) => (WaitingKind::Boundary, self.label_node(*id)),
                Offer::Row(store, key, _) => (WaitingKind::Row, self.label_row(store.id, key)),
            };
            Some(self.describe(label, entry.offer.target(), &entry.error, entry.since))
        });
        let failing = self.tree.readers(Input::Unloaded).flat_map(|node| {
            let hooks = self.tree[node].hooks().iter();
            hooks.enumerate().filter_map(move |(index, hook)| {
                let Failed { error, since, .. } = &**hook.failure()?;
                let (slot, error) = (Slot { node, index }, error.clone().at(self.tree.place(node)));
                let target =
                    Some(Target::Hook(slot)).filter(|it| self.waitlist.get(it).is_none())?;
                Some(self.describe(self.label_hook(slot)?, target, &error, *since))
            })
        });
        let mut all: Vec<_> = rejected.chain(failing).collect();
        all.sort_by_key(Waiting::since);
        all
    }

    /// `None` while a resource is loading. Otherwise the error of one that never will, if there is any.
    pub(crate) fn loaded(&self) -> Option<Result<(), Error>> {
        let is_loading = self.tree.readers(Input::Unloaded).any(|node| {
            let hooks = self.tree[node].hooks().iter();
            hooks.enumerate().any(|(index, hook)| {
                hook.is_loading()
                    && self.waitlist.get(&Target::Hook(Slot { node, index })).is_none()
            })
        });
        (!is_loading).then(|| {
            let failed = self.waiting().into_iter().find(|it| it.kind == WaitingKind::Resource);
            failed.map_or(Ok(()), |waiting| Err(waiting.error))
        })
    }

    fn label_row(&self, collection: u64, key: &Key) -> String {
        let list = self.tree.readers(Input::Collection(collection)).next();
        format!("row {key:?}{}", self.label_list(list))
    }

    fn label_node(&self, id: NodeId) -> String {
        let list = self.tree.ancestors(id).find(|&above| self.tree[above].is_list());
        self.tree.place(id).path + &self.label_list(list)
    }

    /// A collection has no name, so it goes by a list that shows it.
    fn label_list(&self, list: Option<NodeId>) -> String {
        let place = list.map(|id| self.tree.place(id));
        place.map_or_else(String::new, |Place { path, source }| format!(" of {path} ({source})"))
    }

    fn label_hook(&self, slot: Slot) -> Option<(WaitingKind, String)> {
        let hook = self.tree.hook(slot)?.call.kind;
        let kind = if hook.is_resource() { WaitingKind::Resource } else { WaitingKind::Task };
        Some((kind, format!("{hook} in {}", self.label_node(slot.node))))
    }

    fn describe(
        &self,
        (kind, name): (WaitingKind, String),
        target: Target,
        error: &Error,
        since: Instant,
    ) -> Waiting {
        let retry = Retry { queue: Arc::clone(&self.queue), target };
        Waiting { kind, name, error: error.clone(), since, retry }
    }
}
