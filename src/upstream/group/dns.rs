//! A backend for each address of a name.

use std::collections::BTreeSet;
use std::net::{IpAddr, SocketAddr};
use std::time::{Duration, Instant};

use hickory_resolver::config::{NameServerConfig, ResolverConfig};
use hickory_resolver::lookup::Lookup;
use hickory_resolver::net::runtime::TokioRuntimeProvider;
use hickory_resolver::net::{DnsError, NetError};
use hickory_resolver::proto::op::{Query, ResponseCode};
use hickory_resolver::proto::rr::{Name, RecordType};
use hickory_resolver::{Hosts, TokioResolver};

use super::nodes::{Home, backend};
use super::roster::Part;
use crate::observe::problem;
use crate::state::Backoff;
use crate::upstream::client::BaseUrl;
use crate::{BoxError, Element, Scope, Setter, component, fragment};

/// Bounds on a record's time to live.
const SOONEST: Duration = Duration::from_secs(1);
const LATEST: Duration = Duration::from_secs(300);
const BACKOFF: Backoff = Backoff::new(Duration::from_millis(250), Duration::from_secs(10));

#[derive(Clone, Copy, PartialEq)]
pub(super) enum NameServer {
    System,
    At(SocketAddr),
}

#[derive(Clone, PartialEq)]
struct Answer {
    addresses: BTreeSet<IpAddr>,
    /// Why the last lookup gave none.
    error: Option<String>,
}

pub(super) fn addresses(
    cx: &mut Scope,
    (url, server, weight): &(BaseUrl, NameServer, u32),
) -> Element {
    let (answer, set_answer) = cx.use_state(|| None::<Answer>);
    let roster = cx.use_context::<Home>().roster;
    let unresolved = answer.is_none().then(|| roster.part(Part::UnresolvedName));
    let (name, server) = (url.host_name().to_owned(), *server);
    cx.use_task(server, move || follow(name, server, set_answer));

    let Answer { addresses, error } =
        answer.unwrap_or(Answer { addresses: BTreeSet::new(), error: None });
    let problem = error.as_ref().map(|error| problem("dns", url.host_name(), error));
    cx.use_debug_value("status", Status(error, addresses.len()));
    let members = addresses.into_iter().map(|address| {
        component(backend, (url.clone(), Some(address), *weight)).key(address.to_string())
    });
    fragment().child(unresolved).child(problem).children(members).into()
}

/// While the name server is away, the last addresses stay. If it says that there are none, they go.
async fn follow(name: String, server: NameServer, answer: Setter<Option<Answer>>) {
    let (mut failures, mut full_name) = (0_u32, None);
    loop {
        let (addresses, error, pause) = match look_up(&name, &mut full_name, server).await {
            Ok((addresses, lifetime)) => {
                failures = 0;
                (Some(addresses), None, lifetime.clamp(SOONEST, LATEST))
            }
            Err(error) => {
                let is_gone = error.downcast_ref().is_some_and(says_there_are_none);
                let error =
                    if is_gone { "it has no address".to_owned() } else { error.to_string() };
                if failures == 0 {
                    tracing::warn!(target: "trellis_http", name, error, "a backend's name cannot be resolved");
                }
                failures = failures.saturating_add(1);
                (is_gone.then(BTreeSet::new), Some(error), BACKOFF.pause(failures))
            }
        };
        let update = move |last: &Option<Answer>| {
            let kept = || last.iter().flat_map(|last| last.addresses.iter().copied()).collect();
            Some(Answer { addresses: addresses.clone().unwrap_or_else(kept), error: error.clone() })
        };
        // A rejection is reported by the root, and the next lookup tries again.
        let _ = answer.update(update).await;
        tokio::time::sleep(pause).await;
    }
}

/// With a new resolver, which has no cache to outlast a record and sees a changed `resolv.conf`.
async fn look_up(
    name: &str,
    full_name: &mut Option<Name>,
    server: NameServer,
) -> Result<(BTreeSet<IpAddr>, Duration), BoxError> {
    if let Ok(address) = name.parse() {
        return Ok((BTreeSet::from([address]), LATEST));
    }
    // hickory's usual parser refuses an underscore, which Docker's names have.
    let name = Name::from_ascii(name)?;
    let resolver = tokio::task::spawn_blocking(move || {
        let builder = match server {
            NameServer::System => TokioResolver::builder_tokio()?,
            NameServer::At(address) => {
                let mut config = NameServerConfig::udp_and_tcp(address.ip());
                config
                    .connections
                    .iter_mut()
                    .for_each(|connection| connection.port = address.port());
                let config = ResolverConfig::from_name_servers(vec![config]);
                TokioResolver::builder_with_config(config, TokioRuntimeProvider::default())
            }
        };
        builder.build().map(|resolver| (resolver, Hosts::from_system().unwrap_or_default()))
    });
    let (resolver, hosts) = resolver.await??;
    let found = search(&resolver, &hosts, name, full_name).await?;
    let addresses = found.answers().iter().filter_map(|record| record.data.ip_addr());
    Ok((addresses.collect(), found.valid_until().saturating_duration_since(Instant::now())))
}

