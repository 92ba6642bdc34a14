//! Error boundaries and suspense: the two nodes that put a fallback in place of their content.
//!
//! Failed content is unmounted. Loading content stays mounted, so that its resources go on
//! loading, and is only hidden from the host.

use std::rc::Rc;
use std::sync::Arc;

use smallvec::smallvec;

use super::fault::Resolution;
use super::host::{Host, Mutation};
use super::transaction::{Pass, Transaction};
use crate::error::Error;
use crate::reconciler::common::{Input, NodeId, Value};
use crate::reconciler::element::{Element, Kind};
use crate::reconciler::tree::{Caught, Failure, State};
use crate::reconciler::update::{Retry, Target};

impl<H: Host> Transaction<'_, H> {
    /// Renders a boundary's content, for the first time or again.
    pub(super) fn attempt_boundary(&mut self, id: NodeId, pass: Pass) -> Result<(), Failure> {
        self.take_dirty(id);
        if matches!(self.tree[id].state, State::Caught(_)) {
            self.diff_children(id, &[], pass)?;
            self.tree.edit(id).state = State::None;
            self.tree.set_inputs(id, &[]);
            self.mutations.push(Mutation::Resumed(id));
        }
        let element = Arc::clone(&self.tree[id].element);
        match self.diff_children(id, &element.children, pass) {
            Err(failure) if failure.below.is_some() => self.catch(id, failure),
            other => other,
        }
    }

    pub(super) fn update_boundary(&mut self, id: NodeId, old: &Element<H>) -> Result<(), Failure> {
        let node = &self.tree[id];
        let same_content = || old.same_children(&node.element, node.depth);
        if let State::Caught(caught) = &node.state
            && !self.is_dirty(id)
            && self.guard(id, "a comparison of props", same_content)?
        {
            let error = caught.error.clone();
            return self.render_fallback(id, &error);
        }
        self.attempt_boundary(id, Pass::Update)
    }

    /// Hands a failure to the nearest offered row or boundary that can take it, or gives it back.
    pub(super) fn contain(&mut self, failure: Failure) -> Result<(), Failure> {
        let Err(failure) = self.cut(failure) else { return Ok(()) };
        let Some(boundary) = self.boundary_for(&failure) else { return Err(failure) };
        self.catch(boundary, failure).or_else(|in_fallback| self.contain(in_fallback))
    }

    pub(super) fn boundary_for(&self, failure: &Failure) -> Option<NodeId> {
        self.tree.ancestors(failure.below?).find(|&id| {
            let node = &self.tree[id];
            matches!((&node.element.kind, &node.state), (Kind::Boundary(_), State::None))
        })
    }

    /// Under a boundary, the siblings of what failed still render. One of them may be a guard that
    /// must not be dropped with the rest, and the host can refuse only what it has seen.
    pub(super) fn go_on_after(
        &self,
        failure: Failure,
        first: &mut Option<Failure>,
    ) -> Result<(), Failure> {
        if self.boundary_for(&failure).is_none() {
            return Err(failure);
        }
        first.get_or_insert(failure);
        Ok(())
    }

    /// Swaps the content for the fallback. The boundary takes over what the content was reading
    /// from outside, since a change there is a reason to try again.
    fn catch(&mut self, id: NodeId, failure: Failure) -> Result<(), Failure> {
        let error = failure.error.clone();
        let mut fault = self.fault(failure, Resolution::Caught(id));
        fault.rivals.retain(|&(rival, _)| self.tree.path(rival).all(|above| above != id));
        for inner in self.tree.subtree(id) {
            if !self.tree[inner].removed && self.is_dirty(inner) {
                // As in `go_on_after`. The boundary shows the first failure only.
                let _ = self.refresh(inner);
            }
        }
        self.caught.insert(id, self.faults.len());
        self.faults.push(fault);
        H::may_contain(self.tree, id)?;

        let content = self.tree.subtree(id).into_iter();
        let mut inputs: Vec<_> = content.flat_map(|id| self.tree[id].inputs()).copied().collect();
        self.diff_children(id, &[], Pass::Update)?;
        inputs.retain(|input| match *input {
            Input::Provider(id) => !self.tree[id].removed,
            Input::Collection(_) | Input::Channel(_) => true,
            Input::Unloaded | Input::LoadingIn(_) => false,
        });
        inputs.sort_unstable();
        inputs.dedup();
        self.tree.set_inputs(id, &inputs);
        let _channels = inputs.iter().filter_map(|&input| self.tree.channel(input)).collect();
        self.tree.edit(id).state =
            State::Caught(Rc::new(Caught { error: error.clone(), _channels }));
        self.render_fallback(id, &error)
    }

    fn render_fallback(&mut self, id: NodeId, error: &Error) -> Result<(), Failure> {
        let Element { kind: Kind::Boundary(fallback), source, .. } = &*self.tree[id].element else {
            return Ok(());
        };
        let child = self.guard(id, "the boundary's fallback", || (fallback.render)(error))?;
        let retry = Retry { queue: Arc::clone(self.queue), target: Target::Boundary(id) };
        let kind = Kind::Provider(Value::new(retry), true);
        let provider = Element { kind, key: None, children: smallvec![child], source };
        self.diff_children(id, &[Some(Arc::new(provider))], Pass::Update)
    }

    /// Renders the content, and the fallback if it is showing. Whether it should be is settled
    /// after everything dirty has rendered.
    pub(super) fn render_suspense(&mut self, id: NodeId, pass: Pass) -> Result<(), Failure> {
        let element = Arc::clone(&self.tree[id].element);
        let is_waiting = self.tree.content(id).is_some_and(|content| self.tree[content].hidden);
        let shown = element.children.len().min(if is_waiting { 2 } else { 1 });
        self.diff_children(id, &element.children[..shown], pass)
    }

    pub(super) fn settle_suspense(&mut self, id: NodeId) -> Result<(), Failure> {
        let (Some(content), &State::Suspense { loading }) =
            (self.tree.content(id), &self.tree[id].state)
        else {
            return Ok(());
        };
        let hide = loading > 0;
        if self.tree[id].removed || self.tree[content].hidden == hide {
            return Ok(());
        }
        self.tree.edit(content).hidden = hide;
        let mutation = if hide { Mutation::Removed } else { Mutation::Inserted };
        self.mutations.push(mutation(content));
        self.render_suspense(id, Pass::Update)
    }

    /// Tells the suspense whose content a component is part of that it began or ceased to load.
    pub(super) fn count_loading(&mut self, component: NodeId, began: bool) {
        let content = self.tree.contents_above(component).next();
        if let Some(content) = content
            && let Some(suspense) = self.tree[content].parent
            && let State::Suspense { loading } = &mut self.tree.edit(suspense).state
        {
            self.loading_changed.insert(content, component);
            *loading = if began { *loading + 1 } else { *loading - 1 };
            self.unsettled.push(suspense);
        }
    }
}
