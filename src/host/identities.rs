//! What `domain` nodes say about TLS, by the name that a client asks for.

use std::iter;
use std::sync::Arc;

use smallvec::SmallVec;

use super::stage::Stage;
use super::{Http, Props, ServerRoutes};
use crate::error::{Error, ErrorKind};
use crate::reconciler::{Failure, NodeId, Tree};
use crate::router::{Domain, Trie};
use crate::tls::{Certificate, ClientAuthority};

#[derive(Clone, Default, PartialEq)]
pub(crate) struct Identity {
    pub(crate) certificate: Option<Certificate>,
    pub(crate) stand_in: Option<Certificate>,
    pub(crate) clients: Option<ClientAuthority>,
}

/// By the name as it is written, in which `*` is a letter like any other.
#[derive(Clone, Default)]
pub(super) struct Identities(Trie<Holders>);

/// The nodes of one name never disagree.
#[derive(Clone)]
struct Holders {
    domain: Arc<Domain>,
    nodes: SmallVec<[(NodeId, Identity); 1]>,
}

fn key(parts: [&str; 2]) -> SmallVec<[u8; 64]> {
    let name = parts.into_iter().flat_map(str::bytes).map(|byte| byte.to_ascii_lowercase());
    name.chain([b'/']).collect()
}

impl Identity {
    pub(super) fn check(&self, domain: &Domain) -> Result<(), Error> {
        let Some(certificate) =
            self.certificate.iter().chain(&self.stand_in).find(|it| !it.covers(domain.name()))
        else {
            return Ok(());
        };
        let names: Vec<_> = certificate.names().take(5).collect();
        Err(Error::new(
            ErrorKind::Invalid,
            format!(
                "the certificate does not cover {}; its DNS names are {names:?}",
                domain.name()
            ),
            "use one that has the domain among its subject alternative names",
        ))
    }

    /// What it says otherwise.
    fn differs(&self, other: &Self) -> Option<&'static str> {
        fn differ<T: PartialEq>(one: &Option<T>, other: &Option<T>) -> bool {
            one.is_some() && other.is_some() && one != other
        }
        let certificates = differ(&self.certificate, &other.certificate).then_some("certificates");
        certificates.or(differ(&self.clients, &other.clients).then_some("client authorities"))
    }
}

impl Identities {
    /// Those of the domains that contain `host`, narrowest first.
    fn over<'a>(&'a self, host: &str) -> impl Iterator<Item = &'a Identity> {
        let wildcards = host.match_indices('.').map(|(dot, _)| ["*", &host[dot..]]);
        let found =
            iter::once([host, ""]).chain(wildcards).filter_map(|name| self.0.get(&key(name)));
        found.flat_map(|holders| holders.nodes.iter().map(|(_, identity)| identity))
    }

    fn of(&self, domain: &Domain) -> &[(NodeId, Identity)] {
        self.0.get(&key([domain.name(), ""])).map_or(&[], |holders| &holders.nodes)
    }

    fn set(&mut self, domain: &Arc<Domain>, node: NodeId, identity: Option<&Identity>) {
        self.0.edit(&key([domain.name(), ""]), |slot| {
            let new = || Holders { domain: Arc::clone(domain), nodes: SmallVec::new() };
            let nodes = &mut slot.get_or_insert_with(new).nodes;
            nodes.retain(|(other, _)| *other != node);
            nodes.extend(identity.map(|identity| (node, identity.clone())));
            slot.take_if(|holders| holders.nodes.is_empty());
        });
    }
}

impl ServerRoutes {
    pub(crate) fn has_identities(&self) -> bool {
        !self.identities.0.is_empty()
    }

    /// That of the narrowest domain whose certificate covers `host`, or else the server's own, or else
    /// a stand-in.
    pub(crate) fn certificate_for(&self, host: Option<&str>) -> Option<&Certificate> {
        let find = |of: fn(&Identity) -> Option<&Certificate>| {
            let host = host?;
            self.identities.over(host).filter_map(of).find(|certificate| certificate.covers(host))
        };
        let real = find(|it| it.certificate.as_ref()).or(self.tls.certificate.as_ref());
        real.or_else(|| find(|it| it.stand_in.as_ref()))
    }

