//! The doors and the task as one part, which an oracle mounts beside its random tree.

use fastrand::Rng;
use tokio::sync::watch;
use trellis_http::prelude::*;

use super::Findings;
#[cfg(feature = "proxy")]
use super::doors::{Doors, Way};
#[cfg(feature = "proxy")]
use super::pair::Pair;
use super::tasks::Tasks;

/// What all the seeds of a run share.
pub(crate) struct Backends(#[cfg(feature = "proxy")] Shared<Pair>);

impl Backends {
    pub(crate) fn start() -> Self {
        Self(
            #[cfg(feature = "proxy")]
            Shared::new(Pair::start()),
        )
    }
}

/// Its routes are under `/side`, and collide with nothing.
#[derive(Clone)]
pub(crate) struct Side {
    pub(crate) tasks: Tasks,
    #[cfg(feature = "proxy")]
    doors: Doors,
}

/// What is left for the oracle to do, to flip a door.
pub(crate) enum Flip {
    Queued,
    /// Render this in the place of the side.
    Render(Side),
    /// Send this on the side's channel.
    Send(u8),
}

/// The root's outline without the doors, which would be most of it.
pub(crate) async fn outline(root: &Root) -> String {
    let (whole, mut doors) = (root.outline().await, None);
    let is_kept = |line: &&str| {
        let indent = line.len() - line.trim_start().len();
        doors =
            doors.filter(|doors| indent > *doors).or((line.trim() == "doors").then_some(indent));
        doors.is_none()
    };
    whole.lines().filter(is_kept).collect::<Vec<_>>().join("\n")
}

#[cfg(feature = "proxy")]
impl Side {
    pub(crate) fn new(backends: &Backends, channel: watch::Receiver<u8>) -> Self {
        Self { tasks: Tasks::new(), doors: Doors::new(&backends.0, channel) }
    }

    pub(crate) fn element(&self) -> Element {
        fragment().child(self.tasks.element()).child(self.doors.element()).into()
    }

    /// Starts requests to a door of an idle root, and flips it. In a `batch`, the flip joins that.
    pub(crate) fn flip_under_requests(&self, root: &Root, rng: &mut Rng) -> Flip {
        let (way, mut next) = (self.doors.begin_visit(root, rng), self.clone());
        let shape = next.doors.flip(way, root, rng);
        match way {
            Way::Insert | Way::Batch => Flip::Queued,
            Way::Render => Flip::Render(next),
            Way::Channel => Flip::Send(shape),
        }
    }

    /// For a root that is idle again.
    pub(crate) async fn check_requests(&self, findings: &mut Findings) {
        self.doors.end_visit(findings).await;
    }
}

#[cfg(not(feature = "proxy"))]
impl Side {
    pub(crate) fn new(_: &Backends, _: watch::Receiver<u8>) -> Self {
        Self { tasks: Tasks::new() }
    }

    pub(crate) fn element(&self) -> Element {
        self.tasks.element()
    }

    pub(crate) fn flip_under_requests(&self, _: &Root, _: &mut Rng) -> Flip {
        Flip::Queued
    }

    pub(crate) async fn check_requests(&self, _: &mut Findings) {}
}
