//! One attempt at a commit: apply changes, render, stage, then publish or roll back.

use std::collections::{BTreeMap, BTreeSet};
use std::mem;
use std::panic::{self, AssertUnwindSafe};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use smallvec::SmallVec;

use super::cause::Cause;
use super::channel::Channel;
use super::effects::{self, Effects};
use super::list::StagedRows;
use super::node::Input;
use super::offer::{Offer, Target};
use super::queue::{Job, Op, Queue};
use super::store::Store;
use super::waitlist::Waitlist;
use super::{Commit, Failure, Host, Mutation, NodeId, Tree, Value};
use crate::error::{Error, ErrorKind};

pub(super) struct Transaction<'a, H: Host> {
    pub(super) tree: &'a mut Tree<H>,
    pub(super) queue: &'a Arc<Queue>,
    host: &'a mut H,
    /// By depth, so that parents render first and their children at most once.
    dirty: BTreeSet<(u16, NodeId)>,
    /// Suspense nodes whose count of loading components has changed.
    pub(super) unsettled: Vec<NodeId>,
    /// Components that began or ceased to load.
    pub(super) loading_changed: Vec<NodeId>,
    pub(super) mutations: Vec<Mutation>,
    pub(super) collections: BTreeMap<u64, StagedRows>,
    /// Collections that a list has begun to render.
    pub(super) mounted: Vec<Arc<Store>>,
    /// Collections that had no root until this transaction.
    pub(super) claimed: Vec<Arc<Store>>,
    /// The channels that have a new value, each with its old one.
    pub(super) channels: Vec<(Rc<Channel>, Value)>,
    /// The targets that it changes, but for rows, which are in `collections`.
    pub(super) applied: BTreeSet<Target>,
    changed_inputs: SmallVec<[Input; 2]>,
    pub(super) setbacks: Vec<Setback>,
    /// Where in `setbacks` each boundary has its failure.
    pub(super) caught: BTreeMap<NodeId, usize>,
    pub(super) rendered: usize,
    /// How many cascading jobs were queued before it began.
    cascade: usize,
    started: Instant,
}

/// A failure, and what became of it.
pub(super) struct Setback {
    pub(super) error: Error,
    pub(super) cause: Cause,
    /// The failure's rivals outside its boundary, and whether each was shown at the time.
    pub(super) rivals: Vec<(NodeId, bool)>,
    pub(super) fate: Fate,
}

pub(super) enum Fate {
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

impl Setback {
    pub(super) fn boundary(&self) -> Option<NodeId> {
        match self.fate {
            Fate::Caught(boundary) => Some(boundary),
            _ => None,
        }
    }
}

impl<'a, H: Host> Transaction<'a, H> {
    pub(super) fn new(tree: &'a mut Tree<H>, host: &'a mut H, queue: &'a Arc<Queue>) -> Self {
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
            setbacks: Vec::new(),
            caught: BTreeMap::new(),
            rendered: 0,
            cascade: queue.cascade_len(),
            started: Instant::now(),
        }
    }

    /// Does everything that can fail, and leaves what did in `setbacks`.
    pub(super) fn stage<'o>(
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
                self.setbacks.push(self.setback(failure, Fate::Rejected));
            }
            Ok(())
        }));
        if let Err(error) = staged.unwrap_or_else(|panic| Err(Error::panic("the update", &*panic)))
        {
            let (cause, rivals) = Default::default();
            self.setbacks.push(Setback { error, cause, rivals, fate: Fate::Rejected });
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

    pub(super) fn setback(&self, failure: Failure, fate: Fate) -> Setback {
        let cause = self.cause(&failure);
        let rivals = failure.rivals.iter().map(|&rival| (rival, self.tree.is_shown(rival)));
        Setback { rivals: rivals.collect(), error: failure.error, cause, fate }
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
    pub(super) fn preview(&self) -> Commit {
        let contained = self.setbacks.iter().map(|setback| setback.error.clone()).collect();
        Commit::new(self.host.tally(self.tree), self.rendered, self.started.elapsed(), contained)
    }

    /// Publishes, then runs every cleanup, then every new effect.
    pub(super) fn commit(self, contained: Vec<Error>, waitlist: &mut Waitlist) -> Commit {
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
        effects::discard(self.mounted);
        effects::discard(garbage);
        effects::discard(replaced);
        effects::discard(self.channels);
        effects::shield("a destructor", || self.host.sweep());
        effects.start();
        Commit::new(published, self.rendered, elapsed, contained)
    }

    /// Also withdraws the updates that its renders queued.
    pub(super) fn roll_back(self) {
        let jobs = self.queue.take_cascade(self.cascade);
        let garbage = self.tree.roll_back();
        effects::shield("a destructor", || self.host.discard());
        effects::discard(garbage);
        effects::discard(self.collections.into_values());
        effects::discard(self.mounted);
        effects::discard(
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
