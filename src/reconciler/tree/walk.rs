//! Finding one's way in the tree: up, down, and in declaration order.

use super::Tree;
use super::failure::Failure;
use crate::reconciler::common::{ContextType, Input, Key, NodeId, Slot, Value};
use crate::reconciler::element::{HostTypes, Kind};
use crate::reconciler::hooks::Hook;
use std::cmp::Ordering;
use std::iter;

use smallvec::SmallVec;

impl<H: HostTypes> Tree<H> {
    pub(crate) fn hook(&self, slot: Slot) -> Option<&Hook> {
        self.live(slot.node)?.instance()?.hooks.get(slot.index)
    }

    /// From the parent up to the root.
    pub(crate) fn ancestors(&self, id: NodeId) -> impl Iterator<Item = NodeId> {
        iter::successors(self[id].parent, |&id| self[id].parent)
    }

    /// From the node itself up to the root.
    pub(crate) fn path(&self, id: NodeId) -> impl Iterator<Item = NodeId> {
        iter::once(id).chain(self.ancestors(id))
    }

    /// The collection's id and the key, if the node is an item of a list.
    pub(crate) fn row(&self, id: NodeId) -> Option<(u64, &Key)> {
        let Kind::List(list) = &self[self[id].parent?].element.kind else { return None };
        Some((list.store.id, self[id].element.key.as_ref()?))
    }

    /// The fragment of content, if the node is a suspense.
    pub(crate) fn content(&self, suspense: NodeId) -> Option<NodeId> {
        let node = &self[suspense];
        let first = node.slots().first().copied().flatten();
        first.filter(|_| matches!(node.element.kind, Kind::Suspense))
    }

    /// The contents of the suspenses that can hide the node.
    pub(crate) fn contents_above(&self, id: NodeId) -> impl Iterator<Item = NodeId> {
        self.path(id).filter(|&id| self[id].parent.and_then(|it| self.content(it)) == Some(id))
    }

    /// The failed boundary or loading component that a node gave way to in the open transaction.
    pub(crate) fn stand_in_for(&self, id: NodeId) -> Option<NodeId> {
        self.path_in_entry(id).find(|&id| self[id].is_standing_in() && self[id].is_touched())
    }

    /// The entry that has replaced the one that a removed node was in.
    pub(crate) fn successor(&self, id: NodeId) -> Option<NodeId> {
        let top = self.path(id).take_while(|&id| self[id].removed).last()?;
        self.item(self[top].parent?, self[top].element.key.as_ref()?)
    }

    /// Whether `a` stands nearer than `b` to where `old` stood, and so is the one that continues it.
    pub(crate) fn is_nearer(&self, old: NodeId, a: NodeId, b: NodeId) -> bool {
        let from_root = |id| self.path(id).collect::<Vec<_>>().into_iter().rev();
        let is_same = |&(x, y): &(NodeId, NodeId)| {
            x == y || self[x].element.key.is_some() && self[x].element.key == self[y].element.key
        };
        let shared = |id| from_root(old).zip(from_root(id)).take_while(is_same).count();
        shared(a) > shared(b)
    }

    /// The mounted nodes on the path, up to the nearest list. What happens to one entry of a list
    /// says nothing about the others, or about what stands above.
    pub(crate) fn path_in_entry(&self, id: NodeId) -> impl Iterator<Item = NodeId> {
        self.path(id).filter(|&id| !self[id].removed).take_while(|&id| !self[id].is_list())
    }

    /// Visits `id` and what lies below it in declaration order, entering the nodes for which
    /// `visit` returns true.
    pub(crate) fn walk(&self, id: NodeId, visit: &mut impl FnMut(NodeId) -> bool) {
        if visit(id) {
            self.for_each_child(id, |child| self.walk(child, visit));
        }
    }

    /// Not an iterator, since most nodes are leaves, and one for both cases is large to build.
    #[inline]
    pub(crate) fn for_each_child(&self, id: NodeId, mut visit: impl FnMut(NodeId)) {
        match &self[id] {
            node if node.is_list() => self.items(id).for_each(|(_, item)| visit(item)),
            node => node.slots().iter().flatten().for_each(|&child| visit(child)),
        }
    }

