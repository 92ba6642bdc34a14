//! One endpoint as users and tools read it.

use std::fmt;
use std::net::SocketAddr;
use std::panic::Location;

use http::Method;

use super::ServerRoutes;
use crate::handler::{Endpoint, Role};
use crate::reconciler::Shared;
use crate::router::Domain;

/// One row of [`Routes`](crate::Routes).
///
/// ```
/// use trellis_http::prelude::*;
///
/// # #[tokio::main] async fn main() -> Result<(), trellis_http::Error> {
/// let root = mount(logger().child(get("/users/:id", || async {}))).await?;
/// for route in root.routes().iter() {
///     assert_eq!((route.method(), route.pattern()), (Some(&Method::GET), "/users/:id"));
///     assert_eq!(route.middleware().collect::<Vec<_>>(), ["logger"]);
/// }
/// # Ok(()) }
/// ```
#[derive(Clone, Copy)]
pub struct RouteInfo<'a> {
    pub(super) server: &'a ServerRoutes,
    pub(super) endpoint: &'a Endpoint,
}

impl<'a> RouteInfo<'a> {
    /// `None` for [`any`](crate::any) and for a fallback.
    pub fn method(&self) -> Option<&'a Method> {
        match &self.endpoint.role {
            Role::Method(method) | Role::Overridable(Some(method)) => Some(method),
            _ => None,
        }
    }

    /// The full pattern; for a fallback, that of its scope.
    pub fn pattern(&self) -> &'a str {
        self.endpoint.pattern.text()
    }

    /// The headers that it [requires](crate::Endpoint::when_header), with those of the routes above it,
    /// by their names in lower case.
    pub fn header_conditions(&self) -> impl Iterator<Item = (&'a str, &'a str)> + use<'a> {
        self.endpoint.conditions.headers()
    }

    /// The query parameters that it [requires](crate::Endpoint::when_query), likewise.
    pub fn query_conditions(&self) -> impl Iterator<Item = (&'a str, &'a str)> + use<'a> {
        self.endpoint.conditions.query()
    }

    /// Its [priority](crate::Endpoint::priority), or that of the nearest route that has one, or 0.
    pub fn priority(&self) -> i32 {
        self.endpoint.conditions.priority()
    }

    /// Whether this is a [`fallback`](crate::fallback).
    pub fn is_fallback(&self) -> bool {
        !self.endpoint.is_route()
    }

    /// The enclosing [`domain`](crate::domain), in lower case.
    #[doc(alias("host", "vhost", "virtual_host"))]
    pub fn domain(&self) -> Option<&'a str> {
        self.endpoint.domain.as_deref().map(Domain::name)
    }

    /// The address of the enclosing [`server`](crate::server).
    pub fn server(&self) -> Option<SocketAddr> {
        self.server.address()
    }

    /// The names of its middleware, outermost first. One that is narrowed to a path has that
    /// after its name, as in `auth(/admin)`.
    pub fn middleware(&self) -> impl Iterator<Item = String> + use<'a> {
        self.endpoint.pipeline.layers.iter().map(ToString::to_string)
    }

    /// Whether an [`on_error`](crate::on_error) shapes its errors.
    pub fn has_on_error(&self) -> bool {
        self.endpoint.pipeline.shaper.is_some()
    }

    /// The values of one type that describe it, from the outside in: those of each
    /// [`annotate`](crate::annotate) above it, its middleware, its handler's types, and its own.
    pub fn annotations<T: Clone + 'static>(&self) -> Vec<T> {
        self.endpoint.annotations_of()
    }

    /// Its [`Request::endpoint_state`](crate::Request::endpoint_state), once a request has asked
    /// for that.
    ///
    /// ```
    /// use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
    /// use trellis_http::routing::RouteInfo;
    ///
    /// #[derive(Default)]
    /// struct Hits(AtomicU64);
    ///
    /// fn hits(route: RouteInfo<'_>) -> u64 {
    ///     route.endpoint_state::<Hits>().map_or(0, |hits| hits.0.load(Relaxed))
    /// }
    /// ```
    pub fn endpoint_state<T: Send + Sync + 'static>(&self) -> Option<Shared<T>> {
        self.endpoint.unmount.state().get()
    }

    /// The component that rendered it and those above, as in `app > tenant["acme"]`.
    pub fn component_path(&self) -> Option<String> {
        self.endpoint.owner.as_ref().map(ToString::to_string)
    }

    /// Where it was written.
    pub fn location(&self) -> &'static Location<'static> {
        self.endpoint.source
    }

    pub(super) fn columns(&self) -> [String; 4] {
        let chain = self.middleware().reduce(|chain, name| format!("{chain} > {name}"));
        [
            self.endpoint.role.name().to_owned(),
            format!(
                "{}{}{}",
                self.domain().unwrap_or_default(),
                self.pattern(),
                self.endpoint.conditions
            ),
            chain.unwrap_or_else(|| "-".into()),
            self.component_path().unwrap_or_else(|| "-".into()),
        ]
    }
}

impl fmt::Debug for RouteInfo<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.columns().join("  "))
    }
}
