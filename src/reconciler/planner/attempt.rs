//! Attempts at one plan, up to its commit, and what becomes of the boundaries that fail in it.

use std::mem;
use std::sync::Arc;

use tokio::sync::broadcast;

use super::plan::{Plan, Verdict};
use super::waitlist::Waitlist;
use crate::reconciler::common::{NodeId, catch_and_log, discard};
use crate::reconciler::render::{Blocker, Cause, Fault, Host, Offer, Resolution, Transaction};
use crate::reconciler::tree::Tree;
use crate::reconciler::update::{Commit, Event, Outcome, Queue, Target, trace};

/// All that the writer's thread owns.
pub(crate) struct Planner<H: Host> {
    pub(crate) tree: Tree<H>,
    pub(crate) host: H,
    pub(crate) queue: Arc<Queue>,
    pub(super) waitlist: Waitlist,
    events: broadcast::Sender<Event>,
}

/// What to do with an attempt that could land.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Goal {
    Commit,
    DryRun,
    /// Commit, unless it would only restart a boundary's fallback.
    Progress,
}

impl<H: Host> Planner<H> {
    pub(crate) fn new(
        tree: Tree<H>,
        host: H,
        queue: Arc<Queue>,
        events: broadcast::Sender<Event>,
    ) -> Self {
        Self { tree, host, queue, waitlist: Waitlist::default(), events }
    }

    pub(crate) fn report(&self, outcome: &Outcome) {
        self.queue.note_outcome(outcome.is_ok());
        catch_and_log("a tracing subscriber", || trace(outcome));
        if self.events.receiver_count() > 0 {
            // The last subscriber may have left since.
            let _ =
                self.events.send(outcome.clone().map_or_else(Event::Rejected, Event::Committed));
        }
    }

    /// Makes attempts until one commits or is rejected, or no offer is left.
    pub(super) fn attempt(
        &mut self,
        plan: &mut Plan<'_>,
        goal: Goal,
    ) -> Result<Commit, Box<Fault>> {
        // A collection that a failed attempt mounted stays this root's while an offer waits on it.
        let mut claimed = Vec::new();
        let mut recalled = Vec::new();
        let outcome = loop {
            let Self { tree, host, queue, waitlist, .. } = self;
            let mut attempt = Transaction::new(tree, host, queue);
            attempt.stage(plan.ops, plan.all_offers());
            claimed.append(&mut attempt.claimed);
            // An offer that mounts a list may fail on a row's old version, and land with its new one.
            if goal == Goal::Progress
                && attempt.faults.last().is_some_and(|it| it.resolution == Resolution::Rejected)
            {
                attempt.mounted.iter().for_each(|store| recalled.extend(waitlist.recall(store)));
            }
            let outcome = match plan.judge(&mut attempt, waitlist) {
                Verdict::Again => {
                    attempt.roll_back();
                    if goal == Goal::Progress && plan.offers.is_empty() {
                        break Ok(Commit::default());
                    }
                    continue;
                }
                Verdict::Reject(fault) => Err(Box::new(fault)),
                Verdict::Commit if goal == Goal::DryRun => Ok(attempt.preview()),
                Verdict::Commit
                    if let Some(fault) =
                        repeated_failure(plan, &mut attempt.faults, goal, waitlist) =>
                {
                    Err(Box::new(fault))
                }
                Verdict::Commit => {
                    let (commit, caught) = land(attempt, plan, waitlist);
                    self.park_boundaries(caught, plan.with_allies.as_ref());
                    #[cfg(any(test, feature = "__invariants"))]
                    self.check_after_commit();
                    self.report(&Ok(commit.clone()));
                    break Ok(commit);
                }
            };
            attempt.roll_back();
            if goal != Goal::Progress {
                claimed.iter().for_each(|store| store.release());
            }
            break outcome;
        };
        recalled.iter().for_each(|row| self.waitlist.make_due(row));
        outcome
    }

    fn park_boundaries(&mut self, mut caught: Vec<Fault>, with_allies: Option<&Cause>) {
        // An outer boundary may have unmounted it again in the same commit.
        let is_failed = |id| self.tree.live(id).is_some_and(|node| node.caught().is_some());
        caught.retain(|fault| fault.boundary().is_some_and(is_failed));
        let is_alone = caught.len() == 1;
        for fault in caught {
            let Some(id) = fault.boundary() else { continue };
            let Fault { error, mut cause, rivals, .. } = fault;
            // A rival may have failed or been hidden later in the same commit. And a resource's
            // previous value has gone with the content.
            let has_left = |&(id, was_shown): &(NodeId, bool)| {
                self.tree.live(id).is_none() || was_shown && !self.tree.is_shown(id)
            };
            let is_due = cause.reloading.iter().any(|&id| has_left(&(id, false)))
                || cause.by_host
                    && (rivals.iter().any(has_left) || with_allies.is_some() && !is_alone);
            // The boundary itself reads what its content read, and its parent renders the rest.
            if cause.by_host {
                cause.blockers.retain(|it| !matches!(it, Blocker::Render(_) | Blocker::Input(_)));
                cause.channels.clear();
                with_allies.iter().filter(|_| is_alone).for_each(|tried| cause.extend(tried));
            } else {
                cause = Cause::default();
            }
            self.waitlist.park(&mut self.tree, Offer::Boundary(id), error, cause);
            if is_due {
                self.waitlist.make_due(&Target::Boundary(id));
            }
        }
    }
}

/// Commits the attempt, and brings the waitlist up to date. Also gives the faults that boundaries caught.
fn land<H: Host>(
    mut attempt: Transaction<'_, H>,
    plan: &Plan<'_>,
    waitlist: &mut Waitlist,
) -> (Commit, Vec<Fault>) {
    let mut caught = mem::take(&mut attempt.faults);
    caught.iter_mut().for_each(|it| inherit(it, attempt.tree, waitlist));
    waitlist.observe(&attempt, plan.targets());
    let mounted = mem::take(&mut attempt.mounted);
    let commit = attempt.commit(caught.iter().map(|it| it.error.clone()).collect());
    mounted.iter().for_each(|store| waitlist.revive(store));
    discard(mounted);
    (commit, caught)
}

/// The failure of a retried boundary, if committing it would only restart the fallback.
fn repeated_failure(
    plan: &Plan<'_>,
    faults: &mut Vec<Fault>,
    goal: Goal,
    list: &Waitlist,
) -> Option<Fault> {
    let (Goal::Progress, &[Offer::Boundary(id)]) = (goal, &*plan.offers) else { return None };
    let again = |it: &Fault| it.boundary() == Some(id) && !list.is_worth_showing(id, &it.error);
    Some(faults.swap_remove(faults.iter().position(again)?))
}

/// A failed boundary whose fallback has brought down the boundary around it leaves the waitlist.
/// What blocked it now blocks the outer one. If that went while it was hidden, the outer one is due, as
/// for a rival that has left.
fn inherit<H: Host>(Fault { cause, rivals, .. }: &mut Fault, tree: &Tree<H>, waitlist: &Waitlist) {
    for target in cause.needs.clone() {
        if let Target::Boundary(id) = target
            && tree.live(id).is_none()
            && let Some(inner) = waitlist.get(&target)
        {
            cause.extend(&inner.cause);
            rivals.extend(inner.is_postponed.then_some((id, false)));
        }
    }
}
