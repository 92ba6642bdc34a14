//! The table as users read it.

use std::fmt;
use std::sync::Arc;

use http::Method;

use super::{Lookup, RouteInfo, ServerRoutes, Table};
use crate::handler::{Endpoint, Request, Role, named_params};
use crate::router::{Captures, DecodedPath, Domain};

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
    /// out, and so are those with [conditions](crate::Endpoint::when_header). It allocates only for a path that needs decoding or matches nothing.
    #[inline]
    pub fn find<'a>(&'a self, method: &Method, path: &'a str) -> Option<Match<'a>> {
        Match::find(self.0.default_server()?, None, method, path)
    }

    /// As [`find`](Self::find), for a request to `authority`. Its name selects the domain, and its
    /// port selects the server if one has that port.
    pub fn find_on<'a>(
        &'a self,
        authority: &str,
        method: &Method,
        path: &'a str,
    ) -> Option<Match<'a>> {
        Match::find(self.0.server_for(Some(authority))?, Some(authority), method, path)
    }

    /// Every endpoint and fallback, by server, then domain, then pattern. An
    /// [overridable](crate::Endpoint::overridable) one is left out while it is overridden.
    pub fn iter(&self) -> impl Iterator<Item = RouteInfo<'_>> {
        let mut routes: Vec<_> = (self.0.endpoints())
            .filter(|(.., endpoint)| !matches!(endpoint.role, Role::Errors { .. }))
            .filter(|(_, leaf, endpoint)| !leaf.overrides(endpoint))
            .map(|(server, _, endpoint)| RouteInfo { server, endpoint })
            .collect();
        for server in routes.chunk_by_mut(|a, b| a.server.node == b.server.node) {
            server.sort_by(|a, b| {
                let [one, other] =
                    [a, b].map(|route| (route.domain(), route.pattern(), &route.endpoint.role));
                let by_conditions = || {
                    a.header_conditions()
                        .cmp(b.header_conditions())
                        .then(a.query_conditions().cmp(b.query_conditions()))
                };
                one.cmp(&other).then_with(by_conditions)
            });
        }
        routes.into_iter()
    }

    /// Those of [`iter`](Self::iter) that every client of `request`'s endpoint can reach: the ones
    /// of its server that have its domain, a wider one, or none, and that no
    /// [exclusive](crate::Route::exclusive) domain shuts out.
    pub fn beside<'a>(
        &'a self,
        request: &Request,
    ) -> impl Iterator<Item = RouteInfo<'a>> + use<'a> {
        let Endpoint { server, domain, .. } = &**request.endpoint();
        let (server, own) = (*server, domain.clone());
        let found = self.0.servers.iter().find(|other| Some(other.node) == server);
        let owner = found.zip(own.as_deref()).and_then(|(found, own)| found.owner_of(own));
        self.iter().filter(move |route| {
            let is_reached = |other: &Domain| {
                let is_shut_out = |owner: &Vec<u8>| {
                    other.key() != owner && !other.wider_keys().any(|key| key == *owner)
                };
                own.as_ref().is_some_and(|own| other.contains(own))
                    && !owner.as_ref().is_some_and(is_shut_out)
            };
            Some(route.server.node) == server
                && route.endpoint.domain.as_deref().map_or(owner.is_none(), is_reached)
        })
    }

    /// Each server's own certificate, with no name, and those of its domains, with theirs.
    ///
    /// ```
    /// fn expired(routes: &trellis_http::routing::Routes) -> usize {
    ///     let now = std::time::SystemTime::now();
    ///     routes.certificates().filter(|(_, certificate)| certificate.validity().end < now).count()
    /// }
    /// ```
    #[cfg(feature = "tls")]
    pub fn certificates(&self) -> impl Iterator<Item = (Option<&str>, &crate::tls::Certificate)> {
        self.0.servers.iter().flat_map(ServerRoutes::certificates)
    }

    /// Every [part](crate::tree::Published::part) of type `P`, in no order, each with the
    /// [annotations](crate::tree::annotate) of type `A` above it, outermost first.
    ///
    /// ```
    /// use trellis_http::{prelude::*, tree::{Published, annotate}};
    ///
    /// # #[tokio::main] async fn main() -> Result<(), trellis_http::Error> {
    /// let ports = Published::<Vec<u16>>::new();
    /// let routes = mount(annotate("mail").child(ports.part(25))).await?.routes();
    /// assert_eq!(routes.parts::<u16, &str>().collect::<Vec<_>>(), [(&25, vec!["mail"])]);
    /// # Ok(()) }
    /// ```
    pub fn parts<P: 'static, A: Clone + 'static>(&self) -> impl Iterator<Item = (&P, Vec<A>)> {
        self.0.parts.values().filter_map(|part| {
            let value = part.props.part.get()?;
            let mut annotations: Vec<A> = part.annotations.of().cloned().collect();
            annotations.reverse();
            Some((value, annotations))
        })
    }

    /// The [`version`](crate::Commit::version) of the commit that published this table.
    pub fn version(&self) -> u64 {
        self.0.version
    }
}

impl fmt::Display for Routes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_ambiguous = self.0.servers.iter().filter(|server| server.has_routes()).count() > 1;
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

/// What [`Routes::find`] found.
///
/// ```
/// use trellis_http::prelude::*;
///
/// # #[tokio::main] async fn main() -> Result<(), trellis_http::BoxError> {
/// let routes = mount(get("/files/*path", || async {})).await?.routes();
/// let found = routes.find(&Method::GET, "/files/a/b").ok_or("no match")?;
/// assert_eq!((found.pattern(), found.params().next()), ("/files/*path", Some(("path", "a/b"))));
/// # Ok(()) }
/// ```
pub struct Match<'a> {
    endpoint: &'a Endpoint,
    path: &'a str,
    decoded: Option<Box<DecodedPath>>,
    captures: Captures,
}

impl<'a> Match<'a> {
    #[inline]
    fn find(
        server: &'a ServerRoutes,
        authority: Option<&str>,
        method: &Method,
        path: &'a str,
    ) -> Option<Self> {
        let mut captures = Captures::default();
        let lookup = Lookup { server, authority, path: path.as_bytes(), asked: None };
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
