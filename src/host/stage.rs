//! From the reconciler's mutations to the nodes whose part of the table has to change.
//!
//! Everything that leaves the table does so before anything enters it, so that a route can pass
//! from one component to another in one commit, and a conflict is always the newcomer's. The work
//! is kept in lists, so that it can go on after a boundary has contained a failure.

use std::collections::{BTreeSet, VecDeque};
use std::mem;
use std::rc::Rc;
use std::sync::Arc;

use smallvec::SmallVec;

use super::attach::{attach, detach, scope_above};
use super::claims::Claims;
use super::env::{Env, NodeState};
use super::parts::{Part, Topic};
use super::place::Vacancies;
use super::{Http, Props, Table};
use crate::handler::{Provider, UnmountSignal};
use crate::reconciler::{Failure, Mutation, NodeId, Tree};

/// How many nodes a list has room for without allocating.
const FEW: usize = 16;

type Nodes = SmallVec<[NodeId; FEW]>;

pub(super) struct Stage {
    pub(super) published: Arc<Table>,
    edited: Option<Table>,
    /// Nodes that wait to be added to their scopes.
    attachments: VecDeque<NodeId>,
    /// Host nodes to look at again. The last is next.
    stale: VecDeque<NodeId>,
    /// Endpoints, and domains' identities, that wait to enter the table.
    pub(super) arrivals: VecDeque<NodeId>,
    pub(super) vacancies: Vacancies,
    /// Whether a server came, went, moved or changed.
    pub(super) servers_changed: bool,
    pub(super) last_providers: Option<Arc<[Provider]>>,
    /// The nodes whose parts have been added, changed or removed.
    pub(super) changed_parts: BTreeSet<NodeId>,
    /// The published values that have been edited.
    pub(super) changed_topics: Vec<Arc<Topic>>,
}

impl Stage {
    pub(super) fn new(published: Arc<Table>) -> Self {
        Self {
            published,
            edited: None,
            attachments: VecDeque::new(),
            stale: VecDeque::new(),
            arrivals: VecDeque::new(),
            vacancies: Vacancies::default(),
            servers_changed: false,
            last_providers: None,
            changed_parts: BTreeSet::new(),
            changed_topics: Vec::new(),
        }
    }

    pub(super) fn table(&self) -> &Table {
        self.edited.as_ref().unwrap_or(&self.published)
    }

    pub(super) fn table_mut(&mut self) -> &mut Table {
        self.edited.get_or_insert_with(|| Table::clone(&self.published))
    }

    /// The table to publish, if it has changed, and the endpoints that it no longer has.
    pub(super) fn finish(&mut self, tree: &Tree<Http>) -> (Option<Arc<Table>>, Vec<UnmountSignal>) {
        let table = self.edited.take().map(|table| Arc::new(table.sealed(tree)));
        let mut next = Self::new(Arc::clone(table.as_ref().unwrap_or(&self.published)));
        // They are empty by now. The next commit takes over their room, unless that is large.
        for (own, next) in
            [(&mut self.stale, &mut next.stale), (&mut self.arrivals, &mut next.arrivals)]
        {
            if own.capacity() <= 4 * FEW {
                mem::swap(own, next);
            }
        }
        (table, mem::replace(self, next).vacancies.into_signals())
    }

    pub(super) fn apply(
        &mut self,
        tree: &mut Tree<Http>,
        claims: &mut Claims,
        mutations: Vec<Mutation>,
    ) -> Result<(), Failure> {
        let mut stale = Nodes::new();
        if tree[tree.root()].host().is_some_and(|root| root.env.is_none()) {
            stale.push(tree.root());
        }
        for mutation in mutations {
            self.read(tree, claims, mutation, &mut stale);
        }
        let mut attached = Ok(());
        while attached.is_ok()
            && let Some(id) = self.attachments.pop_front()
        {
            attached = attach(tree, id).map(|scope| stale.extend(scope));
        }
        // Ancestors first, and after whatever a failure has left to do.
        stale.sort_by_key(|&id| tree[id].depth());
        stale.into_iter().for_each(|id| self.stale.push_front(id));
        attached?;
        claims.settle(tree)?;
        while let Some(id) = self.stale.pop_back() {
            self.refresh(tree, claims, id)?;
        }
        while let Some(id) = self.arrivals.pop_front() {
            #[cfg(feature = "tls")]
            self.admit_identity(tree, id)?;
            self.admit(tree, id)?;
        }
        if claims.has_changes() {
            claims.write(self.table_mut());
        }
        Ok(())
    }

