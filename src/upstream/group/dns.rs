//! A backend for each address of a name.

use std::collections::BTreeSet;
use std::net::{IpAddr, SocketAddr};
use std::time::{Duration, Instant};

use hickory_resolver::TokioResolver;
use hickory_resolver::config::{NameServerConfig, ResolverConfig};
use hickory_resolver::net::NetError;
use hickory_resolver::net::runtime::TokioRuntimeProvider;
use hickory_resolver::proto::rr::RecordType;

use super::nodes::{Home, backend};
use crate::state::Backoff;
use crate::upstream::client::BaseUrl;
use crate::{BoxError, Element, Scope, Setter, component};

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
    let (change, is_unresolved) = (cx.use_context::<Home>().members.announce(), answer.is_none());
    cx.use_effect(is_unresolved, move || change.note_name(is_unresolved));
    let (name, server) = (url.host_name().to_owned(), *server);
    cx.use_task(server, move || follow(name, server, set_answer));

    let Answer { addresses, error } =
        answer.unwrap_or(Answer { addresses: BTreeSet::new(), error: None });
    cx.use_debug_value("status", Status(error, addresses.len()));
    let members = addresses.into_iter().map(|address| {
        component(backend, (url.clone(), Some(address), *weight)).key(address.to_string())
    });
    members.into()
}

/// While the name server is away, the last addresses stay. If it says that there are none, they go.
async fn follow(name: String, server: NameServer, answer: Setter<Option<Answer>>) {
    let mut failures = 0_u32;
    loop {
        let (addresses, error, pause) = match look_up(&name, server).await {
            Ok((addresses, lifetime)) => {
                failures = 0;
                (Some(addresses), None, lifetime.clamp(SOONEST, LATEST))
            }
            Err(error) => {
                let is_gone = error.downcast_ref().is_some_and(NetError::is_no_records_found);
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
async fn look_up(name: &str, server: NameServer) -> Result<(BTreeSet<IpAddr>, Duration), BoxError> {
    if let Ok(address) = name.parse() {
        return Ok((BTreeSet::from([address]), LATEST));
    }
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
        builder.build()
    });
    let resolver = resolver.await??;
    // A server with both kinds of address is one backend. `lookup_ip` would hide a failure of the
    // first question behind an empty answer to the second.
    let found = match resolver.lookup(name, RecordType::A).await {
        Err(error) if error.is_no_records_found() => {
            resolver.lookup(name, RecordType::AAAA).await?
        }
        found => found?,
    };
    let addresses = found.answers().iter().filter_map(|record| record.data.ip_addr());
    Ok((addresses.collect(), found.valid_until().saturating_duration_since(Instant::now())))
}

struct Status(Option<String>, usize);

impl std::fmt::Debug for Status {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "addresses: {}", self.1)?;
        self.0.as_ref().map_or(Ok(()), |error| write!(f, "; the last lookup failed: {error}"))
    }
}
