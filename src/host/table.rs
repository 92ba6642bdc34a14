//! The immutable table that requests read, and the edits that make the next one.

use std::net::SocketAddr;
use std::sync::Arc;

use super::env::Placed;
use super::leaf::Leaf;
use super::parts::Part;
use super::provided::Provided;
use super::{Http, Limits, Listen, Props, ServerProps, SocketId, Tls};
use crate::handler::{Endpoint, Pipeline};
use crate::networks::Networks;
use crate::reconciler::{NodeId, Tree};
use crate::router::{Domain, Trie};

#[derive(Clone, Default)]
pub(crate) struct Table {
    pub(super) version: u64,
    /// What stands outside every server, then each server in declaration order.
    pub(super) servers: Vec<ServerRoutes>,
    /// The index of what stands outside every server or, if that has no route, of the first server.
    default: usize,
    /// Whether the tree has ever had a server with anything beside it.
    is_mixed: bool,
    pub(crate) provided: Provided,
    /// What the published values are made of, by node.
    pub(super) parts: Trie<Part>,
}

/// The routes and settings of one server. Those outside every server count as one more.
#[derive(Clone, Default)]
pub(crate) struct ServerRoutes {
    pub(super) node: NodeId,
    /// Its own, and its second one for TLS.
    pub(super) ports: [Port; 2],
    pub(crate) limits: Limits,
    pub(super) tls: Tls,
    #[cfg(feature = "tls")]
    pub(super) identities: super::identities::Identities,
    /// The peers that speak the PROXY protocol.
    pub(crate) proxies: Networks,
    /// The server-level middleware.
    pub(crate) pipeline: Arc<Pipeline>,
    pub(super) any_host: DomainRoutes,
    pub(super) domains: Trie<DomainRoutes>,
}

#[derive(Clone, Default)]
pub(super) struct Port {
    /// What the server asks for, which may be port 0.
    pub(super) listen: Option<Listen>,
    pub(super) socket: Option<SocketId>,
}

/// The endpoints of one domain, or of none.
#[derive(Clone, Default)]
pub(super) struct DomainRoutes {
    pub(super) endpoints: Trie<Leaf>,
    /// Fallbacks and `on_error`s, each matching every path under its prefix.
    pub(super) scopes: Trie<Leaf>,
    /// Whether a request that it has no answer for stops here.
    pub(super) is_exclusive: bool,
}

impl Table {
    pub(crate) fn has_servers(&self) -> bool {
        self.servers.len() > 1
    }

    pub(super) fn server(&self, node: NodeId) -> Option<&ServerRoutes> {
        self.servers.iter().find(|server| server.node == node)
    }

    pub(super) fn server_mut(&mut self, node: NodeId) -> Option<&mut ServerRoutes> {
        self.servers.iter_mut().find(|server| server.node == node)
    }

    #[inline]
    pub(crate) fn server_on(&self, socket: SocketId) -> Option<&ServerRoutes> {
        // Backwards, since the first has no socket.
        self.servers.iter().rfind(|server| server.sockets().any(|own| own == socket))
    }

    #[inline]
    pub(crate) fn default_server(&self) -> Option<&ServerRoutes> {
        self.servers.get(self.default)
    }

    /// A server is served to the host program only if it is the whole tree. Beside other routes it
    /// may be a private one, which must not come into view when those happen to be gone.
    pub(crate) fn service_server(&self) -> Option<&ServerRoutes> {
        if self.is_mixed { self.servers.first() } else { self.default_server() }
    }

    /// The server with the port that `authority` names, or else the default server.
    pub(crate) fn server_for(&self, authority: Option<&str>) -> Option<&ServerRoutes> {
        let port =
            authority.and_then(|authority| authority.rsplit_once(':')?.1.parse::<u16>().ok());
        let has_port = |server: &&ServerRoutes| {
            server.ports.iter().filter_map(Port::address).any(|at| Some(at.port()) == port)
        };
        self.servers.iter().find(has_port).or_else(|| self.default_server())
    }

    pub(super) fn endpoints(&self) -> impl Iterator<Item = (&ServerRoutes, &Leaf, &Endpoint)> {
        self.servers.iter().flat_map(|server| {
            [&server.any_host].into_iter().chain(server.domains.values()).flat_map(move |routes| {
                let leaves = routes.endpoints.values().chain(routes.scopes.values());
                leaves.flat_map(move |leaf| {
                    leaf.endpoints().map(move |endpoint| (server, leaf, &**endpoint))
                })
            })
        })
    }

    /// The version that this table has of an endpoint, unless that has been unmounted.
    pub(crate) fn version_of(&self, endpoint: &Endpoint) -> Option<Arc<Endpoint>> {
        // An edit of a clone, since only that follows a key with parameters in it.
        let mut server = self.server(endpoint.server?)?.clone();
        let find =
            |routes: &mut DomainRoutes| routes.edit(endpoint, |leaf| leaf.version_of(endpoint));
        match &endpoint.domain {
            Some(domain) => server.edit_domain(domain, find),
            None => find(&mut server.any_host),
        }
    }

