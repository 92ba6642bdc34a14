//! What the next attempt at a commit holds, given how the last one went.
//!
//! Each verdict of `Again` has added an ally, dismissed one for good, or refused an offer. So the
//! attempts come to an end.

use std::collections::{HashMap, HashSet};
use std::mem;

use super::allies;
use super::waitlist::Waitlist;
use crate::reconciler::render::{Blocker, Cause, Fault, Host, Offer, Resolution, Transaction};
use crate::reconciler::tree::Tree;
use crate::reconciler::update::{Op, Target};

#[derive(Default)]
pub(super) struct Plan<'a> {
    /// A caller's changes.
    pub(super) ops: &'a [Op],
    /// The offers that it is for. Beside `ops` they land all together, and otherwise each by itself.
    pub(super) offers: Vec<Offer>,
    allies: Vec<Offer>,
    /// The waiters that its failures have named so far.
    needs: Vec<Target>,
    /// The waiters that cannot be allies: they are part of the plan itself, or have been dismissed.
    barred: HashSet<Target>,
    /// The offers that have been taken out, in the order in which they failed.
    pub(super) refused: Vec<(Offer, Fault)>,
    /// What the attempts with allies failed on. A change there may let them all land.
    pub(super) with_allies: Option<Cause>,
}

pub(super) enum Verdict {
    Commit,
    Again,
    /// It fails with no ally, and by no fault of a row that could be left out.
    Reject(Fault),
}

impl<'a> Plan<'a> {
    pub(super) fn new(ops: &'a [Op], offers: Vec<Offer>) -> Self {
        Self { ops, offers, ..Self::default() }
    }

    pub(super) fn all_offers(&self) -> impl Iterator<Item = &Offer> {
        self.offers.iter().chain(&self.allies)
    }

    /// What a commit would settle. A `Set` writes to state, for which nothing ever waits.
    pub(super) fn targets(&self) -> impl Iterator<Item = Target> {
        let items = self.ops.iter().filter(|op| matches!(op, Op::Item { .. }));
        items.filter_map(Op::target).chain(self.all_offers().map(Offer::target))
    }

    pub(super) fn judge<H: Host>(
        &mut self,
        attempt: &mut Transaction<'_, H>,
        waitlist: &Waitlist,
    ) -> Verdict {
        if attempt.faults.is_empty() && self.allies.is_empty() {
            return Verdict::Commit;
        }
        if !self.allies.is_empty() {
            let cause = self.with_allies.get_or_insert_default();
            attempt.faults.iter().for_each(|fault| cause.extend(&fault.cause));
        }
        if !waitlist.is_empty() && self.recruit(attempt, waitlist) {
            return Verdict::Again;
        }
        let dismissed = self.to_dismiss(attempt, waitlist);
        if !dismissed.is_empty() {
            self.note_suspenses_above(&dismissed, attempt.tree, waitlist);
            // Those who needed them go too, since their circle is broken.
            self.barred.extend(dismissed);
            self.allies = self.find_allies(attempt, waitlist);
            return Verdict::Again;
        }
        let faults = &mut attempt.faults;
        if self.ops.is_empty() && self.refuse_cut_rows(faults) {
            return Verdict::Again;
        }
        match faults.iter().position(|fault| fault.boundary().is_none()) {
            Some(first) => Verdict::Reject(faults.swap_remove(first)),
            None => Verdict::Commit,
        }
    }

    /// True if the attempt's failures have brought in a new ally.
    fn recruit<H: Host>(&mut self, attempt: &Transaction<'_, H>, waitlist: &Waitlist) -> bool {
        if self.barred.is_empty() && self.allies.is_empty() {
            self.barred = self.targets().collect();
        }
        // A boundary that the attempt has rendered by itself has had its try.
        let has_been_tried = |target: &Target| match *target {
            Target::Boundary(id) => attempt.has_retried(id),
            _ => false,
        };
        let mut known: HashSet<_> = self.needs.iter().cloned().collect();
        let mut is_new = |target: &Target| {
            waitlist.get(target).is_some()
                && !has_been_tried(target)
                && known.insert(target.clone())
        };
        let named = attempt.faults.iter().flat_map(|fault| &fault.cause.needs).cloned();
        let count = self.needs.len();
        self.needs.extend(named.filter(&mut is_new));
        // An attempt ends at its first rejection, so separate circles would join one attempt at a
        // time. From the second on, it takes along the waiters that its commit would wake anyway.
        // That is only done for the kinds whose failures one attempt finds all at once.
        if !self.allies.is_empty() && self.needs.len() > count {
            let woken = attempt.blockers().flat_map(|blocker| waitlist.blocked_by(&blocker));
            let woken = woken.filter(|it| matches!(it, Target::Row(..) | Target::Boundary(_)));
            self.needs.extend(woken.filter(is_new));
        }

        let present: HashSet<_> = self.allies.iter().map(Offer::target).collect();
        let mut found = self.find_allies(attempt, waitlist);
        found.retain(|ally| !present.contains(&ally.target()));
        self.allies.append(&mut found);
        self.allies.len() > present.len()
    }

