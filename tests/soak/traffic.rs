//! The clients. Each pauses between its turns, and all end when they are told to.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed, Ordering::SeqCst};
use std::time::Duration;

use futures_util::StreamExt;
use tokio::net::TcpStream;
use tokio::runtime::Runtime;
use tokio::task::JoinHandle;
use tokio_tungstenite::client_async;
use tokio_tungstenite::tungstenite::client::ClientRequestBuilder;
use tokio_tungstenite::tungstenite::{Error, Message};

use crate::app::Addresses;
use crate::certificates::{STABLE_HOST, visitor};
use crate::changes::REMOVALS;
use crate::sockets;
use crate::support::{Client, PROTOCOLS, Protocol, next_data, soon};
use crate::tenant::{Extra, TENANTS};

/// Unoptimised, faster clients would leave the commits no processor time.
pub(crate) const PAUSE: Duration =
    Duration::from_millis(if cfg!(debug_assertions) { 20 } else { 2 });

pub(crate) struct Traffic {
    is_over: Arc<AtomicBool>,
    clients: Vec<(String, JoinHandle<u64>)>,
}

struct Pace {
    addresses: Addresses,
    is_over: Arc<AtomicBool>,
    turns: u64,
}

impl Pace {
    async fn next_turn(&mut self) -> bool {
        tokio::time::sleep(PAUSE).await;
        self.turns += 1;
        !self.is_over.load(Relaxed)
    }

    /// Over TLS, if the request is for the stable domain.
    async fn connect(&self, head: &str, protocol: Protocol) -> Client {
        if !head.contains(STABLE_HOST) {
            return Client::connect(self.addresses.plain, protocol).await;
        }
        let tcp = TcpStream::connect(self.addresses.tls).await.unwrap();
        tcp.set_nodelay(true).unwrap();
        let tls = visitor().over(tcp, STABLE_HOST).await.expect("a stable handshake failed");
        Client::over(tls, protocol).await
    }
}

impl Traffic {
    pub(crate) fn start(addresses: Addresses, runtime: &Runtime) -> Self {
        let is_over = Arc::<AtomicBool>::default();
        let pace = || Pace { addresses, is_over: Arc::clone(&is_over), turns: 0 };
        let mut clients = vec![
            ("scrapes".into(), runtime.spawn(scrapes(pace()))),
            ("echoes on one WebSocket".into(), runtime.spawn(stable_socket(pace()))),
            (
                "tenants' WebSockets closed by an unmount".into(),
                runtime.spawn(tenant_sockets(pace())),
            ),
        ];
        for protocol in PROTOCOLS {
            let pooled = format!("/pooled/events\nhost: {STABLE_HOST}");
            for (kind, target) in
                [("plain", "/stable/events"), ("proxied", "/proxied/events"), ("TLS", &pooled)]
            {
                let client =
                    runtime.spawn(stable_events(pace(), protocol, format!("GET {target}")));
                clients.push((format!("{protocol:?} events on one {kind} stream"), client));
            }
            clients.extend([
                (format!("{protocol:?} requests"), runtime.spawn(requests(pace(), protocol))),
                (
                    format!("{protocol:?} requests stopped by the vault's guard"),
                    runtime.spawn(vault(pace(), protocol)),
                ),
                (
                    format!("{protocol:?} requests with no key at the door"),
                    runtime.spawn(door(pace(), protocol)),
                ),
                (
                    format!("{protocol:?} proxied requests"),
                    runtime.spawn(proxied(pace(), protocol)),
                ),
                (
                    format!("{protocol:?} requests over TLS"),
                    runtime.spawn(pooled_requests(pace(), protocol)),
                ),
                (
                    format!("{protocol:?} tenants' streams ended by an unmount"),
                    runtime.spawn(tenant_events(pace(), protocol)),
                ),
            ]);
        }
        Self { is_over, clients }
    }

    pub(crate) async fn stop(self) {
        self.is_over.store(true, Relaxed);
        for (name, client) in self.clients {
            let count = soon(client).await.unwrap();
            println!("{count:>9} {name}");
            assert!(count > 0, "there were no {name}");
        }
    }
}

/// A random tenant, whose streams may end only if it is removed.
struct Followed {
    id: u32,
    removals: u32,
}

impl Followed {
    fn any() -> Self {
        let id = fastrand::u32(..TENANTS);
        Self { id, removals: REMOVALS[id as usize].load(SeqCst) }
    }

    fn assert_removed(&self) {
        let Self { id, removals } = *self;
        let was_removed = removals % 2 == 1 || REMOVALS[id as usize].load(SeqCst) > removals;
        assert!(was_removed, "a stream of tenant {id} ended, though its route stayed");
    }
}

/// Four requests a turn, and now and then on a new connection.
async fn requests(mut pace: Pace, protocol: Protocol) -> u64 {
    let (mut client, mut count) = (Client::connect(pace.addresses.plain, protocol).await, 0);
    while pace.next_turn().await {
        if pace.turns.is_multiple_of(200) {
            client = Client::connect(pace.addresses.plain, protocol).await;
        }
        let stable = client.send(&format!("POST /stable/{}", pace.turns % 1000), "body").await;
        assert_eq!(stable.summary(), format!("200 {} body", pace.turns % 1000));
        assert!(!stable.header("x-theme").is_empty());
        assert_eq!(client.call("GET /moving").await.summary(), "200 here");
        let id = fastrand::u32(..TENANTS);
        let has_extra = matches!(Extra::of(id), Some(Extra::Resource | Extra::Upstream));
        let path = if has_extra && fastrand::bool() { "extra" } else { "secret" };
        for (key, answer) in [("", 401), ("\nx-key: 1", 200)] {
            let reply = client.call(&format!("GET /t/{id}/{path}{key}")).await;
            assert!([answer, 404].contains(&reply.status), "{reply:?}");
        }
        count += 4;
    }
    count
}

