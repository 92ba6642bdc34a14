//! What a failure depends on, and so what could make it go away.
//!
//! Whether a node exists, and what it says, is decided by its ancestors alone. A failure therefore
//! depends only on the paths from the root to the node that failed and to its rivals. Everything
//! here is read off those paths, so a commit that touches neither wakes nothing.

use std::iter;
use std::rc::Rc;

use super::host::Host;
use super::transaction::Transaction;
use crate::reconciler::common::{Input, NodeId, Slot};
use crate::reconciler::element::Kind;
use crate::reconciler::hooks::Channel;
use crate::reconciler::tree::{Failure, Node, NodeChange, State, Tree};
use crate::reconciler::update::Target;

/// Something whose change in a commit is a reason to try again.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Blocker {
    /// The node is removed, hidden or revealed, stops standing in, or asks the host for other things.
    Node(NodeId),
    /// The component renders, the list gets another collection, or the suspense counts another load.
    Render(NodeId),
    /// The component reads something new, through which a waiting value may now reach it.
    Reads(NodeId),
    Input(Input),
    /// The offer that waits for this target lands, or is withdrawn.
    Offer(Target),
}

impl Blocker {
    pub(crate) fn node(&self) -> Option<NodeId> {
        match *self {
            Self::Node(id) | Self::Render(id) | Self::Reads(id) => Some(id),
            _ => None,
        }
    }
}

#[derive(Clone, Default)]
pub(crate) struct Cause {
    /// Whether it comes from something that rendered, and that the host refused.
    pub(crate) by_host: bool,
    pub(crate) blockers: Vec<Blocker>,
    /// The targets on the paths that the transaction left alone. An offer that waits for one of
    /// them may be the other half of a swap.
    pub(crate) unapplied: Vec<Target>,
    /// Those that it changed.
    pub(crate) applied: Vec<Target>,
    /// Keeps the channels among the blockers followed, though their readers were rolled back.
    pub(crate) channels: Vec<Rc<Channel>>,
}

impl Cause {
    pub(crate) fn extend(&mut self, other: &Self) {
        self.by_host |= other.by_host;
        self.blockers.extend_from_slice(&other.blockers);
        self.unapplied.extend_from_slice(&other.unapplied);
        self.applied.extend_from_slice(&other.applied);
        self.channels.extend_from_slice(&other.channels);
    }
}

impl<H: Host> Transaction<'_, H> {
    pub(crate) fn cause(&self, failure: &Failure) -> Cause {
        let mut cause = Cause { by_host: failure.by_host, ..Cause::default() };
        let mut ends: Vec<_> = iter::once(&failure.node).chain(&failure.rivals).copied().collect();
        let paths = ends.iter().flat_map(|&end| self.tree.path(end));
        let loaders: Vec<_> = paths.flat_map(|id| self.loaders_behind(id)).collect();
        ends.extend(loaders);

        let mut nodes: Vec<_> = ends.iter().flat_map(|&end| self.tree.path(end)).collect();
        nodes.sort_unstable();
        nodes.dedup();
        for id in nodes {
            self.add_blockers(id, &mut cause);
            // A fallback is there only because the content failed.
            if let Some(&earlier) = self.caught.get(&id) {
                cause.extend(&self.faults[earlier].cause);
            }
            for target in self.tree.targets(id) {
                let is_applied = self.is_applied(&target);
                if is_applied { &mut cause.applied } else { &mut cause.unapplied }.push(target);
            }
        }
        cause
    }

    /// The exception to the rule of paths: what a suspense shows is decided by the loads inside it.
    fn loaders_behind(&self, id: NodeId) -> Vec<NodeId> {
        let mut loaders = Vec::new();
        let Some(content) = self.tree[id].parent.and_then(|parent| self.tree.content(parent))
        else {
            return loaders;
        };
        if self.tree[content].is_touched() {
            let is_inside = |&loader: &NodeId| self.tree.path(loader).any(|id| id == content);
            loaders.extend(self.loading_changed.iter().copied().filter(is_inside));
        }
        if id != content {
            self.tree.walk(content, &mut |inner| {
                loaders.extend(self.tree[inner].is_loading().then_some(inner));
                true
            });
        }
        loaders
    }

    /// A component that did not render in this transaction matters only if it changes one that did,
    /// or a host node, or if it would render the next time.
    fn add_blockers(&self, id: NodeId, cause: &mut Cause) {
        let node = &self.tree[id];
        cause.blockers.push(Blocker::Node(id));
        if node.is_touched() && node.renders() {
            cause.blockers.push(Blocker::Render(id));
            for &input in node.inputs() {
                cause.blockers.push(Blocker::Input(input));
                cause.channels.extend(self.tree.channel(input));
            }
        } else if node.instance().is_some() {
            cause.blockers.push(Blocker::Reads(id));
        }
    }
}

impl<H: Host> Tree<H> {
    /// What an offer could change at this node.
    fn targets(&self, id: NodeId) -> impl Iterator<Item = Target> {
        let node = &self[id];
        let channels = node.inputs().iter().filter_map(|input| match *input {
            Input::Channel(channel) => Some(Target::Channel(channel)),
            _ => None,
        });
        let hooks = node.instance().into_iter().flat_map(|instance| &instance.hooks).enumerate();
        let hooks = hooks.filter(|(_, hook)| hook.token().is_some());
        let hooks = hooks.map(move |(index, _)| Target::Hook(Slot { node: id, index }));
        let boundary = matches!(node.element.kind, Kind::Boundary(_));
        let row = self.row(id).map(|(store, key)| Target::Row(store, key.clone()));
        channels.chain(hooks).chain(boundary.then_some(Target::Boundary(id))).chain(row)
    }
}

impl<H: Host> Node<H> {
    fn renders(&self) -> bool {
        matches!(self.element.kind, Kind::Component(_) | Kind::List(_) | Kind::Suspense)
    }
}

impl<H: Host> NodeChange<'_, H> {
    /// The blockers that this change sets off.
    pub(crate) fn blockers(&self) -> impl Iterator<Item = Blocker> + use<H> {
        let before = self.before.filter(|node| node.has_blocked);
        let both = before.zip(self.after);
        let has_moved = before.is_some() && self.after.is_none()
            || both.is_some_and(|(old, new)| {
                old.hidden != new.hidden
                    || old.is_standing_in() && !new.is_standing_in()
                    || old.props().zip(new.props()).is_some_and(|(a, b)| !H::same_demands(a, b))
            });
        let has_rendered = both.is_some_and(|(old, new)| match (&old.state, &new.state) {
            (State::Suspense { loading: a }, State::Suspense { loading: b }) => a != b,
            _ => new.renders(),
        });
        let reads_more = both.is_some_and(|(old, new)| {
            new.inputs().iter().any(|input| !old.inputs().contains(input))
        });
        let own = [
            has_moved.then_some(Blocker::Node(self.id)),
            has_rendered.then_some(Blocker::Render(self.id)),
            reads_more.then_some(Blocker::Reads(self.id)),
        ];
        own.into_iter().flatten()
    }
}
