//! What a host node hands down to those below it.

use std::rc::Rc;
use std::sync::Arc;

use smallvec::SmallVec;

use super::parts::read_by;
use super::provided::providers_above;
use super::{Http, MiddlewareProps, Props};
use crate::error::{Error, ErrorKind};
use crate::handler::{Annotations, Conditions, Endpoint, Layer, Needs, Pipeline, Provider};
use crate::reconciler::{Contexts, Failure, Kind, NodeId, Tree};
use crate::router::{Domain, Pattern};

/// Each layer of a chain nests the request's future one level deeper on a worker's stack.
pub(super) const MAX_LAYERS: usize = 128;

#[derive(Clone, Default, PartialEq)]
pub(super) struct Env {
    /// The enclosing server, or the root.
    pub(super) server: NodeId,
    pub(super) domain: Option<Arc<Domain>>,
    pub(super) prefix: Rc<Pattern>,
    pub(super) conditions: Conditions,
    /// How many scopes enclose this one.
    pub(super) depth: u16,
    /// How many of the pipeline's layers come from enclosing scopes.
    inherited: u16,
    pub(super) pipeline: Arc<Pipeline>,
    pub(super) annotations: Annotations,
}

/// The middleware and the `on_error` that act on a whole scope.
pub(super) type Attached = SmallVec<[NodeId; 3]>;

/// What the host keeps on a node.
#[derive(Clone, Default)]
pub(crate) struct NodeState {
    /// What a scope or a wrapper hands down, or what an endpoint was handed.
    pub(super) env: Option<Rc<Env>>,
    pub(super) attached: Option<Rc<Attached>>,
    pub(super) endpoint: Option<Arc<Endpoint>>,
    /// False while the endpoint, or a domain's identity, waits for its turn to enter the table.
    pub(super) is_placed: bool,
}

/// An endpoint, with the env that says where in the table it goes.
#[derive(Clone, Copy)]
pub(super) struct Placed<'a> {
    pub(super) env: &'a Env,
    pub(super) endpoint: &'a Arc<Endpoint>,
}

impl NodeState {
    pub(super) fn attached(&self) -> &[NodeId] {
        self.attached.as_deref().map_or(&[], Attached::as_slice)
    }

    pub(super) fn placement(&self) -> Option<Placed<'_>> {
        Some(Placed { env: self.env.as_deref()?, endpoint: self.endpoint.as_ref()? })
    }

    pub(super) fn placed(&self) -> Option<Placed<'_>> {
        self.placement().filter(|_| self.is_placed)
    }
}

impl Placed<'_> {
    pub(super) fn same_route(self, other: Placed<'_>) -> bool {
        self.env.server == other.env.server
            && self.env.domain == other.env.domain
            && self.endpoint.role == other.endpoint.role
            && self.endpoint.pattern.key() == other.endpoint.pattern.key()
            && self.endpoint.conditions.is_same(&other.endpoint.conditions)
    }
}

impl Env {
    /// What the scope or wrapper `id` hands down, given that it is handed `self`.
    pub(super) fn below(&self, tree: &mut Tree<Http>, id: NodeId) -> Result<Self, Failure> {
        let mut env = self.clone();
        let element = Arc::clone(tree[id].element());
        match &element.kind {
            Kind::Host(Props::Wrapper(props)) => {
                env.reserve_layers(1);
                env.add_layer(tree, id, props)?;
            }
            Kind::Host(Props::Annotation(value)) => env.annotations.push(value.clone()),
            Kind::Host(Props::Part(_)) => {}
            Kind::Host(props) => {
                env.enter(tree, id, props).map_err(|error| tree.blame(id, error))?;
                env.attach(tree, id)?;
            }
            _ => {}
        }
        Ok(env)
    }

    fn enter(&mut self, tree: &Tree<Http>, id: NodeId, props: &Props) -> Result<(), Error> {
        self.depth += 1;
        // `MAX_LAYERS` keeps it within 16 bits.
        self.inherited = self.pipeline.layers.len() as u16;
        match props {
            Props::Top => {
                self.server = id;
                Arc::make_mut(&mut self.pipeline).ambient = Some(tree.ambient.clone());
            }
            Props::Server(_) if self.server != tree.root() => {
                let fix = "make the two servers siblings, in a `fragment()`";
                return Err(Error::new(ErrorKind::Invalid, "a server is inside a server", fix));
            }
            Props::Server(props) => {
                props.check()?;
                self.server = id;
                Arc::make_mut(&mut self.pipeline).limits = props.limits.body;
            }
            Props::Route(route) => {
                if !route.path.is_empty() {
                    self.prefix = Rc::new(self.prefix.join(&route.path)?);
                }
                self.conditions = self.conditions.and(route.when.as_deref())?;
                limit_body(&mut self.pipeline, route.body_limit);
            }
            Props::Domain { name, .. } => {
                let inner = Domain::parse(&name.path)?;
                self.conditions = self.conditions.and(name.when.as_deref())?;
                limit_body(&mut self.pipeline, name.body_limit);
                if let Some(outer) = self.domain.as_ref().filter(|outer| !outer.contains(&inner)) {
                    let message = format!("{name} is inside {}, but not part of it", outer.name());
                    let fix = "make the two domains siblings";
                    return Err(Error::new(ErrorKind::Invalid, message, fix));
                }
                #[cfg(feature = "tls")]
                if let Props::Domain { tls: Some(identity), .. } = props {
                    identity.check(&inner)?;
                    identity.clients.iter().try_for_each(|it| self.require_clients(id, it))?;
                }
                self.domain = Some(Arc::new(inner));
            }
            _ => {}
        }
        Ok(())
    }

