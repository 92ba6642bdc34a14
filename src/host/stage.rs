//! From the reconciler's mutations to the nodes whose part of the table has to change.
//!
//! Everything that leaves the table does so before anything enters it, so that a route can pass
//! from one component to another in one commit, and a conflict is always the newcomer's. The work
//! is kept in lists, so that it can go on after a boundary has contained a failure.

use std::cmp::Reverse;
use std::collections::VecDeque;
use std::mem;
use std::rc::Rc;
use std::sync::Arc;

use super::env::{Env, MAX_LAYERS, NodeState, too_many_layers};
use super::place::Vacancies;
use super::{Http, Props, Table};
use crate::error::{Error, ErrorKind};
use crate::handler::Lifetime;
use crate::reconciler::{Failure, Mutation, NodeId, Tree};

pub(super) struct Stage {
    pub(super) published: Arc<Table>,
    edited: Option<Table>,
    /// Mutations that have not been read yet.
    mutations: VecDeque<Mutation>,
    /// Host nodes to look at again. The last is next, and no ancestor comes after its descendant.
    stale: Vec<NodeId>,
    /// Endpoints that wait to enter the table.
    pub(super) arrivals: VecDeque<NodeId>,
    pub(super) vacancies: Vacancies,
    /// Whether a server came, went, moved or changed.
    pub(super) servers_changed: bool,
}

impl Stage {
    pub(super) fn new(published: Arc<Table>) -> Self {
        Self {
            published,
            edited: None,
            mutations: VecDeque::new(),
            stale: Vec::new(),
            arrivals: VecDeque::new(),
            vacancies: Vacancies::default(),
            servers_changed: false,
        }
    }

    pub(super) fn table(&self) -> &Table {
        self.edited.as_ref().unwrap_or(&self.published)
    }

    pub(super) fn table_mut(&mut self) -> &mut Table {
        self.edited.get_or_insert_with(|| Table::clone(&self.published))
    }

    /// The table to publish, if it has changed, and the endpoints that it no longer has.
    pub(super) fn finish(&mut self) -> (Option<Arc<Table>>, Vec<Lifetime>) {
        let table = self.edited.take().map(|table| Arc::new(table.sealed()));
        let next = Self::new(Arc::clone(table.as_ref().unwrap_or(&self.published)));
        (table, mem::replace(self, next).vacancies.into_lifetimes())
    }

    pub(super) fn apply(
        &mut self,
        tree: &mut Tree<Http>,
        mutations: Vec<Mutation>,
    ) -> Result<(), Failure> {
        let mut stale = Vec::new();
        if tree[tree.root()].host().is_some_and(|root| root.env.is_none()) {
            stale.push(tree.root());
        }
        for mutation in mutations {
            match mutation {
                Mutation::Removed(top) => self.withdraw(tree, top, &mut stale),
                other => self.mutations.push_back(other),
            }
        }
        let read = self.read_mutations(tree, &mut stale);
        if !stale.is_empty() {
            // Reversed and then sorted stably, so that equals come off the end as they came in.
            self.stale.extend(stale.into_iter().rev());
            self.stale.sort_by_key(|&id| Reverse(tree[id].depth()));
        }
        read?;
        while let Some(id) = self.stale.pop() {
            self.refresh(tree, id)?;
        }
        while let Some(id) = self.arrivals.pop_front() {
            self.admit(tree, id)?;
        }
        Ok(())
    }

    fn read_mutations(
        &mut self,
        tree: &mut Tree<Http>,
        stale: &mut Vec<NodeId>,
    ) -> Result<(), Failure> {
        while let Some(mutation) = self.mutations.pop_front() {
            match mutation {
                Mutation::Inserted(top) if !tree[top].is_removed() => {
                    let attachments = hosts(tree, top, Props::is_attachment, |_| true);
                    for (done, &id) in attachments.iter().enumerate() {
                        attach(tree, id, stale).inspect_err(|_| {
                            let rest = attachments[done + 1..].iter().rev();
                            rest.for_each(|&id| self.mutations.push_front(Mutation::Inserted(id)));
                            stale.extend(topmost_hosts(tree, top));
                        })?;
                    }
                    stale.extend(topmost_hosts(tree, top));
                }
                Mutation::Updated(id) if tree[id].props().is_some_and(Props::is_attachment) => {
                    stale.push(scope_above(tree, id));
                }
                Mutation::Updated(id) => stale.push(id),
                Mutation::Reordered(parent) => self.reorder(tree, parent, stale),
                Mutation::Inserted(_) | Mutation::Removed(_) => {}
            }
        }
        Ok(())
    }

    fn withdraw(&mut self, tree: &mut Tree<Http>, top: NodeId, stale: &mut Vec<NodeId>) {
        for id in hosts(tree, top, |_| true, |_| true) {
            match tree[id].props() {
                Some(Props::Server(_)) => {
                    self.table_mut().sites.retain(|site| site.node != id);
                    self.servers_changed = true;
                }
                Some(props) if props.is_attachment() => {
                    let scope = scope_above(tree, id);
                    edit_attached(tree, scope, |attached| attached.retain(|&other| other != id));
                    stale.push(scope);
                }
                _ => {}
            }
            self.vacate(tree, id);
            if let Some(state) = tree.edit(id).host_mut() {
                *state = NodeState::default();
            }
        }
    }

