//! What each host element says.

use std::fmt;
use std::mem;
use std::sync::Arc;

use super::{PartProps, ServerProps};
use crate::handler::{Annotations, HandlerFn, MiddlewareFn, Needs, Role, ShaperFn, When};
use crate::reconciler::{Value, short_name};

#[derive(Clone, PartialEq)]
pub(crate) enum Props {
    /// The root of the tree, and the scope of whatever stands outside every server.
    Top,
    Server(Box<ServerProps>),
    Route(RouteProps),
    Domain {
        /// Its `path` is the name.
        name: Box<RouteProps>,
        tenure: Tenure,
        #[cfg(feature = "tls")]
        tls: Option<Box<super::identities::Identity>>,
    },
    Endpoint(Box<EndpointProps>),
    /// A middleware with no children, which covers its scope.
    Middleware(Box<MiddlewareProps>),
    /// A middleware that covers its children.
    Wrapper(Box<MiddlewareProps>),
    OnError(Arc<ShaperFn>),
    /// An annotation of every endpoint below it.
    Annotation(Value),
    /// One part of a published value.
    Part(Arc<PartProps>),
}

/// How a `domain` stands to others of its name.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Tenure {
    Shared,
    Exclusive,
    /// It makes no claim, and so conflicts with none.
    Guest,
}

#[derive(Clone, PartialEq)]
pub(crate) struct RouteProps {
    pub(crate) path: Box<str>,
    pub(crate) body_limit: Option<usize>,
    pub(crate) when: Option<Box<When>>,
}

#[derive(Clone, PartialEq)]
pub(crate) struct EndpointProps {
    /// A fallback's depth is filled in when it is placed.
    pub(crate) role: Role,
    pub(crate) route: RouteProps,
    pub(crate) handler: HandlerFn,
    pub(crate) annotations: Annotations,
}

#[derive(Clone, PartialEq)]
pub(crate) struct MiddlewareProps {
    pub(crate) function: MiddlewareFn,
    pub(crate) declare: Declare,
    pub(crate) name: &'static str,
    pub(crate) prefix: Option<Box<str>>,
    pub(crate) annotations: Annotations,
}

/// Says what a middleware's extractors need.
#[derive(Clone, Copy)]
pub(crate) struct Declare(pub(crate) Option<fn(&mut Needs)>);

/// It follows from the type of the function, which is compared beside it.
impl PartialEq for Declare {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl RouteProps {
    pub(crate) fn new(path: &str) -> Self {
        Self { path: path.into(), body_limit: None, when: None }
    }
}

impl Props {
    pub(super) fn same_type(&self, other: &Self) -> bool {
        mem::discriminant(self) == mem::discriminant(other)
    }

    /// Compares what a commit checks, which leaves out what a function captures.
    pub(super) fn same_demands(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Server(a), Self::Server(b)) => {
                (&a.listen, a.limits, a.tls.port, a.proxies.as_ref().err())
                    == (&b.listen, b.limits, b.tls.port, b.proxies.as_ref().err())
            }
            (Self::Route(a), Self::Route(b)) => (&a.path, &a.when) == (&b.path, &b.when),
            (Self::Domain { .. }, Self::Domain { .. }) => self == other,
            (Self::Endpoint(a), Self::Endpoint(b)) => {
                (&a.role, &a.route.path, &a.route.when) == (&b.role, &b.route.path, &b.route.when)
                    && a.handler.same_type(&b.handler)
            }
            (Self::Middleware(a), Self::Middleware(b)) | (Self::Wrapper(a), Self::Wrapper(b)) => {
                a.prefix == b.prefix && a.function.same_type(&b.function)
            }
            _ => true,
        }
    }

    pub(super) fn is_scope(&self) -> bool {
        matches!(self, Self::Top | Self::Server(_) | Self::Route(_) | Self::Domain { .. })
    }

    /// Whether the node acts on its whole scope, wherever in it it stands.
    pub(super) fn is_attachment(&self) -> bool {
        matches!(self, Self::Middleware(_) | Self::OnError(_))
    }
}

impl fmt::Display for Props {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Top => f.write_str("root"),
            Self::Server(server) => write!(f, "server {}", server.listen),
            Self::Route(route) => write!(f, "route {route}"),
            Self::Domain { name, tenure: Tenure::Exclusive, .. } => {
                write!(f, "domain {name} (exclusive)")
            }
            Self::Domain { name, .. } => write!(f, "domain {name}"),
            Self::Endpoint(endpoint) if matches!(endpoint.role, Role::Fallback { .. }) => {
                f.write_str("fallback")?;
                endpoint.route.when.as_ref().map_or(Ok(()), |when| when.fmt(f))
            }
            Self::Endpoint(endpoint) => write!(f, "{} {}", endpoint.role.name(), endpoint.route),
            Self::Middleware(props) | Self::Wrapper(props) => {
                write!(f, "middleware {}", short_name(props.name))?;
                let prefix = props.prefix.as_deref();
                prefix.map_or(Ok(()), |prefix| write!(f, " under {}", prefix.escape_debug()))
            }
            Self::OnError(_) => f.write_str("on_error"),
            Self::Annotation(value) => write!(f, "annotate {}", short_name(value.type_name())),
            Self::Part(props) => write!(f, "publish {}", short_name(props.part.type_name())),
        }
    }
}

impl fmt::Display for RouteProps {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path = if self.path.is_empty() { "/" } else { &self.path };
        write!(f, "{}", path.escape_debug())?;
        self.when.as_ref().map_or(Ok(()), |when| when.fmt(f))
    }
}
