//! One attempt at a commit: apply changes, render, stage, then publish or roll back.

use std::collections::{BTreeMap, BTreeSet};
use std::mem;
use std::panic::{self, AssertUnwindSafe};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use smallvec::SmallVec;

use super::cause::Cause;
use super::effects::Effects;
use super::host::{Host, Mutation};
use super::list::StagedRows;
use super::offer::Offer;
use super::waitlist::Waitlist;
use crate::error::{Error, ErrorKind};
use crate::reconciler::common::{Input, NodeId, Value, catch_and_log, discard};
use crate::reconciler::hooks::Channel;
use crate::reconciler::tree::{Failure, Tree};
use crate::reconciler::update::{Commit, ErasedCollection, Job, Op, Queue, Target};

pub(crate) struct Transaction<'a, H: Host> {
    pub(crate) tree: &'a mut Tree<H>,
    pub(crate) queue: &'a Arc<Queue>,
    host: &'a mut H,
    /// By depth, so that parents render first and their children at most once.
    dirty: BTreeSet<(u16, NodeId)>,
    /// Suspense nodes whose count of loading components has changed.
    pub(super) unsettled: Vec<NodeId>,
    /// Components that began or ceased to load.
    pub(super) loading_changed: Vec<NodeId>,
    pub(crate) mutations: Vec<Mutation>,
    pub(super) collections: BTreeMap<u64, StagedRows>,
    /// Collections that a list has begun to render.
    pub(crate) mounted: Vec<Arc<ErasedCollection>>,
    /// Collections that had no root until this transaction.
    pub(crate) claimed: Vec<Arc<ErasedCollection>>,
    /// The channels that have a new value, each with its old one.
    pub(crate) channels: Vec<(Rc<Channel>, Value)>,
    /// The targets that it changes, but for rows, which are in `collections`.
    pub(crate) applied: BTreeSet<Target>,
    changed_inputs: SmallVec<[Input; 2]>,
    pub(crate) faults: Vec<Fault>,
    /// Where in `faults` each boundary has its failure.
    pub(crate) caught: BTreeMap<NodeId, usize>,
    pub(crate) rendered: usize,
    /// How many cascading jobs were queued before it began.
    cascade: usize,
    started: Instant,
}

/// A failure, and what became of it.
pub(crate) struct Fault {
    pub(crate) error: Error,
    pub(crate) cause: Cause,
    /// The failure's rivals outside its boundary, and whether each was shown at the time.
    pub(crate) rivals: Vec<(NodeId, bool)>,
    pub(crate) resolution: Resolution,
}

pub(crate) enum Resolution {
    /// By this boundary.
    Caught(NodeId),
    /// The row was taken out, to find the other bad ones. The transaction can no longer commit.
    Cut {
        row: Target,
        /// False if it lost to another offered row, which might have been cut in its place.
        is_certain: bool,
    },
    Rejected,
}

impl Fault {
    pub(crate) fn boundary(&self) -> Option<NodeId> {
        match self.resolution {
            Resolution::Caught(boundary) => Some(boundary),
            _ => None,
        }
    }
}

impl<'a, H: Host> Transaction<'a, H> {
    pub(crate) fn new(tree: &'a mut Tree<H>, host: &'a mut H, queue: &'a Arc<Queue>) -> Self {
        Self {
            tree,
            queue,
            host,
            dirty: BTreeSet::new(),
            unsettled: Vec::new(),
            loading_changed: Vec::new(),
            mutations: Vec::new(),
            collections: BTreeMap::new(),
            mounted: Vec::new(),
            claimed: Vec::new(),
            channels: Vec::new(),
            applied: BTreeSet::new(),
            changed_inputs: SmallVec::new(),
            faults: Vec::new(),
            caught: BTreeMap::new(),
            rendered: 0,
            cascade: queue.cascade_len(),
            started: Instant::now(),
        }
    }

    /// Does everything that can fail, and leaves what did in `faults`.
    pub(crate) fn stage<'o>(
        &mut self,
        ops: &[Op],
        offers: impl Iterator<Item = &'o Offer>,
        waitlist: &Waitlist,
    ) {
        let staged = panic::catch_unwind(AssertUnwindSafe(|| {
            let first = match self.apply(ops, offers, waitlist)? {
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

    pub(crate) fn fault(&self, failure: Failure, resolution: Resolution) -> Fault {
        let cause = self.cause(&failure);
        let rivals = failure.rivals.iter().map(|&rival| (rival, self.tree.is_shown(rival)));
        Fault { rivals: rivals.collect(), error: failure.error, cause, resolution }
    }

    pub(super) fn is_applied(&self, target: &Target) -> bool {
        match target {
            Target::Row(store, key) => {
                self.collections.get(store).is_some_and(|staged| staged.changes.contains_key(key))
            }
            _ => self.applied.contains(target),
        }
    }

    pub(super) fn mark_dirty(&mut self, id: NodeId) {
        self.dirty.extend(self.tree.live(id).map(|node| (node.depth, id)));
    }

    pub(super) fn invalidate(&mut self, input: Input) {
        self.changed_inputs.push(input);
        let readers = self.tree.readers(input);
        self.dirty.extend(readers.map(|id| (self.tree[id].depth, id)));
    }

    pub(super) fn is_dirty(&self, id: NodeId) -> bool {
        self.dirty.contains(&(self.tree[id].depth, id))
    }

    pub(super) fn take_dirty(&mut self, id: NodeId) {
        self.dirty.remove(&(self.tree[id].depth, id));
    }

    /// What a commit would report.
    pub(crate) fn preview(&self) -> Commit {
        let contained = self.faults.iter().map(|fault| fault.error.clone()).collect();
        Commit::new(self.host.tally(self.tree), self.rendered, self.started.elapsed(), contained)
    }

    /// Publishes, then runs every cleanup, then every new effect.
    pub(crate) fn commit(self, contained: Vec<Error>, waitlist: &mut Waitlist) -> Commit {
        // Before the swap, so that a handler on a new route finds its entry.
        let staged = self.collections.into_values();
        let replaced: Vec<_> = staged.map(|staged| staged.merge(waitlist)).collect();
        self.host.publish(self.tree);
        let elapsed = self.started.elapsed();
        let published = self.host.tally(self.tree);

        waitlist.observe(self.tree, &self.changed_inputs);
        // A boundary that failed again keeps its place in the list.
        let landed = self.applied.iter().filter(|target| !matches!(target, Target::Boundary(_)));
        landed.for_each(|target| waitlist.withdraw(target));

        let effects = Effects::collect(self.tree);
        let garbage = self.tree.commit();
        self.mounted.iter().for_each(|store| waitlist.revive(self.tree, store));
        effects.clean_up();
        discard(self.mounted);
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
