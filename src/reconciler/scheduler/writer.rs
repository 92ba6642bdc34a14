//! The thread that owns the tree, and the order in which it commits.
//!
//! It is a thread of its own and not a task, so that no render stalls a request on any runtime.
//! Each job is followed by the retries that it unblocked, then by its answer, then by whatever its
//! effects queued. Only then does the next job start, so the outcome does not depend on how many
//! had piled up.

use std::collections::BTreeSet;
use std::mem;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::time::Duration;

use smallvec::SmallVec;
use tokio::sync::broadcast;

use super::coalesce::Group;
use super::settle::Goal;
use crate::error::{Error, ErrorKind};
use crate::reconciler::common::{ChannelId, Key, catch_and_log, discard};
use crate::reconciler::render::{Cause, Host, Offer, Waitlist};
use crate::reconciler::tree::Tree;
use crate::reconciler::update::{
    Commit, Event, Job, Op, Outcome, Queue, RowChanges, SyncRequest, Target, Update, trace,
};

const MAX_CASCADE: usize = 50;
const SWEEP_INTERVAL: Duration = Duration::from_millis(100);

pub(crate) struct Writer<H: Host> {
    pub(crate) tree: Tree<H>,
    pub(crate) waitlist: Waitlist,
    pub(crate) host: H,
    pub(crate) queue: Arc<Queue>,
    events: broadcast::Sender<Event>,
}

impl<H: Host> Writer<H> {
    pub(crate) fn new(
        tree: Tree<H>,
        host: H,
        queue: Arc<Queue>,
        events: broadcast::Sender<Event>,
    ) -> Self {
        Self { tree, waitlist: Waitlist::default(), host, queue, events }
    }

    /// Commits whatever the host has been told to stage, outside any update.
    pub(crate) fn commit(&mut self) -> Outcome {
        self.perform(&mut Update::default())
    }

    /// Works until the queue is closed, and then commits `unmount`.
    pub(crate) fn run(mut self, unmount: Op) {
        let mut timeout = None;
        while let Some(jobs) = self.queue.wait(timeout) {
            self.work(jobs, 0);
            self.cascade();
            let is_unswept = catch_and_log("a destructor", || self.host.sweep()).unwrap_or(true);
            timeout = is_unswept.then_some(SWEEP_INTERVAL);
        }
        self.waitlist.clear();
        // There is nobody left to tell.
        let _ = self.perform(&mut Update::unawaited(unmount));
    }

    /// `depth` is the number of commits that these jobs followed from.
    fn work(&mut self, jobs: Vec<Job>, depth: usize) {
        let mut group = Group::default();
        for job in jobs {
            let joins = match &job {
                // A skipped value might have freed what somebody waits for.
                Job::Update(update) => self.waitlist.is_empty() && group.admits(update, &self.tree),
                other => matches!(other, Job::Refused(_)),
            };
            if !joins && !group.updates.is_empty() {
                self.finish(mem::take(&mut group).updates, depth);
            }
            match job {
                Job::Update(update) => {
                    group.updates.push(update);
                    continue;
                }
                Job::Wake(channel) => self.read_channel(channel, depth),
                Job::Deliver(delivery) => self.receive(Offer::Hook(delivery), depth),
                Job::DryRun(update) => {
                    let outcome = self.settle(&update.ops, Goal::DryRun);
                    self.waitlist.end_round();
                    update.answer(&outcome);
                }
                Job::Refused(error) => self.report(&Err(error)),
                Job::Call(call) => drop(catch_and_log("a call to the writer", || call(self))),
            }
            if depth == 0 {
                self.cascade();
            }
        }
        if !group.updates.is_empty() {
            self.finish(group.updates, depth);
        }
    }

    fn cascade(&mut self) {
        for depth in 1.. {
            let jobs = self.queue.take_cascade(0);
            if jobs.is_empty() {
                break;
            }
            self.work(jobs, depth);
        }
    }

    /// Commits a group, or else its halves, so that each caller gets the outcome of its own update.
    fn finish(&mut self, mut updates: Vec<Update>, depth: usize) {
        if depth == 0 {
            self.waitlist.forget_landings();
        }
        let outcome = match &mut *updates {
            [first, ..] if depth > MAX_CASCADE => {
                let outcome = Err(self.endless(first.ops.first().and_then(Op::target)));
                self.report(&outcome);
                outcome
            }
            [only] => self.perform(only),
            _ => {
                let ops = updates.iter_mut().flat_map(|update| update.ops.drain(..));
                let ops: Vec<_> = ops.collect();
                let outcome = self.settle(&ops, Goal::Commit);
                updates.iter_mut().zip(ops).for_each(|(update, op)| update.ops.push(op));
                if outcome.is_err() {
                    let later = updates.split_off(updates.len() / 2);
                    self.finish(updates, depth);
                    return self.finish(later, depth);
                }
                self.retry_due();
                outcome
            }
        };
        updates.into_iter().for_each(|update| update.answer(&outcome));
        if depth == 0 {
            self.cascade();
        }
    }

