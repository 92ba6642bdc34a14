//! The clients. Each pauses between its turns, and all end when they are told to.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use futures_util::StreamExt;
use tokio::net::TcpStream;
use tokio::runtime::Runtime;
use tokio::task::JoinHandle;
use tokio_tungstenite::client_async;
use tokio_tungstenite::tungstenite::client::ClientRequestBuilder;
use tokio_tungstenite::tungstenite::{Error, Message};

use crate::app::TENANTS;
use crate::sockets;
use crate::support::{Client, PROTOCOLS, Protocol, next_data, soon};

pub(crate) struct Traffic {
    is_over: Arc<AtomicBool>,
    clients: Vec<(String, JoinHandle<u64>)>,
}

struct Pace {
    address: SocketAddr,
    is_over: Arc<AtomicBool>,
    turns: u64,
}

impl Pace {
    async fn next_turn(&mut self) -> bool {
        tokio::time::sleep(Duration::from_millis(1)).await;
        self.turns += 1;
        !self.is_over.load(Relaxed)
    }
}

impl Traffic {
    pub(crate) async fn start(address: SocketAddr, runtime: &Runtime) -> Self {
        let is_over = Arc::<AtomicBool>::default();
        let pace = || Pace { address, is_over: Arc::clone(&is_over), turns: 0 };
        let mut clients = vec![
            ("echoes on one WebSocket".into(), runtime.spawn(stable_socket(pace()))),
            (
                "tenants' WebSockets closed by an unmount".into(),
                runtime.spawn(tenant_sockets(pace())),
            ),
        ];
        for protocol in PROTOCOLS {
            clients.extend([
                (format!("{protocol:?} requests"), runtime.spawn(requests(pace(), protocol))),
                (
                    format!("{protocol:?} requests stopped by the vault's guard"),
                    runtime.spawn(vault(pace(), protocol)),
                ),
                (
                    format!("{protocol:?} events on one stream"),
                    runtime.spawn(stable_events(pace(), protocol)),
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

fn tenant(path: &str) -> String {
    format!("/t/{}/{path}", fastrand::u32(..TENANTS))
}

/// Four requests a turn, and now and then on a new connection.
async fn requests(mut pace: Pace, protocol: Protocol) -> u64 {
    let (mut client, mut count) = (Client::connect(pace.address, protocol).await, 0);
    while pace.next_turn().await {
        if pace.turns.is_multiple_of(200) {
            client = Client::connect(pace.address, protocol).await;
        }
        let stable = client.send(&format!("POST /stable/{}", pace.turns % 1000), "body").await;
        assert_eq!(stable.summary(), format!("200 {} body", pace.turns % 1000));
        assert!(!stable.header("x-theme").is_empty());
        assert_eq!(client.call("GET /moving").await.summary(), "200 here");
        for (key, answer) in [("", 401), ("\nx-key: 1", 200)] {
            let reply = client.call(&format!("GET {}{key}", tenant("secret"))).await;
            assert!([answer, 404].contains(&reply.status), "{reply:?}");
        }
        count += 4;
    }
    count
}

/// Never has the token.
async fn vault(mut pace: Pace, protocol: Protocol) -> u64 {
    let (mut client, mut stopped) = (Client::connect(pace.address, protocol).await, 0);
    while pace.next_turn().await {
        for _ in 0..4 {
            let reply = client.call("GET /vault").await;
            assert!([401, 404].contains(&reply.status), "a request got past the guard: {reply:?}");
            stopped += u64::from(reply.status == 401);
        }
    }
    stopped
}

async fn stable_events(mut pace: Pace, protocol: Protocol) -> u64 {
    let mut client = Client::connect(pace.address, protocol).await;
    let mut body = client.open("GET /stable/events", "").await.unwrap().into_body();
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
    let (mut socket, mut count) = (sockets::open(pace.address, "/stable/socket").await, 0);
    while pace.next_turn().await {
        sockets::round_trip(&mut socket).await;
        count += 2;
    }
    count
}

/// Follows one tenant after another. A stream that is aborted, and not ended, fails `next_data`.
async fn tenant_events(mut pace: Pace, protocol: Protocol) -> u64 {
    let (mut client, mut ended) = (Client::connect(pace.address, protocol).await, 0);
    while pace.next_turn().await {
        let response =
            client.open(&format!("GET {}\nx-key: 1", tenant("events")), "").await.unwrap();
        let (is_stream, mut body) = (response.status() == 200, response.into_body());
        while next_data(&mut body).await.is_some() {
            if !pace.next_turn().await {
                return ended;
            }
        }
        ended += u64::from(is_stream);
    }
    ended
}

async fn tenant_sockets(mut pace: Pace) -> u64 {
    let mut closed = 0;
    while pace.next_turn().await {
        let url = format!("ws://localhost{}", tenant("socket")).parse().unwrap();
        let request = ClientRequestBuilder::new(url).with_header("x-key", "1");
        let mut socket =
            match client_async(request, TcpStream::connect(pace.address).await.unwrap()).await {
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
                    closed += 1;
                    break;
                }
            }
        }
    }
    closed
}