    pub(super) fn has_server(
        &self,
        node: NodeId,
        props: Option<&ServerProps>,
        pipeline: &Pipeline,
    ) -> bool {
        self.servers.iter().any(|server| {
            server.node == node
                && *server.pipeline == *pipeline
                && props.is_none_or(|props| {
                    server.ports.iter().map(|port| &port.listen).eq(&props.listens())
                        && props.proxies.as_ref() == Ok(&server.proxies)
                        && server.limits == props.limits
                        && server.tls == props.tls
                })
        })
    }

    /// True if the server is new.
    pub(super) fn set_server(
        &mut self,
        node: NodeId,
        props: Option<&ServerProps>,
        pipeline: &Arc<Pipeline>,
    ) -> bool {
        let count = self.servers.len();
        let index =
            self.servers.iter().position(|server| server.node == node).unwrap_or_else(|| {
                self.servers.push(ServerRoutes { node, ..ServerRoutes::default() });
                self.servers.len() - 1
            });
        let server = &mut self.servers[index];
        server.pipeline = Arc::clone(pipeline);
        if let Some(props) = props {
            for (port, listen) in server.ports.iter_mut().zip(props.listens()) {
                if port.listen != listen {
                    *port = Port { listen, socket: None };
                }
            }
            server.proxies = props.proxies.clone().unwrap_or_default();
            server.limits = props.limits;
            server.tls.clone_from(&props.tls);
        }
        index == count
    }

    /// Edits the leaf where an endpoint belongs. `None` if its whole server has been taken out.
    pub(super) fn edit<R>(
        &mut self,
        Placed { env, endpoint }: Placed<'_>,
        change: impl FnOnce(&mut Leaf) -> R,
    ) -> Option<R> {
        let server = self.server_mut(env.server)?;
        let Some(domain) = &env.domain else {
            return Some(server.any_host.edit(endpoint, change));
        };
        Some(server.edit_domain(domain, |routes| routes.edit(endpoint, change)))
    }

    pub(super) fn set_exclusive(&mut self, server: NodeId, domain: &Domain, is_exclusive: bool) {
        if let Some(server) = self.server_mut(server) {
            server.edit_domain(domain, |routes| routes.is_exclusive = is_exclusive);
        }
    }

    pub(super) fn sealed(mut self, tree: &Tree<Http>) -> Self {
        self.version += 1;
        self.default = 0;
        if let [outside, first, ..] = &*self.servers {
            self.default = usize::from(!outside.has_routes());
            self.is_mixed = self.is_mixed || !tree.is_alone(first.node, Props::is_attachment);
        }
        self
    }
}

impl Port {
    fn address(&self) -> Option<SocketAddr> {
        self.socket.and_then(|socket| socket.address).or_else(|| self.listen.as_ref()?.tcp())
    }
}

impl ServerRoutes {
    /// Where the server listens, or else where it would.
    pub(crate) fn address(&self) -> Option<SocketAddr> {
        self.ports[0].address()
    }

    #[inline]
    pub(super) fn sockets(&self) -> impl Iterator<Item = SocketId> {
        self.ports.iter().filter_map(|port| port.socket)
    }

    #[inline]
    pub(crate) fn speaks_tls_on(&self, socket: SocketId) -> bool {
        self.tls.is_on && (self.tls.port.is_none() || self.ports[1].socket == Some(socket))
    }

    fn edit_domain<R>(
        &mut self,
        domain: &Domain,
        change: impl FnOnce(&mut DomainRoutes) -> R,
    ) -> R {
        self.domains.edit(domain.key(), |slot| {
            let result = change(slot.get_or_insert_default());
            slot.take_if(|routes| routes.is_empty());
            result
        })
    }

    pub(super) fn has_routes(&self) -> bool {
        !self.any_host.endpoints.is_empty()
            || !self.domains.is_empty()
                && self.domains.values().any(|routes| !routes.endpoints.is_empty())
    }
}

impl DomainRoutes {
    fn is_empty(&self) -> bool {
        self.endpoints.is_empty() && self.scopes.is_empty() && !self.is_exclusive
    }

    fn edit<R>(&mut self, endpoint: &Endpoint, change: impl FnOnce(&mut Leaf) -> R) -> R {
        let edit = |slot: &mut Option<Leaf>| {
            let result = change(slot.get_or_insert_default());
            slot.take_if(|leaf| leaf.is_empty());
            result
        };
        if endpoint.is_route() {
            self.endpoints.edit(endpoint.pattern.key(), edit)
        } else {
            self.scopes.edit(&endpoint.pattern.prefix_key(), edit)
        }
    }
}