    pub(crate) fn subtree(&self, top: NodeId) -> SmallVec<[NodeId; 16]> {
        let mut nodes = SmallVec::new();
        self.walk(top, &mut |id| {
            nodes.push(id);
            true
        });
        nodes
    }

    /// Whether the node is mounted, with no suspense hiding it.
    pub(crate) fn is_shown(&self, id: NodeId) -> bool {
        let node = &self[id];
        !node.removed && !node.hidden && self.ancestors(id).all(|id| !self[id].hidden)
    }

    /// Whether nothing stands, or has a place kept for it, beside the node or any of its ancestors,
    /// apart from the host nodes that `is_ignored`.
    pub(crate) fn is_alone(&self, id: NodeId, is_ignored: impl Fn(&H::Props) -> bool) -> bool {
        let counts =
            |slot: &&Option<NodeId>| !slot.and_then(|id| self[id].props()).is_some_and(&is_ignored);
        self.ancestors(id).all(|id| {
            !self[id].is_list() && self[id].slots().iter().filter(counts).nth(1).is_none()
        })
    }

    /// The keys on the way from a node up to the root.
    pub(crate) fn keys(&self, id: NodeId) -> impl Iterator<Item = &Key> {
        self.path(id).filter_map(|id| self[id].element.key.as_ref())
    }

    /// Whether a failure or a load can take away everything below the node.
    pub(crate) fn is_boundary(&self, id: NodeId) -> bool {
        matches!(self[id].element.kind, Kind::Boundary(_) | Kind::Suspense)
    }

    /// Declaration order, with a parent before its children.
    pub(crate) fn order(&self, a: NodeId, b: NodeId) -> Ordering {
        let by_depth = || self[a].depth.cmp(&self[b].depth);
        self.order_apart(a, b).unwrap_or_else(by_depth)
    }

    /// Declaration order, with a parent after its children.
    pub(crate) fn order_children_first(&self, a: NodeId, b: NodeId) -> Ordering {
        let by_depth = || self[b].depth.cmp(&self[a].depth);
        self.order_apart(a, b).unwrap_or_else(by_depth)
    }

    /// `None` if one of the nodes lies within the other.
    fn order_apart(&self, mut a: NodeId, mut b: NodeId) -> Option<Ordering> {
        while self[a].parent != self[b].parent {
            let deeper = if self[a].depth >= self[b].depth { &mut a } else { &mut b };
            *deeper = self[*deeper].parent?;
        }
        // A list's items all have index 0. The id parts a removed node from its successor.
        let position = |id: NodeId| (self[id].index, &self[id].element.key, id);
        (a != b).then(|| position(a).cmp(&position(b)))
    }

    /// The providers above a node, nearest first.
    pub(crate) fn providers(&self, id: NodeId) -> impl Iterator<Item = (NodeId, &Value)> {
        self.ancestors(id).filter_map(|id| match &self[id].element.kind {
            Kind::Provider(value, _) => Some((id, value)),
            _ if id == self.root() => Some((id, &self.ambient)),
            _ => None,
        })
    }

    /// Whether the node is told when the provider's value changes.
    pub(crate) fn reads(&self, id: NodeId, provider: NodeId) -> bool {
        self[id].inputs().contains(&Input::Provider(provider))
    }

    /// Reads contexts for a host node, which is reported as updated whenever one of them changes.
    /// The `wanted` ones have to be there. With `and_the_rest`, it is given all.
    pub(crate) fn read_contexts(
        &mut self,
        id: NodeId,
        wanted: &[ContextType],
        and_the_rest: bool,
    ) -> Result<Box<[Value]>, Failure> {
        if wanted.is_empty() && !and_the_rest && self[id].inputs.is_none() {
            return Ok(Box::default());
        }
        let (mut inputs, mut values) = (Vec::new(), Vec::new());
        for context in wanted {
            let (provider, value) = self
                .providers(id)
                .find(|(_, value)| value.held_type() == context.id)
                .ok_or_else(|| self.blame(id, context.missing()))?;
            inputs.push(Input::Provider(provider));
            values.push(value.clone());
        }
        if and_the_rest {
            let all = self.providers(id).map(|(id, value)| (Input::Provider(id), value.clone()));
            (inputs, values) = all.unzip();
        }
        self.set_inputs(id, &inputs);
        Ok(values.into())
    }
}