    fn perform(&mut self, update: &mut Update) -> Outcome {
        let outcome = match update.take_lone_sync() {
            Some(request) => self.sync(request),
            None => self.expand_syncs(update).and_then(|()| self.settle(&update.ops, Goal::Commit)),
        };
        if outcome.is_err() {
            self.report(&outcome);
        }
        self.retry_due();
        outcome
    }

    /// Offers the rows that differ, and reports those that are left waiting.
    fn sync(&mut self, request: SyncRequest) -> Outcome {
        let store = Arc::clone(&request.store);
        let changes = compare(request, BTreeSet::new())?;
        let keys: Vec<_> = changes.iter().map(|(key, _)| key.clone()).collect();
        let rows = changes.into_iter().map(|(key, item)| Offer::Row(Arc::clone(&store), key, item));
        let commit = if keys.is_empty() { None } else { self.offer(rows.collect()) };
        self.retry_due();
        let idle = || Commit::new(self.host.tally(&self.tree), 0, Duration::ZERO, Vec::new());
        let commit = commit.unwrap_or_else(idle);
        let contents = store.contents.read();
        let refused = keys.iter().filter_map(|key| contents.refused.get(key).cloned());
        Ok(commit.with_refused(refused.collect()))
    }

    /// In a batch, a sync stands for its inserts and removals.
    fn expand_syncs(&self, update: &mut Update) -> Result<(), Error> {
        if !update.ops.iter().any(|op| matches!(op, Op::Sync(_))) {
            return Ok(());
        }
        for op in mem::replace(&mut update.ops, SmallVec::new()) {
            let Op::Sync(request) = op else {
                update.ops.push(op);
                continue;
            };
            request.duplicate.clone().map_or(Ok(()), Err)?;
            let store = Arc::clone(&request.store);
            let earlier = update.ops.iter().filter_map(|op| match op.target() {
                Some(Target::Row(id, key)) if id == store.id => Some(key),
                _ => None,
            });
            for (key, item) in compare(*request, earlier.collect())? {
                update.ops.push(Op::Item { store: Arc::clone(&store), key, item, is_fresh: false });
            }
        }
        Ok(())
    }

    fn read_channel(&mut self, id: ChannelId, depth: usize) {
        let Some(channel) = self.tree.channels.get(id) else { return };
        let target = Target::Channel(id);
        let read = || {
            let latest = channel.news()?;
            Some((*channel.value.borrow() != latest).then_some(latest))
        };
        let Some(news) = catch_and_log("a watched value", read).flatten() else { return };
        if depth == 0 {
            self.waitlist.forget_landings();
        }
        match news {
            Some(value) => self.receive(Offer::Channel(channel, value), depth),
            None => {
                self.waitlist.withdraw(&target);
                self.retry_due();
            }
        }
    }

    fn receive(&mut self, offer: Offer, depth: usize) {
        let target = offer.target();
        if offer.is_obsolete(&self.tree) {
            return discard([offer]);
        } else if depth > MAX_CASCADE {
            let error = self.endless(Some(target.clone()));
            self.waitlist.park(&mut self.tree, offer, error, Cause::default());
        } else {
            self.offer(vec![offer]);
        }
        self.waitlist.announce(&target);
        self.retry_due();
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

    fn endless(&self, target: Option<Target>) -> Error {
        let error = Error::new(
            ErrorKind::Cascade,
            format!("more than {MAX_CASCADE} commits triggered one another in a row"),
            "look for an effect or a render that sets the state it depends on",
        );
        match target {
            Some(Target::Hook(slot)) if self.tree.live(slot.node).is_some() => {
                error.at(self.tree.place(slot.node))
            }
            _ => error,
        }
    }
}

fn compare(request: SyncRequest, earlier: BTreeSet<Key>) -> Result<RowChanges, Error> {
    panic::catch_unwind(AssertUnwindSafe(|| request.changes(earlier)))
        .map_err(|panic| Error::panic("a comparison of rows", &*panic))
}
