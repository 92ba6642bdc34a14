//! One attempt at a commit: apply updates, render, stage, then publish or roll back.

use std::collections::{BTreeMap, BTreeSet};
use std::mem;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use super::collection::Store;
use super::effects::{self, Effects};
use super::hook::Slot;
use super::queue::{Op, Queue};
use super::tree::{Input, State};
use super::{Commit, Element, Host, Key, Mutation, NodeId, Tree, Value};
use crate::error::{Error, ErrorKind};

pub(super) struct Transaction<'a, H: Host> {
    pub(super) tree: &'a mut Tree<H>,
    pub(super) queue: &'a Arc<Queue>,
    host: &'a mut H,
    /// By depth, so that parents render first and their children at most once.
    dirty: BTreeSet<(u16, NodeId)>,
    /// Suspense nodes whose count of loading components has changed.
    pub(super) unsettled: Vec<NodeId>,
    pub(super) mutations: Vec<Mutation>,
    pub(super) collections: BTreeMap<u64, StagedItems>,
    /// Collections that had no root until this transaction.
    pub(super) claimed: Vec<Arc<Store>>,
    pub(super) contained: Vec<Error>,
    pub(super) rendered: usize,
    started: Instant,
}

/// Changes to a collection, which its readers do not see before the commit.
pub(super) struct StagedItems {
    store: Arc<Store>,
    pub(super) changes: BTreeMap<Key, Option<Value>>,
}

impl<'a, H: Host> Transaction<'a, H> {
    pub(super) fn new(tree: &'a mut Tree<H>, host: &'a mut H, queue: &'a Arc<Queue>) -> Self {
        Self {
            tree,
            queue,
            host,
            dirty: BTreeSet::new(),
            unsettled: Vec::new(),
            mutations: Vec::new(),
            collections: BTreeMap::new(),
            claimed: Vec::new(),
            contained: Vec::new(),
            rendered: 0,
            started: Instant::now(),
        }
    }

    /// Does everything that can fail.
    pub(super) fn stage<'o>(&mut self, ops: impl Iterator<Item = &'o Op>) -> Result<(), Error> {
        let mut step = match self.apply(ops)? {
            Some(element) => self.update(self.tree.root(), &element),
            None => Ok(()),
        };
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
                    failed => failed,
                }
            };
        }
    }

    /// Writes new state into hooks and marks what has to render. Gives the new root element.
    fn apply<'o>(
        &mut self,
        ops: impl Iterator<Item = &'o Op>,
    ) -> Result<Option<Arc<Element<H>>>, Error> {
        let mut root = None;
        // Gathered first, so that updates which cancel out render nothing.
        let mut states: BTreeMap<Slot, Value> = BTreeMap::new();
        for op in ops {
            match op {
                Op::Set(slot, change) => {
                    let committed = self.tree.hook(*slot).and_then(|hook| hook.value.as_ref());
                    let current = states.get(slot).or(committed).ok_or_else(unmounted)?;
                    let next =
                        self.guard(slot.node, "the `update` closure", || change.apply(current));
                    states.insert(*slot, next.map_err(|failure| failure.error)?);
                }
                Op::Deliver { slot, token, value } => {
                    if self.tree.hook(*slot).is_some_and(|hook| hook.token == *token) {
                        states.insert(*slot, value.clone());
                    }
                }
                Op::Item { store, key, item } => {
                    let staged = self.collections.entry(store.id).or_insert_with(|| StagedItems {
                        store: Arc::clone(store),
                        changes: BTreeMap::new(),
                    });
                    staged.changes.insert(key.clone(), item.clone());
                }
                Op::Retry(boundary) => self.mark_dirty(*boundary),
                Op::Render(element) => root = Arc::clone(element).downcast().ok(),
            }
        }
        for (slot, value) in states {
            self.set_state(slot, value);
        }
        let mut changed = Vec::new();
        for (&id, StagedItems { store, changes }) in &mut self.collections {
            changes.retain(|key, item| store.get(key) != *item);
            changed.extend((!changes.is_empty()).then_some(Input::Collection(id)));
        }
        changed.into_iter().for_each(|input| self.invalidate(input));
        Ok(root)
    }

    fn set_state(&mut self, slot: Slot, value: Value) {
        if self.tree.hook(slot).and_then(|hook| hook.value.as_ref()) != Some(&value)
            && let State::Component(instance) = &mut self.tree.edit(slot.node).state
        {
            Rc::make_mut(instance).hooks[slot.index].value = Some(value);
            self.mark_dirty(slot.node);
        }
    }

    fn mark_dirty(&mut self, id: NodeId) {
        self.dirty.extend(self.tree.live(id).map(|node| (node.depth, id)));
    }

    pub(super) fn invalidate(&mut self, input: Input) {
        let readers = self.tree.readers(input);
        self.dirty.extend(readers.map(|id| (self.tree[id].depth, id)));
    }

    pub(super) fn is_dirty(&self, id: NodeId) -> bool {
        self.dirty.contains(&(self.tree[id].depth, id))
    }

    pub(super) fn take_dirty(&mut self, id: NodeId) {
        self.dirty.remove(&(self.tree[id].depth, id));
    }

    /// Publishes, then runs every cleanup, then every new effect.
    pub(super) fn commit(self) -> Commit {
        // Before the swap, so that a handler on a new route finds its entry.
        let staged = self.collections.into_values();
        let replaced: Vec<_> = staged.map(|staged| staged.store.merge(staged.changes)).collect();
        let published = self.host.publish(self.tree);
        let elapsed = self.started.elapsed();

        let effects = Effects::collect(self.tree);
        let garbage = self.tree.commit();
        effects.clean_up();
        effects::discard(garbage);
        effects::discard(replaced);
        effects::shield("a destructor", || self.host.sweep());
        effects.start();
        Commit::new(published, self.rendered, elapsed, self.contained)
    }

    pub(super) fn roll_back(self) {
        let garbage = self.tree.roll_back();
        self.claimed.iter().for_each(|store| store.release());
        effects::shield("a destructor", || self.host.discard());
        effects::discard(garbage);
    }
}

fn unmounted() -> Error {
    Error::new(
        ErrorKind::Unmounted,
        "the setter's component is no longer mounted, so nothing changed",
        "keep the state in a component that outlives whoever sets it",
    )
}
