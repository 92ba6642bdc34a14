//! Questions that a request puts to the table.

use std::iter;
use std::sync::Arc;

use http::Method;

use super::ServerRoutes;
use super::table::{DomainRoutes, Leaf};
use crate::handler::{Endpoint, Role};
use crate::router::{Captures, Domain, Trie, host_key};

/// One host and path on one server. The path is a raw one, or the key of a decoded one.
#[derive(Clone, Copy)]
pub(crate) struct Lookup<'t, 'r> {
    pub(crate) server: &'t ServerRoutes,
    pub(crate) authority: Option<&'r str>,
    pub(crate) path: &'r [u8],
}

impl ServerRoutes {
    /// Whether it is worth finding out which host a request is for.
    #[inline]
    pub(crate) fn has_domains(&self) -> bool {
        !self.domains.is_empty()
    }

    /// The narrowest exclusive domain that contains `domain`, as its key.
    pub(super) fn owner_of(&self, domain: &Domain) -> Option<Vec<u8>> {
        let wider = domain.wider_keys().collect::<Vec<_>>().into_iter().rev();
        let mut keys = iter::once(domain.key().to_vec()).chain(wider);
        // An edit of a clone, since only that follows a key with a wildcard in it.
        let mut domains = self.domains.clone();
        keys.find(|key| {
            domains.edit(key, |routes| routes.as_ref().is_some_and(|it| it.is_exclusive))
        })
    }
}

impl<'t> Lookup<'t, '_> {
    #[inline]
    pub(crate) fn route(
        self,
        method: &Method,
        captures: &mut Captures,
    ) -> Option<&'t Arc<Endpoint>> {
        self.search(|routes| &routes.endpoints, captures, |leaf| leaf.for_method(method))
    }

    pub(crate) fn fallback(self, captures: &mut Captures) -> Option<&'t Arc<Endpoint>> {
        self.search(
            |routes| &routes.scopes,
            captures,
            |leaf| {
                leaf.innermost(|role| match *role {
                    Role::Fallback { depth } => Some(depth),
                    _ => None,
                })
            },
        )
    }

    /// The nearest `on_error` whose scope holds the path.
    pub(crate) fn errors(self) -> Option<&'t Arc<Endpoint>> {
        self.search(
            |routes| &routes.scopes,
            &mut Captures::default(),
            |leaf| {
                leaf.innermost(|role| match *role {
                    Role::Errors { depth } => Some(depth),
                    _ => None,
                })
            },
        )
    }

    /// The methods of every pattern that matches, in order and with those that are implied.
    pub(crate) fn allowed(self) -> Vec<&'t str> {
        let mut methods = Vec::new();
        self.search(
            |routes| &routes.endpoints,
            &mut Captures::default(),
            |leaf| {
                methods.extend(leaf.0.iter().map(|endpoint| endpoint.role.name()));
                None::<()>
            },
        );
        if methods.contains(&"GET") {
            methods.push("HEAD");
        }
        if !methods.is_empty() {
            methods.push("OPTIONS");
        }
        methods.sort_unstable();
        methods.dedup();
        methods
    }

    /// The exact domain, then wildcard domains from the longest, then what has no domain. An
    /// exclusive one ends the search.
    #[inline]
    fn search<T>(
        self,
        trie: impl Fn(&DomainRoutes) -> &Trie<Leaf>,
        captures: &mut Captures,
        mut select: impl FnMut(&'t Leaf) -> Option<T>,
    ) -> Option<T> {
        if let Some(authority) = self.authority
            && let Some(host) = host_key(authority)
            && let Some(found) =
                self.server.domains.search(&host, &mut Captures::default(), |routes| {
                    let found = trie(routes).search(self.path, captures, &mut select);
                    (found.is_some() || routes.is_exclusive).then_some(found)
                })
        {
            return found;
        }
        trie(&self.server.any_host).search(self.path, captures, select)
    }
}

impl Leaf {
    /// The method's own endpoint, then for HEAD that of GET, then one for any method. Overridable
    /// ones come after all those, in the same order.
    #[inline]
    fn for_method(&self, method: &Method) -> Option<&Arc<Endpoint>> {
        self.own(method).or_else(|| self.stand_in(method))
    }

    #[inline]
    fn own(&self, method: &Method) -> Option<&Arc<Endpoint>> {
        self.0.iter().find(|endpoint| matches!(&endpoint.role, Role::Method(own) if own == method))
    }

    #[inline(never)]
    fn stand_in(&self, method: &Method) -> Option<&Arc<Endpoint>> {
        let is_head = method == Method::HEAD;
        let rank = |role: &Role| match role {
            Role::Method(Method::GET) if is_head => Some(0),
            Role::Any => Some(1),
            Role::Overridable(Some(own)) if own == method => Some(2),
            Role::Overridable(Some(Method::GET)) if is_head => Some(3),
            Role::Overridable(None) => Some(4),
            _ => None,
        };
        let ranked = self.0.iter().filter_map(|endpoint| Some((rank(&endpoint.role)?, endpoint)));
        Some(ranked.min_by_key(|&(rank, _)| rank)?.1)
    }

    /// Whether another endpoint of this leaf takes all the requests of `endpoint`.
    pub(super) fn overrides(&self, endpoint: &Endpoint) -> bool {
        let Role::Overridable(method) = &endpoint.role else { return false };
        self.0.iter().any(|other| other.role == Role::Any)
            || method.as_ref().is_some_and(|method| self.own(method).is_some())
    }

    /// The deepest that has no equal. Between equals only declaration order could decide.
    fn innermost(&self, depth: impl Fn(&Role) -> Option<u16>) -> Option<&Arc<Endpoint>> {
        let ranked = self.0.iter().filter_map(|endpoint| Some((depth(&endpoint.role)?, endpoint)));
        let mut ranked: Vec<_> = ranked.collect();
        ranked.sort_unstable_by_key(|&(depth, _)| depth);
        let alone = ranked.chunk_by(|a, b| a.0 == b.0).rfind(|equals| equals.len() == 1)?;
        Some(alone[0].1)
    }
}