    /// Before all the domain's own middleware.
    #[cfg(feature = "tls")]
    fn require_clients(
        &mut self,
        node: NodeId,
        authority: &crate::tls::ClientAuthority,
    ) -> Result<(), Error> {
        let (name, function) = ("client_certificates", authority.guard());
        let layers = &mut Arc::make_mut(&mut self.pipeline).layers;
        if layers
            .iter()
            .any(|outer| outer.function.same_type(&function) && outer.function != function)
        {
            let message = "it is inside a domain that has another authority for its clients";
            return Err(Error::new(ErrorKind::Invalid, message, "make the two domains siblings"));
        }
        let (prefix, contexts, annotations) = Default::default();
        let route_segments = self.prefix.segment_count();
        layers.push(Layer { node, function, name, route_segments, prefix, contexts, annotations });
        self.inherited += 1;
        Ok(())
    }

    fn attach(&mut self, tree: &mut Tree<Http>, scope: NodeId) -> Result<(), Failure> {
        let attached = tree[scope].host().filter(|state| !state.attached().is_empty());
        let Some(attached) = attached.and_then(|state| state.attached.clone()) else {
            return Ok(());
        };
        self.reserve_layers(attached.len());
        for &id in &*attached {
            let element = Arc::clone(tree[id].element());
            match &element.kind {
                Kind::Host(Props::Middleware(props)) => self.add_layer(tree, id, props)?,
                Kind::Host(Props::OnError(shaper)) => {
                    Arc::make_mut(&mut self.pipeline).shaper = Some(Arc::clone(shaper));
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// A pipeline lasts as long as its scope, so it gets no more room than it needs.
    fn reserve_layers(&mut self, count: usize) {
        Arc::make_mut(&mut self.pipeline).layers.reserve_exact(count);
    }

    /// After the layers of enclosing scopes, and among this scope's in declaration order.
    fn add_layer(
        &mut self,
        tree: &mut Tree<Http>,
        id: NodeId,
        props: &MiddlewareProps,
    ) -> Result<(), Failure> {
        let prefix = props.prefix.as_deref().map(|prefix| self.prefix.join(prefix));
        let prefix = prefix.transpose().map_err(|error| tree.blame(id, error))?;
        let mut needs = Needs::new();
        props.declare.0.inspect(|declare| declare(&mut needs));
        let contexts = tree.read_contexts(id, &needs.contexts, needs.wants_all_contexts)?;

        let Pipeline { layers, providers, .. } = Arc::make_mut(&mut self.pipeline);
        if layers.len() + needs.layers.len() >= MAX_LAYERS {
            let rivals = layers.iter().map(|layer| layer.node);
            return Err(tree.blame(id, too_many_layers()).against(rivals));
        }
        let read = providers_above(tree, id).map(Provider::Node).chain(read_by(&props.annotations));
        let new: Vec<_> = read.filter(|provider| !providers.contains(provider)).collect();
        providers.splice(..0, new);
        let (outer, own) = layers.split_at(self.inherited.into());
        let index = outer.len() + own.partition_point(|layer| tree.order(layer.node, id).is_lt());
        let layer = Layer {
            node: id,
            function: props.function.clone(),
            name: props.name,
            route_segments: self.prefix.segment_count(),
            prefix: prefix.map(Arc::new),
            contexts: (!contexts.is_empty()).then(|| Contexts(contexts.into())),
            annotations: props.annotations.clone(),
        };
        let asked = needs
            .into_layers(id, layer.route_segments)
            .map(|it| Layer { prefix: layer.prefix.clone(), ..it });
        layers.splice(index..index, asked.chain([layer.clone()]));
        Ok(())
    }
}

pub(super) fn limit_body(pipeline: &mut Arc<Pipeline>, limit: Option<usize>) {
    if let Some(bytes) = limit {
        Arc::make_mut(pipeline).limits.bytes = bytes;
    }
}

pub(super) fn too_many_layers() -> Error {
    Error::new(
        ErrorKind::Invalid,
        format!("a request would pass through more than {MAX_LAYERS} middlewares"),
        "put each middleware in the `route` that it is for, or give it children",
    )
}
