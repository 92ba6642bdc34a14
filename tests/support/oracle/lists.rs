//! Two collections of which a tree mounts one at most, and the rules for their refused rows.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::SeqCst;

use fastrand::Rng;
use trellis_http::prelude::*;
use trellis_http::state::{Waiting, WaitingKind};

use super::around::is_shown;
use super::{Census, Findings, Loads, Part, outline};

pub(super) const SITUATIONS: &[&str] = &[
    "a refused row of a hidden list",
    "a refused row of an unmounted list",
    "a refused row whose list was switched",
    "a refused row that landed by itself",
    "a retry of a row under a boundary",
    "a retry of a row of a hidden list",
    "a retry of a boundary",
];

pub(crate) const KEYS: u8 = 4;

pub(crate) type Rows<V> = [BTreeMap<u8, V>; 2];

pub(crate) struct Lists<V> {
    pub(crate) collections: [Collection<u8, V>; 2],
    pub(crate) census: Shared<Census>,
}

/// A row that a retry has let in while nothing could check its routes.
pub(crate) struct Unchecked<V> {
    /// The live rows before that.
    pub(crate) before: Rows<V>,
}

impl<V: Clone + PartialEq + Send + Sync + 'static> Lists<V> {
    pub(crate) fn new(rows: Rows<V>) -> Self {
        let collections = rows.map(Collection::from_iter);
        Self { collections, census: Shared::new(Census::default()) }
    }

    pub(crate) fn live(&self) -> Rows<V> {
        let live = |rows: &Collection<u8, V>| {
            (0..KEYS).filter_map(|key| Some((key, rows.get(&key)?))).collect()
        };
        self.collections.each_ref().map(live)
    }

    pub(crate) fn refused(&self, number: usize) -> Vec<u8> {
        self.collections[number].refused().into_iter().map(|(key, _)| key).collect()
    }

    pub(crate) fn mounted(&self) -> Option<usize> {
        (0..2).find(|&number| self.census.has(Part::List(number)))
    }

    fn has_fallen(&self) -> bool {
        self.census.has(Part::ListFallback)
    }

    /// An idle root lists the refused rows of the list that it shows, and none of a collection that
    /// it does not mount. Those of a list that is hidden, or that a boundary has dropped, may go either way.
    pub(crate) async fn check_waiting(&self, root: &Root, findings: &mut Findings) {
        let waiting = root.waiting().await;
        let listed = waiting.iter().filter(|it| it.kind() == WaitingKind::Row).count();
        let (refused, mounted) = ([0, 1].map(|it| self.refused(it).len()), self.mounted());
        let own = mounted.map_or(0, |number| refused[number]);
        let others = refused[0] + refused[1] - own;
        let is_shown = is_shown(root);
        findings.note("a refused row of a hidden list", own > 0 && !is_shown);
        findings.note("a refused row of an unmounted list", others > 0 && mounted.is_none());
        findings.note("a refused row whose list was switched", others > 0 && mounted.is_some());
        let has_collided = self.census.has_collided.swap(false, SeqCst);
        findings.note("a previous value that collides", has_collided);

        let kind = match () {
            () if listed > own + if self.has_fallen() { others } else { 0 } => "ghost",
            () if listed < own && is_shown => "lost",
            () => return,
        };
        let text = format!("{refused:?} rows are refused, list {mounted:?} is mounted, and");
        findings.fault((kind, format!("{text} {:#?}\n{}", texts(&waiting), outline(root).await)));
    }

    /// Whether all that waits are rows that `check_waiting` reports.
    pub(crate) async fn are_all_ghosts(&self, root: &Root) -> bool {
        self.mounted().is_none_or(|number| self.refused(number).is_empty())
            && root.waiting().await.iter().all(|waiting| waiting.kind() == WaitingKind::Row)
    }

    /// Retries one of `waiters` on an idle root. If that gives a row, the caller lets the loads end
    /// and passes it to `blame`.
    pub(crate) async fn retry_one(
        &self,
        (root, loads): (&Root, &Loads),
        waiters: &[Waiting],
        is_under_boundary: bool,
        rng: &mut Rng,
        findings: &mut Findings,
    ) -> Option<Unchecked<V>> {
        let waiter = rng.choice(waiters)?;
        let (before, mounted, was_shown) = (self.live(), self.mounted(), is_shown(root));
        let is_row = waiter.kind() == WaitingKind::Row;
        findings
            .note("a retry of a row under a boundary", is_row && was_shown && is_under_boundary);
        findings
            .note("a retry of a row of a hidden list", is_row && mounted.is_some() && !was_shown);
        findings.note("a retry of a boundary", waiter.kind() == WaitingKind::Boundary);
        let had_fallen = self.has_fallen();
        let outcome = waiter.retry().await.map(drop);
        loads.pause(root).await;

        // A boundary or a resource starts to load again, which may well free a route for a while.
        let after = self.live();
        if after == before || !is_row && waiter.kind() != WaitingKind::Channel {
            return None;
        }
        let is_unmounted = |number| ![mounted, self.mounted()].contains(&Some(number));
        let how = if !had_fallen && self.has_fallen() {
            "and failed the boundary around its list"
        } else if !had_fallen && (0..2).any(|it| after[it] != before[it] && is_unmounted(it)) {
            "though nothing mounts its collection"
        } else {
            return (!was_shown && !had_fallen).then_some(Unchecked { before });
        };
        let outline = outline(root).await;
        findings.fault((
            "forced",
            format!("`{waiter}` gave {outcome:?}: a row entered {how}\n{outline}"),
        ));
        None
    }

    /// `was_clean` says whether a fresh mount without the unchecked row is clean.
    pub(crate) async fn blame(&self, root: &Root, was_clean: bool, findings: &mut Findings) {
        if was_clean && self.has_fallen() {
            let text = "a row entered its hidden list, and failed the boundary when that was shown";
            findings.fault(("forced", format!("{text}\n{}", outline(root).await)));
        }
    }
}

pub(crate) fn texts(waiting: &[Waiting]) -> Vec<String> {
    waiting.iter().map(ToString::to_string).collect()
}
