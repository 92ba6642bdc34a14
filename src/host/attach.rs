//! Childless middleware and `on_error`, which act on their whole scope wherever in it they stand.

use std::collections::HashSet;
use std::rc::Rc;
use std::sync::Arc;

use super::env::{Attached, MAX_LAYERS, NodeState, too_many_layers};
use super::{Http, Props};
use crate::error::{Error, ErrorKind, Place};
use crate::reconciler::{Failure, Kind, NodeId, Tree};

pub(super) fn scope_above(tree: &Tree<Http>, id: NodeId) -> NodeId {
    let is_scope = |&id: &NodeId| tree[id].props().is_some_and(Props::is_scope);
    tree.ancestors(id).find(is_scope).unwrap_or(tree.root())
}

/// Gives the scope, if this changed it.
pub(super) fn attach(tree: &mut Tree<Http>, id: NodeId) -> Result<Option<NodeId>, Failure> {
    let scope = scope_above(tree, id);
    let is_shaper = |id: NodeId| matches!(tree[id].props(), Some(Props::OnError(_)));
    let between = || tree.ancestors(id).take_while(|&above| above != scope);
    if !tree[id].is_removed() && !is_shaper(id) && between().any(|above| tree.is_boundary(above)) {
        return Err(unguarded(tree, id, scope, tree.place(id)));
    }
    let attached = tree[scope].host().map_or(&[][..], NodeState::attached);
    if attached.contains(&id) || !tree.is_shown(id) {
        return Ok(None);
    }
    if let Some(&rival) = attached.iter().find(|&&other| is_shaper(id) && is_shaper(other)) {
        let fix = "keep one, or put the other in a `route` of its own";
        let error = Error::new(ErrorKind::Conflict, "one scope has two `on_error`s", fix);
        return Err(tree.blame(id, error.against(tree.place(rival))).against([rival]));
    }
    if attached.len() > MAX_LAYERS {
        return Err(tree.blame(id, too_many_layers()).against(attached.iter().copied()));
    }
    edit_attached(tree, scope, |attached| attached.push(id));
    Ok(Some(scope))
}

/// Gives the scope.
pub(super) fn detach(tree: &mut Tree<Http>, id: NodeId) -> NodeId {
    let scope = scope_above(tree, id);
    edit_attached(tree, scope, |attached| attached.retain(|other| *other != id));
    scope
}

fn edit_attached(tree: &mut Tree<Http>, scope: NodeId, edit: impl FnOnce(&mut Attached)) {
    if let Some(state) = tree.edit(scope).host_mut() {
        edit(Rc::make_mut(state.attached.get_or_insert_default()));
    }
}

/// Applies the rule of `attach` to content that failed before it could get there. This looks
/// through elements too, since those among duplicate keys never become nodes.
pub(super) fn check_failed_content(tree: &Tree<Http>, boundary: NodeId) -> Result<(), Failure> {
    let mut elements = Vec::new();
    tree.walk(boundary, &mut |id| {
        elements.push((id, tree[id].element()));
        !tree[id].props().is_some_and(Props::is_scope)
    });
    let mut seen = HashSet::new();
    while let Some((id, element)) = elements.pop() {
        match &element.kind {
            Kind::Host(Props::Middleware(_)) => {
                let place = Place { source: element.source, ..tree.place(id) };
                return Err(unguarded(tree, id, scope_above(tree, boundary), place));
            }
            Kind::Host(props) if props.is_scope() => {}
            _ if seen.insert(Arc::as_ptr(element)) => {
                elements.extend(element.children.iter().flatten().map(|child| (id, child)));
            }
            _ => {}
        }
    }
    Ok(())
}

fn unguarded(tree: &Tree<Http>, id: NodeId, scope: NodeId, place: Place) -> Failure {
    let error = Error::new(
        ErrorKind::Invalid,
        "a middleware inside an `error_boundary` or `suspense` applies to routes outside it, \
         which a failure would leave unguarded",
        "move it out of the boundary, put it in a `route` inside the boundary, or give it children",
    );
    // That very boundary must not contain this, or it would do what the rule is to prevent.
    tree.blame(id, error.at(place)).only_above(Some(scope))
}