/// hickory tries each search domain and reports only the last answer, so that a "no such name" there
/// hides a failure for the name that counts. Hence the `full_name` that has answered is asked alone.
async fn search(
    resolver: &TokioResolver,
    hosts: &Hosts,
    name: Name,
    full_name: &mut Option<Name>,
) -> Result<Lookup, NetError> {
    // hickory looks in the hosts file only for the name with its first search domain.
    let listed = |kind| hosts.lookup_static_host(&Query::query(name.clone(), kind));
    if let Some(found) = listed(RecordType::A).or_else(|| listed(RecordType::AAAA)) {
        return Ok(found);
    }
    if let Some(full_name) = full_name.clone() {
        match either_kind(resolver, full_name).await {
            Err(error) if says_there_are_none(&error) => {}
            outcome => return outcome,
        }
    }
    let found = either_kind(resolver, name).await?;
    *full_name = Some(found.query().name().clone()).filter(Name::is_fqdn);
    Ok(found)
}

/// A server with both kinds of address is one backend. `lookup_ip` would hide a failure of the first
/// question behind an empty answer to the second.
async fn either_kind(resolver: &TokioResolver, name: Name) -> Result<Lookup, NetError> {
    match resolver.lookup(name.clone(), RecordType::A).await {
        Err(error) if says_there_are_none(&error) => resolver.lookup(name, RecordType::AAAA).await,
        found => found,
    }
}

/// To hickory a referral has no records either, but it says only whom to ask: RFC 2308, section 2.2.
fn says_there_are_none(error: &NetError) -> bool {
    let NetError::Dns(DnsError::NoRecordsFound(none)) = error else { return false };
    none.response_code == ResponseCode::NXDomain || none.soa.is_some() || none.ns.is_none()
}

struct Status(Option<String>, usize);

impl std::fmt::Debug for Status {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "addresses: {}", self.1)?;
        self.0.as_ref().map_or(Ok(()), |error| write!(f, "; the last lookup failed: {error}"))
    }
}

// Only the system's settings have search domains, so no test of the public API can.
#[cfg(test)]
mod tests {
    use tokio::net::UdpSocket;
    use tokio::sync::watch;

    use super::*;

    /// Each is the response code, the numbers of records, and the records.
    const ADDRESS: &[u8] =
        b"\x80\0\x01\0\x01\0\0\0\0\xC0\x0C\0\x01\0\x01\0\0\0\x01\0\x04\x7F\0\0\x02";
    const REFERRAL: &[u8] = b"\x80\0\x01\0\0\0\x01\0\0\xC0\x0C\0\x02\0\x01\0\0\0\x01\0\x02\xC0\x0C";
    const FAILURE: &[u8] = b"\x82\0\x01\0\0\0\0\0\0";
    const NO_SUCH_NAME: &[u8] = b"\x83\0\x01\0\0\0\0\0\0";

    /// It has no name in the domain `search`.
    async fn serve(socket: UdpSocket, answer: watch::Receiver<&'static [u8]>) {
        let mut query = [0; 1500];
        while let Ok((_, client)) = socket.recv_from(&mut query).await {
            let end = 12 + query[12..].iter().position(|&byte| byte == 0).unwrap();
            let is_searched = query[..end].ends_with(b"search");
            let (head, records) =
                if is_searched { NO_SUCH_NAME } else { *answer.borrow() }.split_at(9);
            let reply = [&query[..2], &[0x85], head, &query[12..end + 5], records].concat();
            socket.send_to(&reply, client).await.unwrap();
        }
    }

    #[tokio::test]
    async fn a_search_domain_hides_neither_a_failure_nor_the_hosts_file() {
        let socket = UdpSocket::bind("127.0.0.1:0").await.unwrap();
        let (address, answer) = (socket.local_addr().unwrap(), watch::Sender::new(ADDRESS));
        tokio::spawn(serve(socket, answer.subscribe()));
        let mut server = NameServerConfig::udp(address.ip());
        server.connections[0].port = address.port();
        let domains = vec!["search.".parse().unwrap()];
        let config = ResolverConfig::from_parts(None, domains, vec![server]);

        let mut full_name = None;
        for (sent, is_gone) in [
            (ADDRESS, None),
            (FAILURE, Some(false)),
            (REFERRAL, Some(false)),
            (NO_SUCH_NAME, Some(true)),
            (ADDRESS, None),
        ] {
            answer.send_replace(sent);
            let provider = TokioRuntimeProvider::default();
            let resolver = TokioResolver::builder_with_config(config.clone(), provider).build();
            let name = "pods.example.com".parse().unwrap();
            let found = search(&resolver.unwrap(), &Hosts::default(), name, &mut full_name).await;
            assert_eq!(found.as_ref().err().map(says_there_are_none), is_gone, "{found:?}");
        }

        answer.send_replace(NO_SUCH_NAME);
        let resolver = TokioResolver::builder_with_config(config, TokioRuntimeProvider::default());
        let (resolver, mut hosts) = (resolver.build().unwrap(), Hosts::default());
        hosts.read_hosts_conf(&b"127.0.0.3 db my_web\n::1 cache"[..]).unwrap();
        for (name, address) in [("db", "127.0.0.3"), ("my_web", "127.0.0.3"), ("cache", "::1")] {
            let found = search(&resolver, &hosts, Name::from_ascii(name).unwrap(), &mut None).await;
            assert_eq!(found.unwrap().answers()[0].data.ip_addr(), address.parse().ok());
        }
    }
}