    fn read(
        &mut self,
        tree: &mut Tree<Http>,
        claims: &mut Claims,
        mutation: Mutation,
        stale: &mut Nodes,
    ) {
        match mutation {
            Mutation::Inserted(top) => {
                tree.walk(top, &mut |id| {
                    self.note(tree, claims, id);
                    if tree[id].props().is_some_and(Props::is_attachment) {
                        self.attachments.push_back(id);
                    }
                    true
                });
                stale.extend(hosts(tree, top, |_| true, |id| tree[id].props().is_none()));
            }
            Mutation::Updated(id) if tree[id].props().is_some_and(Props::is_attachment) => {
                stale.push(scope_above(tree, id));
            }
            Mutation::Updated(id) => {
                self.note(tree, claims, id);
                stale.extend(tree[id].props().map(|_| id));
            }
            Mutation::Removed(top) => {
                self.withdraw(tree, claims, top, stale);
                claims.review_heirs(tree, top);
            }
            Mutation::Reordered(parent) => self.reorder(tree, parent, stale),
            Mutation::Resumed(id) => claims.review_heirs(tree, id),
        }
    }

    /// Keeps up what does not depend on a node's env: a provider's value, and claims to domains.
    fn note(&mut self, tree: &Tree<Http>, claims: &mut Claims, id: NodeId) {
        let node = &tree[id];
        if let Some(value) = node.provided() {
            self.table_mut().provided.set(id, Some(value).filter(|_| !node.is_removed()));
        } else if node
            .props()
            .map_or(claims.has_exclusive(), |it| matches!(it, Props::Domain { .. }))
        {
            claims.review(tree, id);
        }
    }

    fn withdraw(
        &mut self,
        tree: &mut Tree<Http>,
        claims: &mut Claims,
        top: NodeId,
        stale: &mut Nodes,
    ) {
        for id in tree.subtree(top) {
            self.note(tree, claims, id);
            match tree[id].props() {
                None => continue,
                Some(Props::Server(_)) => {
                    self.table_mut().servers.retain(|server| server.node != id);
                    self.servers_changed = true;
                }
                Some(Props::Part(_)) => self.set_part(id, None),
                Some(props) if props.is_attachment() => stale.push(detach(tree, id)),
                _ => {}
            }
            #[cfg(feature = "tls")]
            self.withdraw_identity(tree, id);
            self.vacate(tree, id);
            if let Some(state) = tree.edit(id).host_mut() {
                *state = NodeState::default();
            }
        }
    }

    /// Order matters among the middleware of one scope, and among servers.
    fn reorder(&mut self, tree: &Tree<Http>, parent: NodeId, stale: &mut Nodes) {
        self.servers_changed |= self.table().servers.len() > 2;
        let is_scope = |id: NodeId| tree[id].props().is_some_and(Props::is_scope);
        let scope = if is_scope(parent) { parent } else { scope_above(tree, parent) };
        if tree[scope].host().is_some_and(|state| !state.attached().is_empty()) {
            let is_wrapper = |props: &Props| matches!(props, Props::Wrapper(_));
            stale.push(scope);
            stale.extend(hosts(tree, parent, is_wrapper, |id| id == parent || !is_scope(id)));
        }
    }

    fn refresh(
        &mut self,
        tree: &mut Tree<Http>,
        claims: &mut Claims,
        id: NodeId,
    ) -> Result<(), Failure> {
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
            Some(_) => self.hand_down(tree, claims, id, &handed),
        }
    }

    fn hand_down(
        &mut self,
        tree: &mut Tree<Http>,
        claims: &mut Claims,
        id: NodeId,
        handed: &Env,
    ) -> Result<(), Failure> {
        let env = handed.below(tree, id)?;
        #[cfg(feature = "tls")]
        self.review_identity(tree, id, env.domain.as_deref());
        let props = match tree[id].props() {
            Some(Props::Server(props)) => Some(&**props),
            Some(Props::Part(props)) => {
                let (props, annotations) = (Arc::clone(props), env.annotations.clone());
                self.set_part(id, Some(Part { props, annotations }));
                None
            }
            _ => None,
        };
        if env.server == id && !self.table().has_server(id, props, &env.pipeline) {
            if self.table_mut().set_server(id, props, &env.pipeline) {
                claims.restate(id);
            }
            self.servers_changed = true;
        }
        if tree[id].host().and_then(|state| state.env.as_deref()) != Some(&env) {
            if let Some(state) = tree.edit(id).host_mut() {
                state.env = Some(Rc::new(env));
            }
            let is_host = |inner: NodeId| inner != id && tree[inner].props().is_some();
            let below = hosts(tree, id, |_| true, |inner| !is_host(inner));
            self.stale.extend(below.iter().skip(1).rev());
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
) -> Nodes {
    let mut found = Nodes::new();
    tree.walk(top, &mut |id| {
        if tree[id].props().is_some_and(&wanted) {
            found.push(id);
        }
        enters(id)
    });
    found
}
