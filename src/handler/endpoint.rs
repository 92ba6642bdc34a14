//! A handler with everything around it resolved at commit time.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use http::Method;

use super::function::Handle;
use super::{Annotations, Conditions, MiddlewareFn, Needs, ShaperFn, UnmountSignal};
use crate::error::{Place, SourceLine};
use crate::reconciler::{Contexts, NodeId, Owner, Value, short_name};
use crate::router::{Domain, Pattern};

#[derive(Clone)]
pub(crate) struct Endpoint {
    pub(crate) role: Role,
    pub(crate) pattern: Pattern,
    pub(crate) conditions: Conditions,
    pub(crate) handler: Arc<dyn Handle>,
    pub(crate) pipeline: Arc<Pipeline>,
    /// The contexts that the handler's extractors asked for.
    pub(crate) contexts: Box<[Value]>,
    /// The providers of all the other contexts that its requests can read, nearest first, and the
    /// published values that it reads.
    pub(crate) providers: Option<Arc<[Provider]>>,
    pub(crate) unmount: UnmountSignal,
    pub(crate) node: NodeId,
    pub(crate) owner: Option<Arc<Owner>>,
    pub(crate) source: SourceLine,
    /// Its server, or the root. `None` for an answer of the library's own.
    pub(crate) server: Option<NodeId>,
    pub(crate) domain: Option<Arc<Domain>>,
    /// Those of each `annotate` above it.
    pub(crate) outer_annotations: Annotations,
    pub(crate) annotations: Annotations,
}

/// Where in the table a request finds a value when it is matched.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Provider {
    Node(NodeId),
    Published(u64),
}

/// Which requests an endpoint is for.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Role {
    Method(Method),
    Any,
    /// Those with this method, or with any, that no other endpoint of its shape takes.
    Overridable(Option<Method>),
    /// Those under its pattern that match nothing. Of two at one prefix, the deeper scope wins.
    Fallback {
        depth: u16,
    },
    /// None: it marks the prefix under which an `on_error` shapes 404s and 405s.
    Errors {
        depth: u16,
    },
}

/// What a scope puts around its handlers. Endpoints in one scope share it.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Pipeline {
    /// Outermost first.
    pub(crate) layers: Vec<Layer>,
    pub(crate) shaper: Option<Arc<ShaperFn>>,
    pub(crate) limits: BodyLimits,
    /// Those above its middleware, which need not be above its endpoints.
    pub(crate) providers: Vec<Provider>,
    /// The context that the root provides.
    pub(crate) ambient: Option<Value>,
}

#[derive(Clone, PartialEq)]
pub(crate) struct Layer {
    pub(crate) node: NodeId,
    pub(crate) function: MiddlewareFn,
    pub(crate) name: &'static str,
    /// How many segments the routes around it have.
    pub(crate) route_segments: u16,
    /// Requests for other paths pass it by.
    pub(crate) prefix: Option<Arc<Pattern>>,
    /// The contexts that the function's extractors asked for.
    pub(crate) contexts: Option<Contexts>,
    pub(crate) annotations: Annotations,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct BodyLimits {
    pub(crate) bytes: usize,
    pub(crate) json_depth: usize,
    pub(crate) stall: Duration,
}

impl Default for BodyLimits {
    fn default() -> Self {
        Self { bytes: 2 << 20, json_depth: 128, stall: Duration::from_secs(30) }
    }
}

impl Endpoint {
    /// For an answer of the library's own, which still has to pass through middleware.
    pub(crate) fn unrouted(handler: Arc<dyn Handle>, pipeline: Arc<Pipeline>) -> Self {
        Self {
            role: Role::Fallback { depth: 0 },
            pattern: Pattern::default(),
            conditions: Conditions::default(),
            handler,
            contexts: Box::default(),
            providers: Some(&*pipeline.providers).filter(|ids| !ids.is_empty()).map(Arc::from),
            pipeline,
            unmount: UnmountSignal::default(),
            node: NodeId::default(),
            owner: None,
            source: std::panic::Location::caller(),
            server: None,
            domain: None,
            outer_annotations: Annotations::default(),
            annotations: Annotations::default(),
        }
    }

    /// Whether the pattern is the whole path of its requests, and not just a prefix.
    pub(crate) fn is_route(&self) -> bool {
        matches!(self.role, Role::Method(_) | Role::Any | Role::Overridable(_))
    }

    /// Outermost first.
    pub(crate) fn annotations_of<T: Clone + 'static>(&self) -> Vec<T> {
        let Endpoint { pattern, pipeline, handler, annotations, outer_annotations, .. } = self;
        let mut needs = Needs { annotations: Some(Vec::new()), ..Needs::new() };
        handler.declare(&mut needs);
        let of_types = needs.annotations.iter().flatten().rev();
        let layers = pipeline.layers.iter().rev();
        let layers = layers
            .filter(|layer| layer.prefix.as_ref().is_none_or(|prefix| prefix.may_cover(pattern)));
        let mut found: Vec<T> = (annotations.of())
            .chain(of_types.filter_map(|value| value.downcast_ref()))
            .chain(layers.flat_map(|layer| layer.annotations.of()))
            .chain(outer_annotations.of())
            .cloned()
            .collect();
        found.reverse();
        found
    }

    pub(crate) fn place(&self) -> Place {
        Owner::place(self.owner.as_deref(), &self.to_string(), self.source)
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}{}", self.role.name(), self.pattern.text(), self.conditions)
    }
}

impl fmt::Display for Layer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&short_name(self.name))?;
        self.prefix.as_ref().map_or(Ok(()), |prefix| write!(f, "({})", prefix.text()))
    }
}

impl Role {
    pub(crate) fn name(&self) -> &str {
        match self {
            Self::Method(method) | Self::Overridable(Some(method)) => method.as_str(),
            Self::Any | Self::Overridable(None) => "ANY",
            Self::Fallback { .. } => "fallback",
            Self::Errors { .. } => "on_error",
        }
    }
}
