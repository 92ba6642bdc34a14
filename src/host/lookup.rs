//! Questions that a request puts to the table.

use std::iter;
use std::sync::Arc;

use http::Method;

use super::leaf::Leaf;
use super::table::DomainRoutes;
use super::{Asked, ServerRoutes};
use crate::handler::{Endpoint, Role};
use crate::router::{Captures, Domain, Trie, host_key};

/// One host and path on one server. The path is a raw one, or the key of a decoded one.
#[derive(Clone, Copy)]
pub(crate) struct Lookup<'t, 'r> {
    pub(crate) server: &'t ServerRoutes,
    pub(crate) authority: Option<&'r str>,
    pub(crate) path: &'r [u8],
    /// Without it, no condition holds.
    pub(crate) asked: Option<&'r Asked<'r>>,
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
    #[inline(always)]
    pub(crate) fn route(
        self,
        method: &Method,
        captures: &mut Captures,
    ) -> Option<&'t Arc<Endpoint>> {
        let asked = self.asked;
        self.search(
            |routes| &routes.endpoints,
            captures,
            #[inline(always)]
            move |leaf| leaf.for_method(method, asked),
        )
    }

    pub(crate) fn fallback(self, captures: &mut Captures) -> Option<&'t Arc<Endpoint>> {
        self.search(
            |routes| &routes.scopes,
            captures,
            |leaf| {
                leaf.innermost(self.asked, |role| match *role {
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
                leaf.innermost(self.asked, |role| match *role {
                    Role::Errors { depth } => Some(depth),
                    _ => None,
                })
            },
        )
    }

    /// The methods of every endpoint whose pattern and conditions hold, in order and with those that are implied.
    pub(crate) fn allowed(self) -> Vec<&'t str> {
        let mut methods = Vec::new();
        self.search(
            |routes| &routes.endpoints,
            &mut Captures::default(),
            |leaf| {
                methods.extend(leaf.roles(self.asked).map(Role::name));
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
    #[inline(always)]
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
