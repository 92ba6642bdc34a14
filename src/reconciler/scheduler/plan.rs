//! Which offers the next attempt at a commit holds.
//!
//! An attempt starts with the offers that are due, the *seeds*. If it fails where a waiting offer
//! has a say, that one joins as an *ally*: two that trade routes can land only together. Whatever
//! turns out to be at fault is dropped. Each offer joins once and is dropped once, so this ends.

use std::collections::{HashMap, HashSet};
use std::mem;

use crate::reconciler::render::{Blocker, Cause, Fault, Host, Offer, Resolution, Waitlist};
use crate::reconciler::tree::Tree;
use crate::reconciler::update::{Op, Target};

#[derive(Default)]
pub(super) struct Plan {
    pub(super) seeds: Vec<Offer>,
    allies: Vec<Ally>,
    /// Every target that has had an ally, or that the caller's update writes itself.
    barred: HashSet<Target>,
    /// The seeds that have been dropped.
    pub(crate) refused: Vec<(Offer, Fault)>,
    /// What the attempts with allies failed on. A change there may let them all land.
    pub(super) with_allies: Option<Cause>,
}

struct Ally {
    offer: Offer,
    target: Target,
    /// The ally that needs this one, unless a seed or the caller's update does.
    needed_by: Option<Target>,
}

pub(super) enum Verdict {
    Commit,
    Again,
    /// It fails with no ally, and by no one row's fault.
    Reject(Fault),
}

impl Plan {
    pub(crate) fn new(ops: &[Op], seeds: Vec<Offer>, waitlist: &Waitlist) -> Self {
        let mut barred = HashSet::new();
        if !waitlist.is_empty() {
            let own = ops.iter().filter_map(Op::target).chain(seeds.iter().map(Offer::target));
            barred.extend(own.filter(|target| waitlist.get(target).is_some()));
        }
        Self { seeds, barred, ..Self::default() }
    }

    pub(crate) fn offers(&self) -> impl Iterator<Item = &Offer> {
        self.seeds.iter().chain(self.allies.iter().map(|ally| &ally.offer))
    }

    /// Takes in how an attempt went. Its last fault is the one that rejected it, if any did.
    pub(super) fn judge<H: Host>(
        &mut self,
        faults: &mut Vec<Fault>,
        tree: &Tree<H>,
        waitlist: &mut Waitlist,
    ) -> Verdict {
        if faults.is_empty() && self.allies.is_empty() {
            return Verdict::Commit;
        }
        let has_grown = self.recruit(faults, tree, waitlist);
        if let Some(cause) = &mut self.with_allies {
            faults.iter().for_each(|fault| cause.extend(&fault.cause));
        }
        if has_grown
            || self.drop_cut_rows(faults, waitlist)
            || self.drop_allies(faults, tree, waitlist)
        {
            return Verdict::Again;
        }
        let rejection = faults.pop_if(|last| matches!(last.resolution, Resolution::Rejected));
        rejection.map_or(Verdict::Commit, Verdict::Reject)
    }

    /// Follows what each ally was last seen to need, so that a ring of any size joins in one step.
    fn recruit<H: Host>(&mut self, faults: &[Fault], tree: &Tree<H>, list: &Waitlist) -> bool {
        let before = self.allies.len();
        let unapplied = faults.iter().flat_map(|fault| &fault.cause.unapplied);
        let mut wanted: Vec<_> = unapplied.rev().map(|target| (target, None)).collect();
        let mut next = before;
        loop {
            while let Some((target, needed_by)) = wanted.pop() {
                if let Some(entry) = list.ally(target)
                    && !entry.offer.is_obsolete(tree)
                    && self.barred.insert(target.clone())
                {
                    let blockers = &mut self.with_allies.get_or_insert_default().blockers;
                    blockers.push(Blocker::Offer(target.clone()));
                    let (offer, target) = (entry.offer.clone(), target.clone());
                    self.allies.push(Ally { offer, target, needed_by });
                }
            }
            let Some(Ally { target, .. }) = self.allies.get(next) else {
                return next > before;
            };
            let unapplied = list.get(target).into_iter().flat_map(|entry| &entry.cause.unapplied);
            wanted.extend(unapplied.map(|needed| (needed, Some(target.clone()))));
            next += 1;
        }
    }

    fn drop_cut_rows(&mut self, faults: &mut Vec<Fault>, waitlist: &mut Waitlist) -> bool {
        let is_cut = |fault: &mut Fault| matches!(fault.resolution, Resolution::Cut { .. });
        let mut cuts = HashMap::new();
        for (order, fault) in faults.extract_if(.., is_cut).enumerate() {
            if let Resolution::Cut { row, is_certain } = &fault.resolution {
                if *is_certain && self.seeds.len() == 1 {
                    waitlist.mark_hopeless(row.clone());
                }
                cuts.insert(row.clone(), (order, fault));
            }
        }
        if cuts.is_empty() {
            return false;
        }
        let count = self.allies.len();
        self.allies.retain(|ally| !cuts.contains_key(&ally.target));
        // A lone seed is refused only for how it fares by itself, which is also the error to give.
        if count > 0 && self.seeds.len() == 1 {
            if self.allies.len() == count {
                self.allies.clear();
            }
            return true;
        }
        let mut refused = Vec::new();
        for seed in mem::take(&mut self.seeds) {
            match cuts.remove(&seed.target()) {
                Some((order, fault)) => refused.push((order, (seed, fault))),
                None => self.seeds.push(seed),
            }
        }
        // In the order of the cuts, so that a retry comes after that of whatever displaced it.
        refused.sort_unstable_by_key(|&(order, _)| order);
        self.refused.extend(refused.into_iter().map(|(_, refusal)| refusal));
        true
    }

    /// Drops the boundaries that are no better off, or else the likeliest cause of a rejection.
    ///
    /// Content that conflicted once it had loaded mounts without fault, and fails again later. So a
    /// boundary counts as better off only if the attempt has moved something that blocked it.
    fn drop_allies<H: Host>(&mut self, faults: &[Fault], tree: &Tree<H>, list: &Waitlist) -> bool {
        if self.allies.is_empty() {
            return false;
        }
        let rejection =
            faults.last().filter(|last| matches!(last.resolution, Resolution::Rejected));
        let caught: HashSet<_> = faults.iter().filter_map(Fault::boundary).collect();
        let moved: HashSet<_> = tree.changes().flat_map(|change| change.blockers()).collect();
        let is_stuck = |ally: &&Ally| {
            let Target::Boundary(id) = ally.target else { return false };
            let mut blockers = list.get(&ally.target).into_iter().flat_map(|it| &it.cause.blockers);
            let has_moved = |it: &Blocker| *it != Blocker::Node(id) && moved.contains(it);
            caught.contains(&id) || rejection.is_none() && !blockers.any(has_moved)
        };
        let stuck = self.allies.iter().filter(is_stuck);
        let mut dropped: HashSet<_> = stuck.map(|ally| ally.target.clone()).collect();
        if let Some(Fault { cause, .. }) = rejection.filter(|_| dropped.is_empty()) {
            match self.allies.iter().rfind(|ally| cause.applied.contains(&ally.target)) {
                Some(suspect) => drop(dropped.insert(suspect.target.clone())),
                None => dropped.extend(self.allies.iter().map(|ally| ally.target.clone())),
            }
            // An ally stands after the one that needs it.
            for ally in self.allies.iter().rev() {
                if dropped.contains(&ally.target) {
                    dropped.extend(ally.needed_by.clone());
                }
            }
        }
        self.allies.retain(|ally| !dropped.contains(&ally.target));
        !dropped.is_empty()
    }
}
