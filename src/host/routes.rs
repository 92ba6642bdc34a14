//! The table as users read it.

use std::fmt;
use std::net::SocketAddr;
use std::panic::Location;
use std::sync::Arc;

use http::Method;

use super::table::Zone;
use super::{Lookup, Site, Table};
use crate::handler::{Endpoint, Role, named_params};
use crate::reconciler::short_name;
use crate::router::{Captures, DecodedPath};

/// The route table as one commit left it. Later commits do not change it.
///
/// Printing it gives one endpoint a line: method, pattern, middleware chain and owning component.
///
/// ```
/// use trellis_http::prelude::*;
///
/// # #[tokio::main] async fn main() -> Result<(), trellis_http::Error> {
/// let root = mount(route("/users").child(logger()).child(get("/:id", || async {}))).await?;
/// let routes = root.routes();
/// assert_eq!(routes.to_string(), "GET  /users/:id  logger  -\n");
///
/// let found = routes.find(&Method::GET, "/users/a%20b").unwrap();
/// assert_eq!(found.pattern(), "/users/:id");
/// assert_eq!(found.params().collect::<Vec<_>>(), [("id", "a b")]);
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Routes(pub(crate) Arc<Table>);

impl Routes {
    /// The endpoint that a request for `path`, with no query, would reach in
    /// [`Root::request`](crate::Root::request). Routes under a [`domain`](crate::domain) are left
    /// out. It allocates only for a path that needs decoding or matches nothing.
    #[inline]
    pub fn find<'a>(&'a self, method: &Method, path: &'a str) -> Option<Match<'a>> {
        Match::find(self.0.default_site()?, None, method, path)
    }

    /// As [`find`](Self::find), for a request to `authority`. Its name selects the domain, and its
    /// port selects the server if one has that port.
    pub fn find_on<'a>(
        &'a self,
        authority: &str,
        method: &Method,
        path: &'a str,
    ) -> Option<Match<'a>> {
        Match::find(self.0.site_for(Some(authority))?, Some(authority), method, path)
    }

    /// Every endpoint and fallback, by server, then domain, then pattern.
    pub fn iter(&self) -> impl Iterator<Item = RouteInfo<'_>> {
        let mut routes: Vec<_> = (self.0.endpoints())
            .filter(|(.., endpoint)| !matches!(endpoint.role, Role::Errors { .. }))
            .map(|(site, zone, endpoint)| RouteInfo { site, zone, endpoint })
            .collect();
        for site in routes.chunk_by_mut(|a, b| a.site.node == b.site.node) {
            site.sort_by_key(|route| (route.domain(), route.pattern(), &route.endpoint.role));
        }
        routes.into_iter()
    }

    /// The [`version`](crate::Commit::version) of the commit that published this table.
    pub fn version(&self) -> u64 {
        self.0.version
    }
}

impl fmt::Display for Routes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_ambiguous = self.0.sites.iter().filter(|site| site.has_routes()).count() > 1;
        let rows: Vec<_> = self.iter().map(|route| (route.server(), route.columns())).collect();
        let width = |column: usize| {
            let widths = rows.iter().map(|(_, columns)| columns[column].chars().count());
            widths.max().unwrap_or(0)
        };
        let (a, b, c) = (width(0), width(1), width(2));
        let mut current = None;
        for (server, [method, pattern, chain, owner]) in &rows {
            if let Some(address) = server.filter(|_| is_ambiguous && *server != current) {
                writeln!(f, "server {address}")?;
            }
            current = *server;
            writeln!(f, "{method:a$}  {pattern:b$}  {chain:c$}  {owner}")?;
        }
        Ok(())
    }
}

impl fmt::Debug for Routes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter()).finish()
    }
}

/// One row of [`Routes`].
#[derive(Clone, Copy)]
pub struct RouteInfo<'a> {
    site: &'a Site,
    zone: &'a Zone,
    endpoint: &'a Endpoint,
}

impl<'a> RouteInfo<'a> {
    /// `None` for [`any`](crate::any) and for a fallback.
    pub fn method(&self) -> Option<&'a Method> {
        match &self.endpoint.role {
            Role::Method(method) => Some(method),
            _ => None,
        }
    }

    /// The full pattern; for a fallback, that of its scope.
    pub fn pattern(&self) -> &'a str {
        self.endpoint.pattern.text()
    }

    /// Whether this is a [`fallback`](crate::fallback).
    pub fn is_fallback(&self) -> bool {
        !self.endpoint.is_route()
    }

    /// The enclosing [`domain`](crate::domain), in lower case.
    pub fn domain(&self) -> Option<&'a str> {
        self.zone.domain.as_deref().map(|domain| domain.name())
    }

    /// The address of the enclosing [`server`](crate::server).
    pub fn server(&self) -> Option<SocketAddr> {
        self.site.address()
    }

    /// The names of its middleware, outermost first. One that is narrowed to a path has that
    /// after its name, as in `auth(/admin)`.
    pub fn middleware(&self) -> impl Iterator<Item = String> + use<'a> {
        self.endpoint.pipeline.layers.iter().map(|layer| match &layer.prefix {
            Some(prefix) => format!("{}({})", short_name(layer.name), prefix.text()),
            None => short_name(layer.name),
        })
    }

    /// The component that rendered it and those above, as in `app > tenant["acme"]`.
    pub fn component_path(&self) -> Option<String> {
        self.endpoint.owner.as_ref().map(ToString::to_string)
    }

    /// Where it was written.
    pub fn location(&self) -> &'static Location<'static> {
        self.endpoint.source
    }

    fn columns(&self) -> [String; 4] {
        let chain = self.middleware().reduce(|chain, name| format!("{chain} > {name}"));
        [
            self.endpoint.role.name().to_owned(),
            format!("{}{}", self.domain().unwrap_or_default(), self.pattern()),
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

/// What [`Routes::find`] found.
pub struct Match<'a> {
    endpoint: &'a Endpoint,
    path: &'a str,
    decoded: Option<Box<DecodedPath>>,
    captures: Captures,
}

impl<'a> Match<'a> {
    #[inline]
    fn find(
        site: &'a Site,
        authority: Option<&str>,
        method: &Method,
        path: &'a str,
    ) -> Option<Self> {
        let mut captures = Captures::default();
        let lookup = Lookup { site, authority, path: path.as_bytes() };
        if let Some(endpoint) = lookup.route(method, &mut captures) {
            return Some(Self { endpoint, path, decoded: None, captures });
        }
        Self::find_decoded(lookup, method, path)
    }

    #[cold]
    fn find_decoded(lookup: Lookup<'a, '_>, method: &Method, path: &'a str) -> Option<Self> {
        let mut captures = Captures::default();
        let decoded = Box::new(DecodedPath::parse(path).ok()?);
        let endpoint = Lookup { path: decoded.key(), ..lookup }.route(method, &mut captures)?;
        Some(Self { endpoint, path, decoded: Some(decoded), captures })
    }

    /// The full pattern that matched.
    pub fn pattern(&self) -> &'a str {
        self.endpoint.pattern.text()
    }

    /// The decoded `(name, value)` pairs, as [`Request::params`](crate::Request::params) has them.
    pub fn params(&self) -> impl Iterator<Item = (&str, &str)> {
        let text = self.decoded.as_ref().map_or(self.path, |path| path.text());
        named_params(self.endpoint.pattern.names().zip(self.captures.values(text)))
    }
}

impl fmt::Debug for Match<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Match")
            .field("pattern", &self.pattern())
            .field("params", &self.params().collect::<Vec<_>>())
            .finish()
    }
}
