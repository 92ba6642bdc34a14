//! The retained tree and its journal.
//!
//! The first edit of a node in a transaction saves a copy of it, and a removed node stays in place
//! until the commit. Whatever can grow without bound (a list's items, a provider's readers) lives
//! beside the nodes, so that saving one is always cheap.

mod failure;
mod node;
mod outline;
mod walk;

pub(crate) use self::failure::Failure;
pub(crate) use self::node::{Caught, Node, State};
use self::node::{Children, Mark};
use crate::reconciler::common::{Input, Key, NodeId, Value};
use crate::reconciler::element::{Element, HostTypes};
use crate::reconciler::hooks::{Channel, Channels};
use std::collections::{BTreeMap, BTreeSet};
use std::mem;
use std::ops::Index;
use std::rc::Rc;
use std::sync::Arc;

use slotmap::SlotMap;

pub(crate) struct Tree<H: HostTypes> {
    nodes: SlotMap<NodeId, Node<H>>,
    root: NodeId,
    /// A context that the root provides, and that never changes.
    pub(crate) ambient: Value,
    pub(super) channels: Rc<Channels>,
    /// The children of list nodes.
    items: BTreeMap<(NodeId, Key), NodeId>,
    /// The reverse of every node's `inputs`.
    readers: BTreeSet<(Input, NodeId)>,
    journal: Journal<H>,
}

struct Journal<H: HostTypes> {
    saved: Vec<(NodeId, Node<H>)>,
    created: Vec<NodeId>,
    removed: Vec<NodeId>,
    items: Vec<((NodeId, Key), Option<NodeId>)>,
}

/// A node as the last commit left it and as the next one will.
pub(crate) struct NodeChange<'a, H: HostTypes> {
    pub(crate) id: NodeId,
    pub(crate) before: Option<&'a Node<H>>,
    pub(crate) after: Option<&'a Node<H>>,
}

impl<H: HostTypes> Tree<H> {
    pub(super) fn new(root: Arc<Element<H>>, ambient: Value) -> Self {
        let mut nodes = SlotMap::with_key();
        let root = nodes.insert(Node::new(root, None, 0, Mark::Untouched));
        Self {
            nodes,
            root,
            ambient,
            channels: Rc::default(),
            items: BTreeMap::new(),
            readers: BTreeSet::new(),
            journal: Journal::default(),
        }
    }

    pub(crate) fn root(&self) -> NodeId {
        self.root
    }

    pub(crate) fn live(&self, id: NodeId) -> Option<&Node<H>> {
        self.nodes.get(id).filter(|node| !node.removed)
    }

    pub(super) fn create(&mut self, parent: NodeId, element: Arc<Element<H>>) -> NodeId {
        let depth = self[parent].depth + 1;
        let id = self.nodes.insert(Node::new(element, Some(parent), depth, Mark::Created));
        self.journal.created.push(id);
        id
    }

    /// How many nodes the open transaction has created.
    pub(super) fn created(&self) -> usize {
        self.journal.created.len()
    }

    pub(super) fn reserve(&mut self, nodes: usize) {
        self.nodes.reserve(nodes);
        self.journal.created.reserve(nodes);
    }

    pub(crate) fn edit(&mut self, id: NodeId) -> &mut Node<H> {
        let node = &mut self.nodes[id];
        if node.mark == Mark::Untouched {
            self.journal.saved.push((id, node.copy()));
            node.mark = Mark::Saved;
        }
        node
    }

    /// Only between transactions, so it needs no journal. False if the node is not mounted.
    pub(super) fn mark_blocker(&mut self, id: NodeId) -> bool {
        self.nodes.get_mut(id).map(|node| node.has_blocked = true).is_some()
    }

    pub(super) fn mark_removed(&mut self, id: NodeId) {
        self.edit(id).removed = true;
        self.journal.removed.push(id);
    }

    pub(super) fn set_children(&mut self, id: NodeId, children: &[Option<NodeId>]) {
        if self[id].slots() != children {
            self.edit(id).children = Children::new(children);
            self.number_children(id);
        }
    }

    fn number_children(&mut self, id: NodeId) {
        let children = self[id].children.clone();
        for (index, child) in (0..).zip(children.slots()) {
            if let Some(child) = *child {
                self.nodes[child].index = index;
            }
        }
    }

    pub(super) fn item(&self, list: NodeId, key: &Key) -> Option<NodeId> {
        self.items.get(&(list, key.clone())).copied()
    }

    pub(super) fn items(&self, list: NodeId) -> impl Iterator<Item = (&Key, NodeId)> {
        let items = self.items.range((list, Key::MIN)..);
        items.map_while(move |((owner, key), id)| (*owner == list).then_some((key, *id)))
    }

