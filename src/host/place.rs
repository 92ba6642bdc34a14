//! Endpoints entering, changing in and leaving the staged table.

use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;

use http::StatusCode;
use smallvec::SmallVec;

use super::env::{Env, NodeState, Placed, limit_body};
use super::parts::read_by;
use super::provided::{providers_above, share};
use super::stage::Stage;
use super::{Http, Props};
use crate::error::{Error, ErrorKind};
use crate::handler::{Annotations, Endpoint, HandlerFn, Needs, Provider, Role, UnmountSignal};
use crate::reconciler::{Failure, NodeId, Tree};
use crate::router::Domain;

impl Stage {
    /// Builds the endpoint of a node that is new or has changed. One that keeps its route is
    /// replaced at once; any other leaves its old place and waits for `admit`.
    pub(super) fn prepare(
        &mut self,
        tree: &mut Tree<Http>,
        id: NodeId,
        env: Rc<Env>,
    ) -> Result<(), Failure> {
        let mut endpoint = Arc::new(self.build(tree, id, &env)?);
        let old = tree[id].host().and_then(|state| state.placed());
        let kept = old.filter(|old| old.same_route(Placed { env: &env, endpoint: &endpoint }));
        let is_placed = kept.is_some();
        if let Some(old) = kept {
            Arc::make_mut(&mut endpoint).unmount = old.endpoint.unmount.clone();
            self.table_mut().edit(old, |leaf| leaf.replace(old.endpoint, &endpoint));
        } else {
            self.vacate(tree, id);
            self.arrivals.push_back(id);
        }
        if let Some(state) = tree.edit(id).host_mut() {
            (state.env, state.endpoint, state.is_placed) = (Some(env), Some(endpoint), is_placed);
        }
        Ok(())
    }

    pub(super) fn admit(&mut self, tree: &mut Tree<Http>, id: NodeId) -> Result<(), Failure> {
        let waiting = tree[id].host().filter(|state| !state.is_placed);
        let Some(new) = waiting.and_then(|state| state.placement()) else {
            return Ok(());
        };
        let inherited = self.vacancies.signal_for(tree, id, new);
        let Some(state) = tree.edit(id).host_mut() else {
            return Ok(());
        };
        if let (Some(unmount), Some(endpoint)) = (&inherited, &mut state.endpoint) {
            Arc::make_mut(endpoint).unmount = unmount.clone();
        }
        let Some(new) = tree[id].host().and_then(NodeState::placement) else {
            return Ok(());
        };
        if let Some(Err(rival)) = self.table_mut().edit(new, |leaf| leaf.insert(new.endpoint)) {
            if self
                .vacancies
                .last_holder(new)
                .is_some_and(|old| tree.is_nearer(old, id, rival.node))
            {
                self.send_back(tree, rival.node);
                self.arrivals.push_front(id);
                return Ok(());
            }
            let error = conflict(new, &rival).at(new.endpoint.place());
            return Err(tree.blame(id, error).against([rival.node]));
        }
        if inherited.is_some() {
            self.vacancies.fill(new);
        }
        if let Some(state) = tree.edit(id).host_mut() {
            state.is_placed = true;
        }
        Ok(())
    }

    /// For a newcomer that was admitted to a route whose holder is only being remounted.
    fn send_back(&mut self, tree: &mut Tree<Http>, id: NodeId) {
        if let Some(state) = tree.edit(id).host_mut() {
            if let Some(early) = state.placed() {
                self.table_mut().edit(early, |leaf| leaf.remove(early.endpoint));
            }
            state.is_placed = false;
            self.arrivals.push_front(id);
        }
    }

    /// Takes a node's endpoint out of the table, if it has one there. The caller resets its state.
    pub(super) fn vacate(&mut self, tree: &Tree<Http>, id: NodeId) {
        if let Some(old) = tree[id].host().and_then(|state| state.placed()) {
            self.table_mut().edit(old, |leaf| leaf.remove(old.endpoint));
            self.vacancies.open(id, old);
        }
    }