/// Whatever becomes of the other backends, one works, so every request has to.
async fn proxied(mut pace: Pace, protocol: Protocol) -> u64 {
    let (mut client, mut count) = (Client::connect(pace.addresses.plain, protocol).await, 0);
    while pace.next_turn().await {
        let reply = client.call(&format!("GET /proxied/{count}")).await;
        assert_eq!(reply.summary(), format!("200 /{count}"), "a proxied request failed");
        count += 1;
    }
    count
}

/// The certificate and the pool keep being replaced, and never by an older one.
async fn pooled_requests(mut pace: Pace, protocol: Protocol) -> u64 {
    let head = format!("GET /pooled\nhost: {STABLE_HOST}");
    let (mut client, mut count, mut latest) = (pace.connect(&head, protocol).await, 0, 0);
    while pace.next_turn().await {
        if pace.turns.is_multiple_of(100) {
            client = pace.connect(&head, protocol).await;
        }
        let reply = client.call(&head).await;
        let generation = reply.text.parse::<u32>().ok().filter(|&it| it >= latest);
        latest = generation.unwrap_or_else(|| panic!("after the pool {latest}: {reply:?}"));
        count += 1;
    }
    count
}

async fn scrapes(mut pace: Pace) -> u64 {
    let (mut client, mut count) = (Client::connect(pace.addresses.plain, Protocol::Http1).await, 0);
    while pace.next_turn().await {
        if pace.turns % 500 == 1 {
            assert!(client.call("GET /metrics").await.text.contains("\ntrellis_commits_total "));
            count += 1;
        }
    }
    count
}

/// Never has the token.
async fn vault(mut pace: Pace, protocol: Protocol) -> u64 {
    let (mut client, mut stopped) = (Client::connect(pace.addresses.plain, protocol).await, 0);
    while pace.next_turn().await {
        for _ in 0..4 {
            let reply = client.call("GET /vault").await;
            assert!([401, 404].contains(&reply.status), "a request got past the guard: {reply:?}");
            stopped += u64::from(reply.status == 401);
        }
    }
    stopped
}

/// Never has the key, so it is either stopped or answered by the public backend.
async fn door(mut pace: Pace, protocol: Protocol) -> u64 {
    let mut client = Client::connect(pace.addresses.plain, protocol).await;
    let (mut stopped, mut served) = (0, 0);
    while pace.next_turn().await {
        for _ in 0..4 {
            let reply = client.call("GET /door").await;
            match (reply.status, &*reply.text) {
                (401, _) => stopped += 1,
                (200, "public") => served += 1,
                (_, "private") => panic!("a request with no key reached the private backend"),
                _ => panic!("a request at the door failed: {reply:?}"),
            }
        }
    }
    assert!(stopped > 0 && served > 0, "the door stopped {stopped} requests, and served {served}");
    stopped + served
}

async fn stable_events(mut pace: Pace, protocol: Protocol, head: String) -> u64 {
    let mut client = pace.connect(&head, protocol).await;
    let mut body = client.open(&head, "").await.unwrap().into_body();
    let (mut count, mut unread) = (0, String::new());
    while pace.next_turn().await {
        unread +=
            str::from_utf8(&next_data(&mut body).await.expect("a stable stream ended")).unwrap();
        while let Some((event, rest)) = unread.split_once("\n\n") {
            assert_eq!(event, format!("data: {count}"));
            (unread, count) = (rest.to_owned(), count + 1);
        }
    }
    count
}

async fn stable_socket(mut pace: Pace) -> u64 {
    let (mut socket, mut count) = (sockets::open(pace.addresses.plain, "/stable/socket").await, 0);
    while pace.next_turn().await {
        sockets::round_trip(&mut socket).await;
        count += 2;
    }
    count
}

/// Follows one tenant after another. A stream that is aborted, and not ended, fails `next_data`.
async fn tenant_events(mut pace: Pace, protocol: Protocol) -> u64 {
    let (mut client, mut ended) = (Client::connect(pace.addresses.plain, protocol).await, 0);
    while pace.next_turn().await {
        let tenant = Followed::any();
        let response =
            client.open(&format!("GET /t/{}/events\nx-key: 1", tenant.id), "").await.unwrap();
        let (is_stream, mut body) = (response.status() == 200, response.into_body());
        while next_data(&mut body).await.is_some() {
            if !pace.next_turn().await {
                return ended;
            }
        }
        if is_stream {
            tenant.assert_removed();
            ended += 1;
        }
    }
    ended
}

async fn tenant_sockets(mut pace: Pace) -> u64 {
    let mut closed = 0;
    while pace.next_turn().await {
        let tenant = Followed::any();
        let url = format!("ws://localhost/t/{}/socket", tenant.id).parse().unwrap();
        let request = ClientRequestBuilder::new(url).with_header("x-key", "1");
        let mut socket =
            match client_async(request, TcpStream::connect(pace.addresses.plain).await.unwrap())
                .await
            {
                Ok((socket, _)) => socket,
                Err(Error::Http(response)) if response.status() == 404 => continue,
                Err(error) => panic!("{error}"),
            };
        while pace.next_turn().await {
            if let Ok(last) = tokio::time::timeout(Duration::from_millis(50), socket.next()).await {
                let is_away = matches!(&last, Some(Ok(Message::Close(Some(frame)))) if u16::from(frame.code) == 1001);
                // A quiet socket is pinged.
                if !matches!(last, Some(Ok(Message::Ping(_)))) {
                    assert!(is_away, "{last:?}");
                    tenant.assert_removed();
                    closed += 1;
                    break;
                }
            }
        }
    }
    closed
}
