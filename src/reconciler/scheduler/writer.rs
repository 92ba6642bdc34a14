//! The thread that owns the tree, and the order in which it commits.
//!
//! It is a thread of its own and not a task, so that no render stalls a request on any runtime.
//! Each job is followed by the retries that it unblocked, then by its answer, then by whatever its
//! effects queued. Only then does the next job start, so the outcome does not depend on how many
//! had piled up.

use std::mem;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::coalesce::Group;
use crate::error::{Error, ErrorKind};
use crate::reconciler::common::{ChannelId, catch_and_log};
use crate::reconciler::hooks::Hook;
use crate::reconciler::planner::Planner;
use crate::reconciler::render::{Host, Offer};
use crate::reconciler::update::{Author, Job, Op, Target, Update};

const MAX_CASCADE: usize = 50;
const SWEEP_INTERVAL: Duration = Duration::from_millis(100);

pub(super) struct Writer<H: Host>(pub(super) Planner<H>);

impl<H: Host> Writer<H> {
    /// Works until the queue is closed, and then commits `unmount`.
    pub(super) fn run(mut self, unmount: Op) {
        let mut timeout = None;
        while let Some(jobs) = self.0.queue.wait(timeout) {
            self.work(jobs, 0);
            self.cascade();
            let is_unswept = catch_and_log("a destructor", || self.0.host.sweep()).unwrap_or(true);
            timeout = is_unswept.then_some(SWEEP_INTERVAL);
        }
        self.0.close(unmount);
    }

    /// `depth` is the number of commits that these jobs followed from.
    fn work(&mut self, jobs: Vec<Job>, depth: usize) {
        let mut group = Group::default();
        for job in jobs {
            let joins = match &job {
                // A skipped value might have freed what somebody waits for.
                Job::Update(update) => !self.0.has_waiters() && group.admits(update, &self.0.tree),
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
                Job::Wake(channel, author) => {
                    self.on_behalf_of(author, depth, |writer| writer.read_channel(channel, depth));
                }
                Job::Deliver(delivery) => self.receive(Offer::Hook(delivery), depth),
                Job::DryRun(update) => {
                    let outcome = self.0.dry_run(&update.ops);
                    update.answer(&outcome);
                }
                Job::Refused(error) => self.0.report(&Err(error)),
                Job::Call(call) => {
                    catch_and_log("a call to the writer", || call(&mut self.0));
                }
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
            let jobs = self.0.queue.take_cascade(0);
            if jobs.is_empty() {
                break;
            }
            self.work(jobs, depth);
        }
    }

    /// Commits a group, or else its halves, so that each caller gets the outcome of its own update.
    fn finish(&mut self, mut updates: Vec<Update>, depth: usize) {
        if depth == 0 {
            self.0.note_outside_change();
        }
        let outcome = if depth > MAX_CASCADE {
            let first = updates.iter().flat_map(|update| &update.ops).next();
            let outcome = Err(self.endless(first.and_then(Op::target)));
            self.0.report(&outcome);
            outcome
        } else if let Some(only) = if updates.len() == 1 { updates.pop() } else { None } {
            return self.finish_one(only, depth);
        } else {
            let ops: Vec<_> = updates.iter_mut().flat_map(|update| update.ops.drain(..)).collect();
            let commit = self.0.perform_merged(&ops);
            updates.iter_mut().zip(ops).for_each(|(update, op)| update.ops.push(op));
            let Some(commit) = commit else {
                let later = updates.split_off(updates.len() / 2);
                self.finish(updates, depth);
                return self.finish(later, depth);
            };
            Ok(commit)
        };
        updates.into_iter().for_each(|update| update.answer(&outcome));
        if depth == 0 {
            self.cascade();
        }
    }

    fn finish_one(&mut self, mut update: Update, depth: usize) {
        if let Some(error) = self.superseded(&update) {
            // It is no rejection to report: on an idle root it would not have been sent.
            return update.answer(&Err(error));
        }
        self.on_behalf_of(update.author.take(), depth, |writer| {
            let outcome = writer.0.perform(&mut update);
            update.answer(&outcome);
        });
    }

    /// Does a job and what follows from it, and notes if that ends the task which queued it.
    fn on_behalf_of(
        &mut self,
        author: Option<Arc<Author>>,
        depth: usize,
        job: impl FnOnce(&mut Self),
    ) {
        let author = author.filter(|author| self.is_running(author));
        job(self);
        if depth == 0 {
            self.cascade();
        }
        if let Some(author) = author.filter(|author| !self.is_running(author)) {
            author.ended_itself.store(true, Relaxed);
        }
    }

    fn is_running(&self, author: &Author) -> bool {
        self.0.tree.hook(author.slot).and_then(Hook::token) == Some(author.token)
    }

    /// The answer to an update with which a task that somebody else has ended sets its own state.
    fn superseded(&self, update: &Update) -> Option<Error> {
        let author = update.author.as_ref()?;
        let sets_own = |op: &Op| matches!(op, Op::Set(slot, _) if slot.node == author.slot.node);
        let is_over = !self.is_running(author) && !author.ended_itself.load(Relaxed);
        (is_over && update.ops.iter().any(sets_own)).then(|| {
            match self.0.tree.live(author.slot.node) {
                None => Error::unmounted(),
                Some(_) => Error::new(
                    ErrorKind::Superseded,
                    "an earlier update ended the task that sent this one, so nothing changed",
                    "leave the change to the task that has taken its place",
                ),
            }
        })
    }

    fn read_channel(&mut self, id: ChannelId, depth: usize) {
        let Some(channel) = self.0.tree.channels.get(id) else { return };
        let read = || {
            let latest = channel.news()?;
            Some((*channel.value.borrow() != latest).then_some(latest))
        };
        let Some(news) = catch_and_log("a watched value", read).flatten() else { return };
        if depth == 0 {
            self.0.note_outside_change();
        }
        match news {
            Some(value) => self.receive(Offer::Channel(channel, value), depth),
            None => self.0.withdraw(&Target::Channel(id)),
        }
    }

    fn receive(&mut self, offer: Offer, depth: usize) {
        let error = (depth > MAX_CASCADE).then(|| self.endless(Some(offer.target())));
        self.0.receive(offer, error);
    }

    fn endless(&self, target: Option<Target>) -> Error {
        let error = Error::new(
            ErrorKind::Cascade,
            format!("more than {MAX_CASCADE} commits triggered one another in a row"),
            "look for an effect or a render that sets the state it depends on",
        );
        match target {
            Some(Target::Hook(slot)) if self.0.tree.live(slot.node).is_some() => {
                error.at(self.0.tree.place(slot.node))
            }
            _ => error,
        }
    }
}