    fn build(&mut self, tree: &mut Tree<Http>, id: NodeId, env: &Env) -> Result<Endpoint, Failure> {
        let depth = env.depth;
        let mut pipeline = Arc::clone(&env.pipeline);
        let mut annotations = Annotations::default();
        let (role, path, when, handler) = match tree[id].props() {
            Some(Props::Endpoint(props)) => {
                limit_body(&mut pipeline, props.route.body_limit);
                annotations = props.annotations.clone();
                let role = match &props.role {
                    Role::Fallback { .. } => Role::Fallback { depth },
                    role => role.clone(),
                };
                (
                    role,
                    &*props.route.path,
                    props.route.when.as_deref(),
                    Arc::clone(&props.handler.erased),
                )
            }
            _ => (
                Role::Errors { depth },
                "",
                None,
                HandlerFn::new(|| async { StatusCode::NOT_FOUND }).erased,
            ),
        };
        let pattern = env.prefix.join(path).map_err(|error| tree.blame(id, error))?;
        let conditions = env.conditions.and(when).map_err(|error| tree.blame(id, error))?;
        let mut needs = Needs::new();
        handler.declare(&mut needs);
        let contexts = tree.read_contexts(id, &needs.contexts, needs.wants_all_contexts)?;
        if !needs.layers.is_empty() {
            let layers = &mut Arc::make_mut(&mut pipeline).layers;
            layers.reserve_exact(needs.layers.len());
            layers.extend(needs.into_layers(id, env.prefix.segment_count()));
        }
        let mut providers = SmallVec::<[_; 4]>::new();
        let mut add = |provider| {
            let is_declared = matches!(provider, Provider::Node(node) if tree.reads(id, node));
            if !is_declared && !providers.contains(&provider) {
                providers.push(provider);
            }
        };
        if self.table().provided.has_contexts() {
            providers_above(tree, id).map(Provider::Node).for_each(&mut add);
        }
        pipeline.providers.iter().copied().for_each(&mut add);
        read_by(&annotations).for_each(add);
        Ok(Endpoint {
            role,
            pattern,
            conditions,
            handler,
            pipeline,
            contexts,
            providers: share(&providers, &mut self.last_providers),
            unmount: UnmountSignal::default(),
            node: id,
            owner: tree.owner(id).cloned(),
            source: tree.source(id),
            server: Some(env.server),
            domain: env.domain.clone(),
            outer_annotations: env.annotations.clone(),
            annotations,
        })
    }
}

fn conflict(new: Placed<'_>, rival: &Endpoint) -> Error {
    let domain = new.endpoint.domain.as_ref().map(|domain| format!(" on {}", domain.name()));
    Error::new(
        ErrorKind::Conflict,
        format!("{} conflicts with {rival}{}", new.endpoint, domain.unwrap_or_default()),
        "remove one of the two, or give it another method, path or domain",
    )
    .against(rival.place())
}

/// The routes that were given up in this commit, whose streams end unless another node takes over.
///
/// When an unkeyed list grows or shrinks, each route passes to the neighbouring node. That is no
/// unmount. A removed node that gives way to a new one is, and so is a route that passes to other keys.
#[derive(Default)]
pub(super) struct Vacancies {
    open: HashMap<Route, Vacancy>,
    ended: Vec<UnmountSignal>,
}

type Route = (NodeId, Option<Arc<Domain>>, Role, Box<[u8]>, Option<String>);

struct Vacancy {
    unmount: UnmountSignal,
    node: NodeId,
}

impl Vacancies {
    fn route(Placed { env, endpoint }: Placed<'_>) -> Route {
        let Endpoint { domain, role, pattern, conditions, .. } = &**endpoint;
        let conditions = (!conditions.is_empty()).then(|| conditions.to_string());
        (env.server, domain.clone(), role.clone(), pattern.key().into(), conditions)
    }

    fn open(&mut self, node: NodeId, old: Placed<'_>) {
        let unmount = old.endpoint.unmount.clone();
        let earlier = self.open.insert(Self::route(old), Vacancy { unmount, node });
        self.ended.extend(earlier.map(|vacancy| vacancy.unmount));
    }

    fn signal_for(&self, tree: &Tree<Http>, id: NodeId, new: Placed<'_>) -> Option<UnmountSignal> {
        if self.open.is_empty() {
            return None;
        }
        let vacancy = self.open.get(&Self::route(new))?;
        let is_remount = tree[vacancy.node].is_removed() && tree[id].is_new();
        (!is_remount && tree.keys(vacancy.node).eq(tree.keys(id))).then(|| vacancy.unmount.clone())
    }

    fn last_holder(&self, new: Placed<'_>) -> Option<NodeId> {
        Some(self.open.get(&Self::route(new))?.node)
    }

    fn fill(&mut self, new: Placed<'_>) {
        self.open.remove(&Self::route(new));
    }

    pub(super) fn into_signals(mut self) -> Vec<UnmountSignal> {
        self.ended.extend(self.open.into_values().map(|vacancy| vacancy.unmount));
        self.ended
    }
}
