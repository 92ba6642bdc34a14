//! What the scheduler asks of the planner: land an update or an offer, park what fails, and try
//! whatever each commit has unblocked.

use std::mem;
use std::sync::Arc;
use std::time::Duration;

use super::attempt::{Goal, Planner};
use super::plan::Plan;
use crate::error::Error;
use crate::reconciler::common::{Key, Value, discard};
use crate::reconciler::hooks::Hook;
use crate::reconciler::render::{Cause, Fault, Host, Offer};
use crate::reconciler::update::{
    Commit, ErasedCollection, Op, Outcome, SyncRequest, Target, Update,
};

impl<H: Host> Planner<H> {
    /// Commits whatever the host has been told to stage, outside any update.
    pub(crate) fn commit(&mut self) -> Outcome {
        self.perform(&mut Update::default())
    }

    /// Lands a caller's update, or reports why not.
    pub(crate) fn perform(&mut self, update: &mut Update) -> Outcome {
        let outcome = match update.take_lone_sync() {
            Some((store, request)) => self.sync(&store, request),
            None => self.whole(update),
        };
        if outcome.is_err() {
            self.report(&outcome);
        }
        self.retry_due();
        outcome
    }

    /// Lands changes of state in one commit, if they can. A failure is not reported.
    pub(crate) fn perform_merged(&mut self, ops: &[Op]) -> Option<Commit> {
        let commit = self.attempt(&mut Plan::new(ops, Vec::new()), Goal::Commit).ok()?;
        self.retry_due();
        Some(commit)
    }

    pub(crate) fn dry_run(&mut self, ops: &[Op]) -> Outcome {
        self.attempt(&mut Plan::new(ops, Vec::new()), Goal::DryRun).map_err(|fault| fault.error)
    }

    /// Lands a value from a channel or a load, or has it wait. With an `error`, it is not tried.
    pub(crate) fn receive(&mut self, offer: Offer, error: Option<Error>) {
        let target = offer.target();
        match error {
            _ if offer.is_obsolete(&self.tree) => return discard([offer]),
            Some(error) => self.waitlist.park(&mut self.tree, offer, error, Cause::default()),
            None => drop(self.offer(vec![offer])),
        }
        self.waitlist.announce(&target);
        self.retry_due();
    }

    /// For a channel that is back at the value that its readers have.
    pub(crate) fn withdraw(&mut self, target: &Target) {
        self.waitlist.withdraw(target);
        self.retry_due();
    }

    pub(crate) fn has_waiters(&self) -> bool {
        !self.waitlist.is_empty()
    }

    /// For before an update or a channel's value that follows from no commit.
    pub(crate) fn note_outside_change(&mut self) {
        self.waitlist.forget_retries();
    }

    /// Gives up on every waiter, and commits the root's last render.
    pub(crate) fn close(&mut self, unmount: Op) {
        self.waitlist.clear();
        // There is nobody left to tell.
        let _ = self.perform(&mut Update::unawaited(unmount));
    }

    /// Lands all of an update, with the waiters that it asks to retry, or none of it.
    fn whole(&mut self, update: &mut Update) -> Outcome {
        update.duplicate_key().map_or(Ok(()), Err)?;
        update.expand()?;
        update.ops.retain(|op| !matches!(op, Op::Retry(target) if !self.can_retry(target)));
        let mut retried = Vec::new();
        for op in &update.ops {
            // A hook is not offered its value again, but starts its work afresh.
            if let Op::Retry(target @ (Target::Channel(_) | Target::Boundary(_) | Target::Row(..))) =
                op
                && let Some(waiter) = self.waitlist.get(target)
            {
                if matches!(target, Target::Row(..)) && waiter.is_out_of_sight(&self.tree) {
                    return Err(waiter.error.clone());
                }
                retried.push(waiter.offer.clone());
            }
        }
        let mut plan = Plan::new(&update.ops, retried);
        self.attempt(&mut plan, Goal::Commit).map_err(|fault| {
            // They may have failed on something else this time, which their blockers have to show.
            plan.offers.iter().for_each(|offer| self.waitlist.make_due(&offer.target()));
            fault.error
        })
    }

