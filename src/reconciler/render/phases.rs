//! The course of an attempt: apply the changes, render, stage, and then publish or roll back.

use std::mem;
use std::panic::{self, AssertUnwindSafe};

use super::effects::Effects;
use super::fault::{Blocker, Fault, Resolution};
use super::host::Host;
use super::offer::Offer;
use super::staged::StagedRows;
use super::transaction::Transaction;
use crate::error::{Error, ErrorKind};
use crate::reconciler::common::{catch_and_log, discard};
use crate::reconciler::tree::Failure;
use crate::reconciler::update::{Commit, Job, Op};

impl<H: Host> Transaction<'_, H> {
    /// Does everything that can fail, and leaves what did in `faults`.
    pub(crate) fn stage<'o>(&mut self, ops: &[Op], offers: impl Iterator<Item = &'o Offer>) {
        let staged = panic::catch_unwind(AssertUnwindSafe(|| {
            let first = match self.apply(ops, offers)? {
                Some(element) => self.update(self.tree.root(), &element),
                None => Ok(()),
            };
            if let Err(failure) = self.run(first) {
                self.faults.push(self.fault(failure, Resolution::Rejected));
            }
            Ok(())
        }));
        if let Err(error) = staged.unwrap_or_else(|panic| Err(Error::panic("the update", &*panic)))
        {
            let (cause, rivals) = Default::default();
            self.faults.push(Fault { error, cause, rivals, resolution: Resolution::Rejected });
        }
    }

    fn run(&mut self, mut step: Result<(), Failure>) -> Result<(), Failure> {
        loop {
            if let Err(failure) = step {
                self.contain(failure)?;
            }
            step = if let Some((_, id)) = self.dirty.pop_first() {
                if self.tree[id].removed { Ok(()) } else { self.refresh(id) }
            } else if let Some(id) = self.unsettled.pop() {
                self.settle_suspense(id)
            } else {
                match self.host.stage(self.tree, mem::take(&mut self.mutations)) {
                    Ok(()) => return Ok(()),
                    Err(failure) => Err(Failure { by_host: true, ..failure }),
                }
            };
        }
    }

    /// What a commit would report.
    pub(crate) fn preview(&self) -> Commit {
        let contained = self.faults.iter().map(|fault| fault.error.clone()).collect();
        Commit::new(self.host.tally(self.tree), self.rendered, self.started.elapsed(), contained)
    }

    /// The blockers that a commit would set off.
    pub(crate) fn blockers(&self) -> impl Iterator<Item = Blocker> {
        let inputs = self.changed_inputs.iter().map(|&input| Blocker::Input(input));
        self.tree.changes().flat_map(|change| change.blockers()).chain(inputs)
    }

    /// Publishes, then runs every cleanup, then every new effect.
    pub(crate) fn commit(self, contained: Vec<Error>) -> Commit {
        // Before the swap, so that a handler on a new route finds its entry.
        let replaced: Vec<_> = self.collections.into_values().map(StagedRows::merge).collect();
        self.host.publish(self.tree);
        let elapsed = self.started.elapsed();
        let published = self.host.tally(self.tree);

        let effects = Effects::collect(self.tree);
        let garbage = self.tree.commit();
        effects.clean_up();
        discard(garbage);
        discard(replaced);
        discard(self.channels);
        catch_and_log("a destructor", || self.host.sweep());
        effects.start();
        Commit::new(published, self.rendered, elapsed, contained)
    }

    /// Also withdraws the updates that its renders queued.
    pub(crate) fn roll_back(self) {
        let jobs = self.queue.take_cascade(self.cascade);
        let garbage = self.tree.roll_back();
        catch_and_log("a destructor", || self.host.discard());
        discard(garbage);
        discard(self.collections.into_values());
        discard(self.mounted);
        discard(
            self.channels
                .into_iter()
                .rev()
                .map(|(channel, old)| (channel.value.replace(old), channel)),
        );
        for job in jobs {
            match job {
                Job::Update(update) => update.answer(&Err(Error::new(
                    ErrorKind::Render,
                    "the render that queued this update was rolled back",
                    "queue updates from an effect, which runs only after a commit",
                ))),
                other => self.queue.push(other),
            }
        }
    }
}