    pub(crate) fn client_authority_for(&self, host: &str) -> Option<&ClientAuthority> {
        self.identities.over(host).find_map(|identity| identity.clients.as_ref())
    }

    /// The server's own has no domain.
    pub(super) fn certificates(&self) -> impl Iterator<Item = (Option<&str>, &Certificate)> {
        let of_domains = self.identities.0.values().filter_map(|Holders { domain, nodes }| {
            let certificate = nodes.iter().find_map(|(_, it)| it.certificate.as_ref())?;
            Some((Some(domain.name()), certificate))
        });
        self.tls.certificate.iter().map(|own| (None, own)).chain(of_domains)
    }
}

/// As with endpoints, all that leaves does so before anything enters. So a certificate can pass from
/// one node to another, and two nodes that share one can both be given the next.
impl Stage {
    /// Before a node is given its new env, which has `domain`.
    pub(super) fn review_identity(
        &mut self,
        tree: &mut Tree<Http>,
        id: NodeId,
        domain: Option<&Domain>,
    ) {
        let Some(Props::Domain { tls: wanted, .. }) = tree[id].props() else { return };
        let held = placement(tree, id).filter(|(_, old)| Some(&**old) == domain);
        let held = held.and_then(|(server, old)| {
            let nodes = self.table().server(server)?.identities.of(&old);
            nodes.iter().find_map(|(node, identity)| (*node == id).then_some(identity))
        });
        if held.is_none() || held != wanted.as_deref() {
            self.arrivals.extend(wanted.as_ref().map(|_| id));
            self.withdraw_identity(tree, id);
        }
    }

    pub(super) fn withdraw_identity(&mut self, tree: &mut Tree<Http>, id: NodeId) {
        if let Some((server, domain)) = placement(tree, id) {
            self.place_identity(tree, id, (server, &domain), None);
        }
    }

    pub(super) fn admit_identity(
        &mut self,
        tree: &mut Tree<Http>,
        id: NodeId,
    ) -> Result<(), Failure> {
        let Some(Props::Domain { tls: Some(identity), .. }) = tree[id].props() else {
            return Ok(());
        };
        let Some(env) = tree[id].host().and_then(|state| state.env.clone()) else { return Ok(()) };
        let (Some(domain), Some(server)) = (&env.domain, self.table().server(env.server)) else {
            return Ok(());
        };
        for (rival, other) in server.identities.of(domain) {
            if let Some(what) = identity.differs(other) {
                let message = format!("the domain {} has two different {what}", domain.name());
                let error = Error::new(ErrorKind::Conflict, message, "keep one of the two");
                return Err(tree.blame(id, error.against(tree.place(*rival))).against([*rival]));
            }
        }
        let identity = Identity::clone(identity);
        self.place_identity(tree, id, (env.server, domain), Some(&identity));
        Ok(())
    }

    fn place_identity(
        &mut self,
        tree: &mut Tree<Http>,
        id: NodeId,
        (server, domain): (NodeId, &Arc<Domain>),
        identity: Option<&Identity>,
    ) {
        if let Some(server) = self.table_mut().server_mut(server) {
            server.identities.set(domain, id, identity);
        }
        if let Some(state) = tree.edit(id).host_mut() {
            state.is_placed = identity.is_some();
        }
    }
}

/// The server and the name under which a `domain` node's identity is in the table, if it is.
fn placement(tree: &Tree<Http>, id: NodeId) -> Option<(NodeId, Arc<Domain>)> {
    let state = tree[id].host().filter(|state| state.is_placed && state.endpoint.is_none())?;
    let env = state.env.as_ref()?;
    Some((env.server, env.domain.clone()?))
}
