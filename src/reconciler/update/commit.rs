//! What callers learn of a change.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::sync::oneshot;

use crate::error::Error;
use crate::reconciler::common::Value;

pub(crate) type Outcome = Result<Commit, Error>;
pub(super) type Reply = oneshot::Sender<Outcome>;

/// A row that a sync could not land, as a value that holds its typed key, and why.
pub(super) type Refusal = (Value, Error);

/// The host's part of a [`Commit`].
#[derive(Clone, Debug, Default)]
pub(crate) struct TableChanges {
    pub(crate) version: u64,
    pub(crate) added: usize,
    pub(crate) updated: usize,
    pub(crate) removed: usize,
    pub(crate) changes: Option<Arc<[String]>>,
}

/// A change that has landed, and what it cost.
///
/// Changes of state that pile up may share one commit, and then its figures cover them all. For a
/// change to a collection that no root has mounted, every figure is zero.
///
/// ```
/// use trellis_http::prelude::*;
///
/// # #[tokio::main] async fn main() -> Result<(), trellis_http::BoxError> {
/// let root = mount(get("/old", || async {})).await?;
/// let commit = root.render(get("/new", || async {})).await?;
/// assert_eq!((commit.added(), commit.removed()), (1, 1));
/// assert_eq!(commit.version(), root.routes().version());
/// # Ok(()) }
/// ```
#[derive(Clone, Default)]
pub struct Commit {
    published: TableChanges,
    rendered: usize,
    elapsed: Duration,
    contained: Option<Arc<[Error]>>,
    /// On its way to the report of a sync.
    refused: Option<Arc<[Refusal]>>,
}

impl fmt::Debug for Commit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Commit")
            .field("published", &self.published)
            .field("rendered", &self.rendered)
            .field("elapsed", &self.elapsed)
            .field("contained", &self.contained())
            .finish()
    }
}

impl Commit {
    pub(crate) fn new(
        published: TableChanges,
        rendered: usize,
        elapsed: Duration,
        contained: Vec<Error>,
    ) -> Self {
        Self {
            published,
            rendered,
            elapsed,
            contained: (!contained.is_empty()).then(|| contained.into()),
            refused: None,
        }
    }

    pub(crate) fn with_refused(self, refused: Vec<Refusal>) -> Self {
        Self { refused: Some(refused.into()), ..self }
    }

    pub(crate) fn refused(&self) -> &[Refusal] {
        self.refused.as_deref().unwrap_or_default()
    }

    /// The version of the route table after the commit. It rises by one with each swap, and stays
    /// the same when the table did not change.
    pub fn version(&self) -> u64 {
        self.published.version
    }

    /// How many endpoints entered the table.
    pub fn added(&self) -> usize {
        self.published.added
    }

    /// How many endpoints kept their route, with another handler, chain or context.
    pub fn updated(&self) -> usize {
        self.published.updated
    }

    /// How many endpoints left the table.
    pub fn removed(&self) -> usize {
        self.published.removed
    }

    /// The first hundred of those endpoints, for people to read: `+ GET /a` entered, `~` was updated
    /// and `-` left. It is empty unless [`Observer::list_changes`](crate::Observer::list_changes)
    /// has asked for it.
    pub fn changes(&self) -> &[String] {
        self.published.changes.as_deref().unwrap_or_default()
    }

    /// How many components rendered.
    pub fn rendered(&self) -> usize {
        self.rendered
    }

    /// The time from the start of the render to the swap.
    pub fn elapsed(&self) -> Duration {
        self.elapsed
    }

    /// The failures that an [`error_boundary`](crate::error_boundary) caught in this commit.
    pub fn contained(&self) -> &[Error] {
        self.contained.as_deref().unwrap_or_default()
    }
}

/// What [`Root::subscribe`](crate::Root::subscribe) reports.
///
/// ```
/// use trellis_http::{prelude::*, state::Event};
///
/// # #[tokio::main] async fn main() -> Result<(), trellis_http::BoxError> {
/// let root = mount(fragment()).await?;
/// let mut events = root.subscribe();
/// root.render(fail("not today"));
/// assert!(matches!(events.recv().await?, Event::Rejected(_)));
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Event {
    /// A change landed.
    Committed(Commit),
    /// A change was refused, and left everything as it was.
    Rejected(Error),
}

/// The outcome of an update that is already queued.
///
/// Await it to learn that the change is live and its effects have run, or why it was rejected.
/// Dropping it cancels nothing.
///
/// Awaiting also sets the pace. A thread that goes on queueing while 16,384 updates are waiting is
/// blocked until the root has taken them.
///
/// ```
/// use trellis_http::prelude::*;
///
/// # #[tokio::main] async fn main() -> Result<(), trellis_http::Error> {
/// let root = mount(fragment()).await?;
/// let receipt = root.render(get("/", || async {}));
/// assert_eq!(receipt.await?.added(), 1);
/// # Ok(()) }
/// ```
#[derive(Debug)]
pub struct Receipt(oneshot::Receiver<Outcome>);

impl Receipt {
    pub(crate) fn new() -> (Reply, Self) {
        let (reply, outcome) = oneshot::channel();
        (reply, Self(outcome))
    }
}

impl Future for Receipt {
    type Output = Result<Commit, Error>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let outcome = Pin::new(&mut self.0).poll(cx);
        outcome.map(|outcome| outcome.unwrap_or_else(|_| Err(Error::stopped())))
    }
}

pub(crate) fn trace(outcome: &Outcome) {
    match outcome {
        Ok(commit) => {
            for error in commit.contained() {
                let (cause, at) = (error.message(), error.component_path());
                tracing::warn!(target: "trellis_http", cause, at, "failure contained");
            }
            tracing::info!(
                target: "trellis_http",
                version = commit.version(),
                rendered = commit.rendered(),
                added = commit.added(),
                updated = commit.updated(),
                removed = commit.removed(),
                elapsed = ?commit.elapsed(),
                "committed",
            );
        }
        Err(error) => tracing::warn!(
            target: "trellis_http",
            kind = ?error.kind(),
            cause = error.message(),
            at = error.component_path(),
            source = error.location().map(tracing::field::display),
            "update rejected",
        ),
    }
}