    pub(super) fn set_item(&mut self, list: NodeId, key: Key, item: Option<NodeId>) {
        let old = self.put_item((list, key.clone()), item);
        self.journal.items.push(((list, key), old));
    }

    fn put_item(&mut self, slot: (NodeId, Key), item: Option<NodeId>) -> Option<NodeId> {
        match item {
            Some(item) => self.items.insert(slot, item),
            None => self.items.remove(&slot),
        }
    }

    pub(super) fn readers(&self, input: Input) -> impl Iterator<Item = NodeId> {
        let readers = self.readers.range((input, NodeId::first())..);
        readers.map_while(move |&(read, reader)| (read == input).then_some(reader))
    }

    pub(super) fn channel(&self, input: Input) -> Option<Rc<Channel>> {
        let Input::Channel(id) = input else { return None };
        self.channels.get(id)
    }

    pub(super) fn set_inputs(&mut self, id: NodeId, inputs: &[Input]) {
        if self[id].inputs() != inputs {
            self.unsubscribe(id);
            self.edit(id).inputs = (!inputs.is_empty()).then(|| Rc::new(inputs.into()));
            self.subscribe(id);
        }
    }

    fn subscribe(&mut self, id: NodeId) {
        let inputs = self.nodes[id].inputs().iter();
        self.readers.extend(inputs.map(|&input| (input, id)));
    }

    fn unsubscribe(&mut self, id: NodeId) {
        for &input in self.nodes[id].inputs() {
            self.readers.remove(&(input, id));
        }
    }

    /// Every node that the open transaction has created, edited or removed.
    pub(crate) fn changes(&self) -> impl Iterator<Item = NodeChange<'_, H>> {
        let saved = self.journal.saved.iter().map(|(id, node)| (*id, Some(node)));
        let created = self.journal.created.iter().map(|id| (*id, None));
        saved.chain(created).map(|(id, before)| NodeChange { id, before, after: self.live(id) })
    }

    /// Closes the journal, and hands over the nodes that it kept alive. Dropping those runs users'
    /// destructors, which may panic, so it waits until the tree is whole again.
    pub(super) fn commit(&mut self) -> Vec<Node<H>> {
        let mut journal = mem::take(&mut self.journal);
        for &id in journal.saved.iter().map(|(id, _)| id).chain(&journal.created) {
            self.nodes[id].mark = Mark::Untouched;
        }
        let mut garbage = Vec::with_capacity(journal.saved.len() + journal.removed.len());
        garbage.extend(journal.saved.drain(..).map(|(_, node)| node));
        for &id in &journal.removed {
            self.unsubscribe(id);
            garbage.extend(self.nodes.remove(id));
            if let Some(node) = garbage.last()
                && let (Some(parent), Some(key)) = (node.parent, &node.element.key)
                && self.item(parent, key) == Some(id)
            {
                self.items.remove(&(parent, key.clone()));
            }
        }
        self.journal = journal.emptied();
        garbage
    }

    /// Undoes the journal, and hands over the nodes that it displaced, as `commit` does.
    pub(super) fn roll_back(&mut self) -> Vec<Node<H>> {
        let journal = mem::take(&mut self.journal);
        let mut garbage = Vec::new();
        for (slot, old) in journal.items.into_iter().rev() {
            self.put_item(slot, old);
        }
        for id in journal.created {
            self.unsubscribe(id);
            garbage.extend(self.nodes.remove(id));
        }
        let mut restored = Vec::new();
        for (id, node) in journal.saved {
            self.unsubscribe(id);
            garbage.push(mem::replace(&mut self.nodes[id], node));
            self.subscribe(id);
            restored.push(id);
        }
        restored.into_iter().for_each(|id| self.number_children(id));
        garbage
    }

    /// How many entries the tree holds in all, to show that none leak.
    #[cfg(any(test, feature = "__invariants"))]
    pub(super) fn size(&self) -> usize {
        self.nodes.len() + self.items.len() + self.readers.len()
    }
}

impl<H: HostTypes> Index<NodeId> for Tree<H> {
    type Output = Node<H>;

    fn index(&self, id: NodeId) -> &Node<H> {
        &self.nodes[id]
    }
}

impl<H: HostTypes> Journal<H> {
    /// Keeps the room that a small commit needs, and gives back that of a large one.
    fn emptied(self) -> Self {
        fn empty<T>(mut list: Vec<T>) -> Vec<T> {
            list.clear();
            if list.capacity() <= 64 { list } else { Vec::new() }
        }
        Self {
            saved: empty(self.saved),
            created: empty(self.created),
            removed: empty(self.removed),
            items: empty(self.items),
        }
    }
}

impl<H: HostTypes> Default for Journal<H> {
    fn default() -> Self {
        Self { saved: Vec::new(), created: Vec::new(), removed: Vec::new(), items: Vec::new() }
    }
}
