//! The render phase: bringing nodes in line with elements, and noting what the host must do.
//!
//! A node's children are linked before any of them renders. A failure can therefore stop a diff
//! half-way and still leave a subtree that its boundary can walk and remove.

use std::panic::{self, AssertUnwindSafe};
use std::rc::Rc;
use std::sync::Arc;

use super::host::{Host, Mutation};
use super::matching::Slots;
use super::transaction::{Pass, Transaction};
use crate::error::{Error, ErrorKind};
use crate::reconciler::common::{Input, NodeId, Owner};
use crate::reconciler::element::{Child, Component, Element, Kind, MAX_DEPTH};
use crate::reconciler::hooks::Scope;
use crate::reconciler::tree::{Failure, State};

impl<H: Host> Transaction<'_, H> {
    /// Renders a node that has just been created and linked to its parent.
    pub(super) fn mount(&mut self, id: NodeId, parent: Pass) -> Result<(), Failure> {
        if parent == Pass::Update {
            self.mutations.push(Mutation::Inserted(id));
        }
        if self.tree[id].depth > MAX_DEPTH {
            let error = Error::new(
                ErrorKind::TooDeep,
                format!("the tree is more than {MAX_DEPTH} nodes deep"),
                "look for a component that renders itself recursively, with no base case",
            );
            // A recursion with a boundary at each level would otherwise try every branch.
            return Err(self.tree.blame(id, error).only_above(None));
        }
        self.render(id, Pass::Mount)
    }

    /// Gives an existing node an element of the same identity.
    pub(crate) fn update(&mut self, id: NodeId, new: &Arc<Element<H>>) -> Result<(), Failure> {
        if Arc::ptr_eq(&self.tree[id].element, new) {
            return Ok(());
        }
        let old = &self.tree[id].element;
        let unchanged =
            self.guard(id, "a comparison of props", || old.kind.unchanged(&new.kind))?;
        if unchanged && matches!(new.kind, Kind::Component(_) | Kind::List(_)) {
            // If it is dirty, its turn comes later, and it renders once.
            return Ok(());
        }
        let old = std::mem::replace(&mut self.tree.edit(id).element, Arc::clone(new));
        match &new.kind {
            Kind::Host(_) if !unchanged => self.mutations.push(Mutation::Updated(id)),
            Kind::Provider(..) if !unchanged => {
                self.mutations.push(Mutation::Updated(id));
                self.invalidate(Input::Provider(id));
            }
            Kind::List(list) => return self.render_list(id, list, Pass::Update),
            Kind::Boundary(_) => return self.update_boundary(id, &old),
            _ => {}
        }
        self.render(id, Pass::Update)
    }

    /// Renders a node again because its state or one of its inputs has changed.
    pub(super) fn refresh(&mut self, id: NodeId) -> Result<(), Failure> {
        let element = Arc::clone(&self.tree[id].element);
        match &element.kind {
            Kind::Host(_) => {
                self.mutations.push(Mutation::Updated(id));
                Ok(())
            }
            Kind::List(list) => self.render_staged_items(id, list),
            _ => self.render(id, Pass::Update),
        }
    }

    fn render(&mut self, id: NodeId, pass: Pass) -> Result<(), Failure> {
        let element = Arc::clone(&self.tree[id].element);
        match &element.kind {
            Kind::Fragment | Kind::Host(_) | Kind::Provider(..) => {
                self.diff_children(id, &element.children, pass)
            }
            Kind::Component(component) => {
                let child = self.call(id, component)?;
                self.diff_children(id, &[child], pass)
            }
            Kind::List(list) => self.render_list(id, list, pass),
            Kind::Boundary(_) => self.attempt_boundary(id, pass),
            Kind::Suspense => self.render_suspense(id, pass),
            Kind::Fail(cause) => Err(self.tree.blame(id, failed(Arc::clone(cause)))),
        }
    }

    /// Runs a component's function. Its hooks and inputs are kept even if it fails, because a
    /// boundary retries when they change.
    fn call(&mut self, id: NodeId, component: &Component<H>) -> Result<Child<H>, Failure> {
        self.take_dirty(id);
        self.rendered += 1;
        self.queue.note_progress();
        let previous = self.tree[id].instance();
        let was_loading = self.tree[id].is_loading();
        let owner = previous.map_or_else(
            || {
                Arc::new(Owner {
                    parent: self.tree.owner(id).cloned(),
                    name: component.function.name(),
                    key: self.tree[id].element.key.clone(),
                })
            },
            |instance| Arc::clone(&instance.owner),
        );
        let (channels, providers) = (&self.tree.channels, self.tree.providers(id));
        let mut scope = Scope::new(id, self.queue, channels, owner, previous, providers);
        let result = panic::catch_unwind(AssertUnwindSafe(|| {
            component.function.render(&mut scope, &component.props)
        }));
        let is_failure = |child: &Element<H>| matches!(child.kind, Kind::Fail(_));
        let succeeded =
            matches!(&result, Ok(Ok(child)) if !child.as_deref().is_some_and(is_failure));
        let (instance, mut inputs, misuse) = scope.finish(succeeded);
        if instance.loading {
            inputs.extend(self.tree.contents_above(id).next().map(Input::LoadingIn));
        }
        if instance.loading != was_loading {
            self.mutations.extend(was_loading.then_some(Mutation::Resumed(id)));
            self.count_loading(id, instance.loading);
        }
        self.tree.edit(id).state = State::Component(Rc::new(instance));
        self.tree.set_inputs(id, &inputs);
        match (misuse, result) {
            (Some(error), _) => Err(self.tree.blame(id, error)),
            (None, Err(panic)) => Err(self.tree.blame(id, Error::panic("the component", &*panic))),
            (None, Ok(child)) => child.map_err(|cause| self.tree.blame(id, failed(cause.into()))),
        }
    }

    /// Runs users' code other than a component, and lays a panic at the node.
    pub(crate) fn guard<T>(
        &self,
        id: NodeId,
        culprit: &str,
        run: impl FnOnce() -> T,
    ) -> Result<T, Failure> {
        panic::catch_unwind(AssertUnwindSafe(run))
            .map_err(|panic| self.tree.blame(id, Error::panic(culprit, &*panic)))
    }

    pub(super) fn diff_children(
        &mut self,
        parent: NodeId,
        elements: &[Child<H>],
        pass: Pass,
    ) -> Result<(), Failure> {
        let old = self.tree[parent].children.clone();
        let old = old.slots();
        if old.is_empty() && elements.is_empty() {
            return Ok(());
        }
        let kept = self.match_children(parent, old, elements)?;
        let mut slots = Slots::from_slice(&kept);
        if *kept != *old {
            if !kept.iter().flatten().is_sorted_by_key(|&id| self.tree[id].index) {
                self.mutations.push(Mutation::Reordered(parent));
            }
            self.unmatched(old, &kept).for_each(|id| self.remove(id));
        }
        for (slot, element) in slots.iter_mut().zip(elements) {
            if let (None, Some(element)) = (*slot, element) {
                *slot = Some(self.tree.create(parent, Arc::clone(element)));
            }
        }
        self.tree.set_children(parent, &slots);

        let mut first = None;
        for ((&slot, &kept), element) in slots.iter().zip(&kept).zip(elements) {
            let rendered = match (slot, kept, element) {
                (_, Some(id), Some(element)) => self.update(id, element),
                (Some(id), None, _) => self.mount(id, pass),
                _ => Ok(()),
            };
            rendered.or_else(|failure| self.go_on_after(failure, &mut first))?;
        }
        first.map_or(Ok(()), Err)
    }

    /// Removes a subtree. The caller unlinks it from its parent.
    pub(crate) fn remove(&mut self, top: NodeId) {
        self.mutations.push(Mutation::Removed(top));
        for id in self.tree.subtree(top) {
            if self.tree[id].is_loading() {
                self.count_loading(id, false);
            }
            self.tree.mark_removed(id);
        }
    }
}

fn failed(cause: Arc<dyn std::error::Error + Send + Sync>) -> Error {
    let fix = "correct the cause, or contain the failure with `error_boundary`";
    Error::new(ErrorKind::Render, cause.to_string(), fix).caused_by(cause)
}
