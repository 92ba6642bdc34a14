//! What a failure depends on, and so what could make it go away.
//!
//! Whether a node exists, and what it says, is decided by its ancestors alone. A failure therefore
//! depends only on the paths from the root to the node that failed and to its rivals. Everything
//! here is read off those paths, so a commit that touches neither wakes nothing.

use std::iter;

use super::fault::{Blocker, Cause, Fault, Resolution};
use super::host::Host;
use super::transaction::Transaction;
use crate::reconciler::common::{Input, NodeId, Slot};
use crate::reconciler::element::Kind;
use crate::reconciler::hooks::Hook;
use crate::reconciler::tree::{Failure, Node, NodeChange, State, Tree};
use crate::reconciler::update::Target;

impl<H: Host> Transaction<'_, H> {
    pub(super) fn fault(&self, failure: Failure, resolution: Resolution) -> Fault {
        let cause = self.cause(&failure);
        let rivals = failure.rivals.iter().map(|&rival| (rival, self.tree.is_shown(rival)));
        Fault { rivals: rivals.collect(), error: failure.error, cause, resolution }
    }

    fn cause(&self, failure: &Failure) -> Cause {
        let mut cause = Cause { by_host: failure.by_host, ..Cause::default() };
        let mut ends: Vec<_> = iter::once(&failure.node).chain(&failure.rivals).copied().collect();
        let paths = ends.iter().flat_map(|&end| self.tree.path(end));
        let loaders: Vec<_> = paths.filter_map(|id| self.loader_behind(id)).collect();
        ends.extend(loaders);

        let mut nodes: Vec<_> = ends.iter().flat_map(|&end| self.tree.path(end)).collect();
        nodes.sort_unstable();
        nodes.dedup();
        for id in nodes {
            self.add_node(id, &mut cause);
            // A fallback is there only because the content failed.
            if let Some(&earlier) = self.caught.get(&id) {
                cause.extend(&self.faults[earlier].cause);
            }
        }
        // A task that has panicked, or a load that has given up, is no passing state.
        if self.tree[failure.node].hooks().iter().any(Hook::has_given_up) {
            cause.reloading.clear();
        }
        cause
    }

    /// The exception to the rule of paths: what a suspense shows is decided by the loads inside it.
    /// One of them is enough to name, since the content shows only when all have ended.
    fn loader_behind(&self, id: NodeId) -> Option<NodeId> {
        let content = self.tree.content(self.tree[id].parent?)?;
        if id == content {
            self.loading_changed.get(&content).copied().filter(|_| self.tree[content].is_touched())
        } else {
            self.tree.readers(Input::LoadingIn(content)).find(|&loader| !self.tree[loader].removed)
        }
    }

    /// A component that did not render in this transaction matters only if it changes one that did,
    /// or a host node, or if it would render the next time.
    fn add_node(&self, id: NodeId, cause: &mut Cause) {
        let node = &self.tree[id];
        cause.blockers.push(Blocker::Node(id));
        cause.blockers.extend(node.instance().map(|_| Blocker::Reads(id)));
        if node.is_touched() && node.renders() {
            cause.blockers.push(Blocker::Render(id));
            for &input in node.inputs().iter().filter(|input| !input.is_index()) {
                cause.blockers.push(Blocker::Input(input));
                cause.channels.extend(self.tree.channel(input));
            }
        }
        if !node.is_new() && node.hooks().iter().any(Hook::is_loading) {
            cause.reloading.push(id);
        }
        for target in self.tree.targets(id) {
            cause.blockers.push(Blocker::of(&target));
            cause.needs.push(target);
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
        let hooks = node.hooks().iter().enumerate();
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
                    || (old.inputs().iter())
                        .any(|it| matches!(it, Input::Collection(_)) && !new.inputs().contains(it))
                    || old.props().zip(new.props()).is_some_and(|(a, b)| !H::same_demands(a, b))
            });
        let has_rendered = both.is_some_and(|(old, new)| match (&old.state, &new.state) {
            (State::Suspense { loading: a }, State::Suspense { loading: b }) => a != b,
            _ => new.renders(),
        });
        let reads_more = both.is_some_and(|(old, new)| {
            new.inputs().iter().any(|input| !input.is_index() && !old.inputs().contains(input))
        });
        let own = [
            has_moved.then_some(Blocker::Node(self.id)),
            has_rendered.then_some(Blocker::Render(self.id)),
            reads_more.then_some(Blocker::Reads(self.id)),
        ];
        own.into_iter().flatten()
    }
}