    /// Order matters among the middleware of one scope, and among servers.
    fn reorder(&mut self, tree: &Tree<Http>, parent: NodeId, stale: &mut Vec<NodeId>) {
        self.servers_changed |= self.table().sites.len() > 2;
        let is_scope = |id: NodeId| tree[id].props().is_some_and(Props::is_scope);
        let scope = if is_scope(parent) { parent } else { scope_above(tree, parent) };
        if tree[scope].host().is_some_and(|state| !state.attached().is_empty()) {
            let is_wrapper = |props: &Props| matches!(props, Props::Wrapper(_));
            stale.push(scope);
            stale.extend(hosts(tree, parent, is_wrapper, |id| id == parent || !is_scope(id)));
        }
    }

    fn refresh(&mut self, tree: &mut Tree<Http>, id: NodeId) -> Result<(), Failure> {
        if !tree.is_shown(id) {
            return Ok(());
        }
        let handed = match tree.ancestors(id).find_map(|id| tree[id].host()) {
            Some(NodeState { env: Some(env), .. }) => Rc::clone(env),
            // That ancestor's own turn is still to come, and will bring this node's again.
            Some(_) => return Ok(()),
            None => Rc::default(),
        };
        match tree[id].props() {
            Some(Props::Endpoint(_) | Props::OnError(_)) => self.prepare(tree, id, handed),
            Some(Props::Middleware(_)) | None => Ok(()),
            Some(_) => self.hand_down(tree, id, &handed),
        }
    }

    fn hand_down(
        &mut self,
        tree: &mut Tree<Http>,
        id: NodeId,
        handed: &Env,
    ) -> Result<(), Failure> {
        let env = handed.below(tree, id)?;
        let server = match tree[id].props() {
            Some(Props::Server(server)) => Some(&**server),
            _ => None,
        };
        if env.site == id && !self.table().has_site(id, server, &env.pipeline) {
            self.table_mut().set_site(id, server, &env.pipeline);
            self.servers_changed = true;
        }
        if tree[id].host().and_then(|state| state.env.as_deref()) != Some(&env) {
            if let Some(state) = tree.edit(id).host_mut() {
                state.env = Some(Rc::new(env));
            }
            let is_host = |inner: NodeId| inner != id && tree[inner].props().is_some();
            let below = hosts(tree, id, |_| true, |inner| !is_host(inner));
            self.stale.extend(below.into_iter().skip(1).rev());
        }
        Ok(())
    }
}

/// The host nodes from `top` down that `wanted` accepts, looking below the nodes that `enters` does.
fn hosts(
    tree: &Tree<Http>,
    top: NodeId,
    wanted: impl Fn(&Props) -> bool,
    enters: impl Fn(NodeId) -> bool,
) -> Vec<NodeId> {
    let mut found = Vec::new();
    tree.walk(top, &mut |id| {
        found.extend(tree[id].props().is_some_and(&wanted).then_some(id));
        enters(id)
    });
    found
}

fn topmost_hosts(tree: &Tree<Http>, top: NodeId) -> Vec<NodeId> {
    hosts(tree, top, |_| true, |id| tree[id].props().is_none())
}

fn scope_above(tree: &Tree<Http>, id: NodeId) -> NodeId {
    let is_scope = |&id: &NodeId| tree[id].props().is_some_and(Props::is_scope);
    tree.ancestors(id).find(is_scope).unwrap_or(tree.root())
}

fn edit_attached(tree: &mut Tree<Http>, scope: NodeId, edit: impl FnOnce(&mut Vec<NodeId>)) {
    if let Some(state) = tree.edit(scope).host_mut() {
        edit(Rc::make_mut(state.attached.get_or_insert_default()));
    }
}

/// Adds a childless middleware or an `on_error` to its scope.
fn attach(tree: &mut Tree<Http>, id: NodeId, stale: &mut Vec<NodeId>) -> Result<(), Failure> {
    let scope = scope_above(tree, id);
    let is_shaper = |id: NodeId| matches!(tree[id].props(), Some(Props::OnError(_)));
    let mut between = tree.ancestors(id).take_while(|&above| above != scope);
    if !is_shaper(id) && between.any(|above| tree.is_boundary(above)) {
        let error = Error::new(
            ErrorKind::Invalid,
            "a middleware inside an `error_boundary` or `suspense` covers routes outside it, \
             which a failure would leave unguarded",
            "move it out of the boundary, put it in a `route` inside the boundary, or give it children",
        );
        // That very boundary must not contain this, or it would do what the rule is to prevent.
        return Err(Failure { below: Some(scope), ..tree.blame(id, error) });
    }
    drop(between);
    let attached = tree[scope].host().map_or(&[][..], NodeState::attached);
    if attached.contains(&id) || !tree.is_shown(id) {
        return Ok(());
    }
    if let Some(&rival) = attached.iter().find(|&&other| is_shaper(id) && is_shaper(other)) {
        let fix = "keep one, or put the other in a `route` of its own";
        let error = Error::new(ErrorKind::Conflict, "one scope has two `on_error`s", fix);
        return Err(tree.blame(id, error.against(tree.place(rival))));
    }
    if attached.len() > MAX_LAYERS {
        return Err(tree.blame(id, too_many_layers()));
    }
    edit_attached(tree, scope, |attached| attached.push(id));
    stale.push(scope);
    Ok(())
}
