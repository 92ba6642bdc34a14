//! From an update or an offer to a commit, and from what fails to the waitlist.

use std::mem;

use super::plan::{Plan, Verdict};
use super::writer::Writer;
use crate::reconciler::common::{NodeId, discard};
use crate::reconciler::render::{Blocker, Cause, Fault, Host, Offer, Transaction, Waitlist};
use crate::reconciler::tree::Tree;
use crate::reconciler::update::{Commit, Op, Outcome, Target};

/// What to do with an attempt that could land.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Goal {
    Commit,
    DryRun,
    /// Commit, unless it only shows a boundary's fallback again for the same error.
    Progress,
}

impl<H: Host> Writer<H> {
    /// Lands a caller's changes whole, or not at all.
    pub(super) fn settle(&mut self, ops: &[Op], goal: Goal) -> Outcome {
        let mut plan = Plan::new(ops, Vec::new(), &self.waitlist);
        self.attempt(ops, &mut plan, goal).map_err(|fault| fault.error)
    }

    /// Lands as many of the offers as it can, and parks the others. Gives the commit, if it made one.
    pub(crate) fn offer(&mut self, offers: Vec<Offer>) -> Option<Commit> {
        let is_alone = offers.len() == 1;
        let mut plan = Plan::new(&[], offers, &self.waitlist);
        let mut commit = None;
        match self.attempt(&[], &mut plan, Goal::Progress) {
            Ok(landed) if !plan.seeds.is_empty() => commit = Some(landed),
            Ok(_) => {}
            // No one row is at fault, as when a removal reveals a conflict between two others.
            Err(_) if plan.seeds.len() > 1 => {
                let later = plan.seeds.split_off(plan.seeds.len() / 2);
                commit = self.offer(mem::take(&mut plan.seeds));
                commit = self.offer(later).or(commit);
            }
            Err(fault) => plan.refused.extend(plan.seeds.pop().map(|seed| (seed, *fault))),
        }
        for (offer, Fault { error, mut cause, rivals, .. }) in plan.refused {
            let target = offer.target();
            if is_alone {
                plan.with_allies.iter().for_each(|tried| cause.extend(tried));
                self.waitlist.mark_hopeless(target.clone());
            }
            self.waitlist.park(&mut self.tree, offer, error, cause);
            // It lost to a row that may have been dropped since, or has landed as other nodes.
            if !is_alone && (!rivals.is_empty() || plan.with_allies.is_some()) {
                self.waitlist.make_due(&target);
            }
        }
        discard(plan.seeds);
        commit
    }

    /// Tries whatever the last commit has unblocked, and then what those have.
    pub(super) fn retry_due(&mut self) {
        while let Some(offer) = self.waitlist.next_due(&mut self.tree) {
            if offer.is_obsolete(&self.tree) {
                self.waitlist.withdraw(&offer.target());
            } else {
                self.offer(vec![offer]);
            }
        }
        for error in self.waitlist.end_round() {
            self.report(&Err(error));
        }
    }

    fn attempt(&mut self, ops: &[Op], plan: &mut Plan, goal: Goal) -> Result<Commit, Box<Fault>> {
        // A collection that a failed attempt mounted stays this root's while an offer waits on it.
        let mut claimed = Vec::new();
        loop {
            let Self { tree, host, queue, waitlist, .. } = self;
            let mut transaction = Transaction::new(tree, host, queue);
            transaction.stage(ops, plan.offers(), waitlist);
            claimed.append(&mut transaction.claimed);
            let outcome = match plan.judge(&mut transaction.faults, transaction.tree, waitlist) {
                Verdict::Again => {
                    transaction.roll_back();
                    if goal == Goal::Progress && plan.seeds.is_empty() {
                        return Ok(Commit::default());
                    }
                    continue;
                }
                Verdict::Reject(fault) => Err(Box::new(fault)),
                Verdict::Commit if goal == Goal::DryRun => Ok(transaction.preview()),
                Verdict::Commit => match relapse(plan, &mut transaction.faults, goal, waitlist) {
                    Some(fault) => Err(Box::new(fault)),
                    None => {
                        let mut caught = mem::take(&mut transaction.faults);
                        caught
                            .iter_mut()
                            .for_each(|it| inherit(&mut it.cause, transaction.tree, waitlist));
                        let contained = caught.iter().map(|fault| fault.error.clone());
                        let commit = transaction.commit(contained.collect(), waitlist);
                        let retried = plan.offers().filter(|it| matches!(it, Offer::Boundary(_)));
                        retried.for_each(|boundary| waitlist.count_landing(boundary.target()));
                        self.park_boundaries(caught, plan.with_allies.as_ref());
                        self.report(&Ok(commit.clone()));
                        return Ok(commit);
                    }
                },
            };
            transaction.roll_back();
            if goal != Goal::Progress {
                claimed.iter().for_each(|store| store.release());
            }
            return outcome;
        }
    }

    fn park_boundaries(&mut self, caught: Vec<Fault>, with_allies: Option<&Cause>) {
        for fault in caught {
            let (Some(boundary), by_host) = (fault.boundary(), fault.cause.by_host) else {
                continue;
            };
            if self.tree.live(boundary).is_none_or(|node| node.caught().is_none()) {
                continue;
            }
            // The boundary itself reads what its content read, and its parent renders the rest.
            let mut cause = if by_host { fault.cause } else { Cause::default() };
            cause.blockers.retain(|blocker| matches!(blocker, Blocker::Node(_)));
            cause.channels.clear();
            with_allies.filter(|_| by_host).inspect(|tried| cause.extend(tried));
            self.waitlist.park(&mut self.tree, Offer::Boundary(boundary), fault.error, cause);
            // A rival may have failed or been hidden later in the same commit.
            let has_left = |&(rival, was_shown): &(NodeId, bool)| {
                self.tree.live(rival).is_none() || was_shown && !self.tree.is_shown(rival)
            };
            if by_host && fault.rivals.iter().any(has_left) {
                self.waitlist.make_due(&Target::Boundary(boundary));
            }
        }
    }
}

/// The failure of a retried boundary, if it is the one that it shows already. Committing that
/// would only restart the fallback.
fn relapse(plan: &Plan, faults: &mut Vec<Fault>, goal: Goal, waitlist: &Waitlist) -> Option<Fault> {
    let (Goal::Progress, &[Offer::Boundary(id)]) = (goal, &*plan.seeds) else { return None };
    let shown = &waitlist.get(&Target::Boundary(id))?.error;
    let again = |fault: &Fault| fault.boundary() == Some(id) && fault.error.is_same(shown);
    Some(faults.swap_remove(faults.iter().position(again)?))
}

/// A failed boundary whose fallback has brought down the boundary around it leaves the waitlist.
/// What blocked it now blocks the outer one.
fn inherit<H: Host>(cause: &mut Cause, tree: &Tree<H>, waitlist: &Waitlist) {
    for target in cause.unapplied.clone() {
        if matches!(target, Target::Boundary(inner) if tree.live(inner).is_none()) {
            waitlist.get(&target).inspect(|inner| cause.extend(&inner.cause));
        }
    }
}
