//! What one attempt at a commit keeps track of. The other files of this folder are its methods.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use smallvec::SmallVec;

use super::fault::Fault;
use super::host::{Host, Mutation};
use super::staged::StagedRows;
use crate::reconciler::common::{Input, NodeId, Value};
use crate::reconciler::hooks::Channel;
use crate::reconciler::tree::Tree;
use crate::reconciler::update::{ErasedCollection, Queue};

pub(crate) struct Transaction<'a, H: Host> {
    pub(crate) tree: &'a mut Tree<H>,
    pub(super) queue: &'a Arc<Queue>,
    pub(super) host: &'a mut H,
    /// By depth, so that parents render first and their children at most once.
    pub(super) dirty: BTreeSet<(u16, NodeId)>,
    /// Suspense nodes whose count of loading components has changed.
    pub(super) unsettled: Vec<NodeId>,
    /// By the content of such a suspense, the last component that began or ceased to load.
    pub(super) loading_changed: BTreeMap<NodeId, NodeId>,
    pub(super) mutations: Vec<Mutation>,
    pub(super) collections: BTreeMap<u64, StagedRows>,
    /// Collections that a list has begun to render.
    pub(crate) mounted: Vec<Arc<ErasedCollection>>,
    /// Collections that had no root until this transaction.
    pub(crate) claimed: Vec<Arc<ErasedCollection>>,
    /// The channels that have a new value, each with its old one.
    pub(super) channels: Vec<(Rc<Channel>, Value)>,
    pub(super) changed_inputs: SmallVec<[Input; 2]>,
    pub(crate) faults: Vec<Fault>,
    /// Where in `faults` each boundary has its failure.
    pub(super) caught: BTreeMap<NodeId, usize>,
    pub(super) rendered: usize,
    /// How many cascading jobs were queued before it began.
    pub(super) cascade: usize,
    pub(super) started: Instant,
}

/// Whether a node is being rendered for the first time.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Pass {
    Mount,
    Update,
}

impl<'a, H: Host> Transaction<'a, H> {
    pub(crate) fn new(tree: &'a mut Tree<H>, host: &'a mut H, queue: &'a Arc<Queue>) -> Self {
        Self {
            tree,
            queue,
            host,
            dirty: BTreeSet::new(),
            unsettled: Vec::new(),
            loading_changed: BTreeMap::new(),
            mutations: Vec::new(),
            collections: BTreeMap::new(),
            mounted: Vec::new(),
            claimed: Vec::new(),
            channels: Vec::new(),
            changed_inputs: SmallVec::new(),
            faults: Vec::new(),
            caught: BTreeMap::new(),
            rendered: 0,
            cascade: queue.cascade_len(),
            started: Instant::now(),
        }
    }

    /// Whether it has rendered the content of a boundary, with whatever outcome.
    pub(crate) fn has_retried(&self, boundary: NodeId) -> bool {
        self.caught.contains_key(&boundary) || self.tree[boundary].caught().is_none()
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
}