    fn can_retry(&self, target: &Target) -> bool {
        self.waitlist.get(target).is_some()
            || matches!(*target, Target::Hook(slot) if self.tree.hook(slot).and_then(Hook::failure).is_some())
    }

    /// Offers the rows that differ, and reports those that are left waiting.
    fn sync(&mut self, store: &Arc<ErasedCollection>, request: SyncRequest) -> Outcome {
        let mut changes = request.changes(store, Default::default())?;
        self.forget_reverted(store, &mut changes);
        let keys: Vec<_> = changes.iter().map(|(key, _)| key.clone()).collect();
        let rows = changes.into_iter().map(|(key, item)| Offer::Row(Arc::clone(store), key, item));
        let commit = if keys.is_empty() { None } else { self.offer(rows.collect()) };
        self.retry_due();
        let idle = || Commit::new(self.host.tally(&self.tree), 0, Duration::ZERO, Vec::new());
        let commit = commit.unwrap_or_else(idle);
        let contents = store.contents.read();
        let refused = keys.iter().filter_map(|key| contents.refused.get(key).cloned());
        Ok(commit.with_refused(refused.collect()))
    }

    /// Takes out the refused rows that are back at what the collection holds. They have nothing to land.
    fn forget_reverted(
        &mut self,
        store: &ErasedCollection,
        changes: &mut Vec<(Key, Option<Value>)>,
    ) {
        if store.contents.read().refused.is_empty() {
            return;
        }
        let held = store.snapshot();
        let is_reverted = |(key, item): &mut (Key, Option<Value>)| match (item, held.get(key)) {
            (Some(item), Some(held)) => item.is(held),
            (item, held) => item.is_none() && held.is_none(),
        };
        for (key, _) in changes.extract_if(.., is_reverted) {
            self.waitlist.withdraw(&Target::Row(store.id, key.clone()));
            discard(store.clear_refusal([&key]));
        }
    }

    /// Lands as many of the offers as it can, and parks the others. Gives the commit, if it made one.
    fn offer(&mut self, offers: Vec<Offer>) -> Option<Commit> {
        let is_alone = offers.len() == 1;
        let mut plan = Plan::new(&[], offers);
        let mut commit = None;
        match self.attempt(&mut plan, Goal::Progress) {
            Ok(landed) => commit = Some(landed).filter(|_| !plan.offers.is_empty()),
            // No one row is at fault, as when a removal reveals a conflict between two others.
            Err(_) if plan.offers.len() > 1 => {
                let later = plan.offers.split_off(plan.offers.len() / 2);
                commit = self.offer(mem::take(&mut plan.offers));
                commit = self.offer(later).or(commit);
            }
            Err(fault) => plan.refused.extend(plan.offers.pop().map(|offer| (offer, *fault))),
        }
        for (offer, Fault { error, mut cause, rivals, .. }) in plan.refused {
            let target = offer.target();
            plan.with_allies.iter().filter(|_| is_alone).for_each(|tried| cause.extend(tried));
            self.waitlist.park(&mut self.tree, offer, error, cause);
            // It lost to a row that may have been refused since, or has landed as other nodes.
            if !is_alone && (!rivals.is_empty() || plan.with_allies.is_some()) {
                self.waitlist.make_due(&target);
            }
        }
        discard(plan.offers);
        commit
    }

    /// Tries whatever the last commit has unblocked, and then what those have.
    fn retry_due(&mut self) {
        while let Some(offer) = self.waitlist.next_due(&mut self.tree) {
            self.offer(vec![offer]);
        }
        for error in self.waitlist.take_news() {
            self.report(&Err(error));
        }
        #[cfg(any(test, feature = "__invariants"))]
        self.check_at_rest();
    }
}
