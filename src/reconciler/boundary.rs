//! Error boundaries and suspense: the two nodes that put a fallback in place of their content.
//!
//! Failed content is unmounted. Loading content stays mounted, so that its resources go on
//! loading, and is only hidden from the host.

use std::rc::Rc;
use std::sync::Arc;

use super::diff::Pass;
use super::transaction::Transaction;
use super::tree::{Input, State};
use super::watch::{self, Feed};
use super::{Element, Failure, Host, Kind, Mutation, NodeId};
use crate::error::Error;

/// What a boundary keeps while it shows its fallback.
pub(super) struct Caught {
    pub(super) error: Error,
    /// The channels that the failed content was watching.
    pub(super) feeds: Vec<Rc<dyn Feed>>,
}

impl<H: Host> Transaction<'_, H> {
    /// Renders a boundary's content, for the first time or again.
    pub(super) fn attempt_boundary(&mut self, id: NodeId, pass: Pass) -> Result<(), Failure> {
        self.take_dirty(id);
        if matches!(self.tree[id].state, State::Caught(_)) {
            self.diff_children(id, &[], pass)?;
            self.tree.edit(id).state = State::None;
            self.tree.set_inputs(id, &[]);
        }
        let element = Arc::clone(&self.tree[id].element);
        match self.diff_children(id, &element.children, pass) {
            Err(failure) if failure.below.is_some() => self.catch(id, failure.error),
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

    /// Hands a failure to the nearest boundary that can take it, or gives it back.
    pub(super) fn contain(&mut self, mut failure: Failure) -> Result<(), Error> {
        loop {
            let is_ready = |&id: &NodeId| {
                let node = &self.tree[id];
                matches!((&node.element.kind, &node.state), (Kind::Boundary(_), State::None))
            };
            let nearest = |id: NodeId| self.tree.ancestors(id).find(is_ready);
            let Some(boundary) = failure.below.and_then(nearest) else {
                return Err(failure.error);
            };
            match self.catch(boundary, failure.error) {
                Ok(()) => return Ok(()),
                Err(in_fallback) => failure = in_fallback,
            }
        }
    }

    /// Swaps the content for the fallback. The boundary takes over what the content was reading
    /// from outside, since a change there is a reason to try again.
    fn catch(&mut self, id: NodeId, error: Error) -> Result<(), Failure> {
        H::may_contain(self.tree, id)?;
        let waker = watch::waker(self.queue, id, 0);
        let (mut inputs, mut feeds) = (Vec::new(), Vec::new());
        for inner in self.subtree(id) {
            let node = &self.tree[inner];
            inputs.extend_from_slice(node.inputs());
            match &node.state {
                State::Component(instance) => {
                    for hook in &instance.hooks {
                        let Some(feed) = hook.feed.as_ref().map(|feed| feed.fork(&waker)) else {
                            continue;
                        };
                        // A newer value may be on its way to the hook, which will not be there.
                        if hook.value != Some(feed.read()) {
                            waker.wake_by_ref();
                        }
                        feeds.push(feed);
                    }
                }
                State::Caught(caught) => {
                    feeds.extend(caught.feeds.iter().map(|feed| feed.fork(&waker)));
                }
                _ => {}
            }
        }
        self.diff_children(id, &[], Pass::Update)?;
        inputs.retain(|input| !matches!(*input, Input::Provider(id) if self.tree[id].removed));
        inputs.sort_unstable();
        inputs.dedup();
        self.tree.set_inputs(id, &inputs);
        self.tree.edit(id).state = State::Caught(Rc::new(Caught { error: error.clone(), feeds }));
        self.contained.push(error.clone());
        self.render_fallback(id, &error)
    }

    fn render_fallback(&mut self, id: NodeId, error: &Error) -> Result<(), Failure> {
        let Kind::Boundary(fallback) = &self.tree[id].element.kind else {
            return Ok(());
        };
        let child = self.guard(id, "the boundary's fallback", || (fallback.render)(error))?;
        self.diff_children(id, &[child], Pass::Update)
    }

    /// Renders the content, and the fallback if it is showing. Whether it should be is settled
    /// after everything dirty has rendered.
    pub(super) fn render_suspense(&mut self, id: NodeId, pass: Pass) -> Result<(), Failure> {
        let element = Arc::clone(&self.tree[id].element);
        let is_waiting = self.content(id).is_some_and(|content| self.tree[content].hidden);
        let shown = element.children.len().min(if is_waiting { 2 } else { 1 });
        self.diff_children(id, &element.children[..shown], pass)
    }

    pub(super) fn settle_suspense(&mut self, id: NodeId) -> Result<(), Failure> {
        let (Some(content), &State::Suspense { loading }) =
            (self.content(id), &self.tree[id].state)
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
        let suspense = self.tree.ancestors(component).find_map(|id| {
            let parent = self.tree[id].parent?;
            (self.content(parent) == Some(id)).then_some(parent)
        });
        if let Some(suspense) = suspense
            && let State::Suspense { loading } = &mut self.tree.edit(suspense).state
        {
            *loading = if began { *loading + 1 } else { *loading - 1 };
            self.unsettled.push(suspense);
        }
    }

    fn content(&self, suspense: NodeId) -> Option<NodeId> {
        let node = &self.tree[suspense];
        let first = node.slots().first().copied().flatten();
        first.filter(|_| matches!(node.state, State::Suspense { .. }))
    }
}