    fn find_allies<H: Host>(&self, attempt: &Transaction<'_, H>, list: &Waitlist) -> Vec<Offer> {
        // One that is due will have its own turn, and then finds this plan's offer waiting.
        let eligible = |target: &Target| {
            list.get(target).is_some_and(|waiter| !waiter.offer.is_obsolete(attempt.tree))
                && list.tickets.get(target).is_some_and(|ticket| !list.due.contains(ticket))
                && !self.barred.contains(target)
                && !list.is_held_back(target)
        };
        if !self.needs.iter().any(eligible) {
            return Vec::new();
        }
        // Nobody knows what blocks a postponed waiter, so it may be anything.
        let is_postponed =
            |it: &&Target| eligible(it) && list.get(it).is_some_and(|it| it.is_postponed);
        let mut found: Vec<_> = self.needs.iter().filter(is_postponed).cloned().collect();

        let caught = attempt.faults.iter().filter_map(Fault::boundary).map(Blocker::Node);
        let changes = self.changes(attempt.tree).chain(caught).chain(found.iter().map(Blocker::of));
        let is_other = |it: &Target| eligible(it) && !is_postponed(&it);
        found.extend(allies::find(list, &self.needs, &changes.collect::<Vec<_>>(), is_other));
        found.iter().filter_map(|target| Some(list.get(target)?.offer.clone())).collect()
    }

    /// The blockers of the waiters whose failures the plan itself could mend.
    fn changes<H: Host>(&self, tree: &Tree<H>) -> impl Iterator<Item = Blocker> {
        let of_op = |op: &Op| op.target().map_or(Blocker::Node(tree.root()), |it| Blocker::of(&it));
        self.ops.iter().map(of_op).chain(self.offers.iter().map(|it| Blocker::of(&it.target())))
    }

    /// The allies that have failed themselves, or else those that a failure may be due to. If the
    /// attempt could commit, those whose old failure it has not ruled out.
    fn to_dismiss<H: Host>(&self, attempt: &Transaction<'_, H>, list: &Waitlist) -> Vec<Target> {
        if self.allies.is_empty() {
            return Vec::new();
        }
        let allies = || self.allies.iter().map(Offer::target);
        let failed = attempt.faults.iter().filter_map(|fault| match &fault.resolution {
            Resolution::Caught(boundary) => Some(Target::Boundary(*boundary)),
            Resolution::Cut(row) => Some(row.clone()),
            Resolution::Rejected => None,
        });
        let failed: HashSet<_> = failed.collect();
        let failed: Vec<_> = allies().filter(|ally| failed.contains(ally)).collect();
        match attempt.faults.iter().find(|fault| fault.boundary().is_none()) {
            _ if !failed.is_empty() => failed,
            // One row of several is refused for the time being, and tried alone afterwards.
            Some(Fault { resolution: Resolution::Cut(_), .. })
                if self.ops.is_empty() && self.offers.len() > 1 =>
            {
                Vec::new()
            }
            Some(Fault { cause, .. }) => match allies().rfind(|ally| cause.needs.contains(ally)) {
                Some(suspect) => vec![suspect],
                None => allies().collect(),
            },
            None => {
                let changed: HashSet<_> = attempt.blockers().collect();
                let is_unchecked = |ally: &Target| match (ally, list.get(ally)) {
                    (_, Some(it)) if it.is_postponed && it.is_out_of_sight(attempt.tree) => {
                        !self.is_failed_load_in(ally, attempt.tree, list)
                    }
                    // Content that conflicted once it had loaded mounts without fault, and fails again
                    // later. So a boundary stays only if the attempt has changed what blocked it.
                    (&Target::Boundary(id), Some(waiter)) => {
                        let mut blockers = waiter.cause.blockers.iter();
                        !blockers.any(|it| *it != Blocker::Node(id) && changed.contains(it))
                    }
                    _ => false,
                };
                allies().filter(is_unchecked).collect()
            }
        }
    }

    /// Whether the plan is for a load inside `ally` that cannot end, and so hides it for good.
    fn is_failed_load_in<H: Host>(&self, ally: &Target, tree: &Tree<H>, list: &Waitlist) -> bool {
        let [offer @ Offer::Hook(delivery)] = &*self.offers else { return false };
        let node = tree.changes().find(|change| change.id == delivery.slot.node);
        node.and_then(|change| change.before).is_some_and(|node| node.is_loading())
            && (list.get(&offer.target()))
                .is_some_and(|it| !it.cause.by_host && it.cause.needs.contains(ally))
    }

    /// An ally that stayed hidden may show once another load there has ended.
    fn note_suspenses_above<H: Host>(
        &mut self,
        allies: &[Target],
        tree: &Tree<H>,
        list: &Waitlist,
    ) {
        let hidden =
            allies.iter().filter_map(|ally| list.get(ally)).filter(|it| it.is_out_of_sight(tree));
        let suspenses = hidden.flat_map(|waiter| waiter.suspenses_above(tree));
        self.with_allies.get_or_insert_default().blockers.extend(suspenses.map(Blocker::Render));
    }

    fn refuse_cut_rows(&mut self, faults: &mut Vec<Fault>) -> bool {
        let is_cut = |fault: &mut Fault| matches!(fault.resolution, Resolution::Cut(_));
        let cuts: Vec<_> = faults.extract_if(.., is_cut).collect();
        if cuts.is_empty() {
            return false;
        }
        let offers = mem::take(&mut self.offers).into_iter();
        let mut offers: Vec<_> = offers.map(Some).collect();
        let positions: HashMap<_, _> =
            offers.iter().flatten().map(Offer::target).zip(0_usize..).collect();
        for fault in cuts {
            if let Resolution::Cut(row) = &fault.resolution
                && let Some(offer) = positions.get(row).and_then(|&at| offers[at].take())
            {
                self.refused.push((offer, fault));
            }
        }
        self.offers = offers.into_iter().flatten().collect();
        true
    }
}
