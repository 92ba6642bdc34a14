use std::net::SocketAddr;
use std::time::Duration;

use tokio::net::TcpSocket;
use trellis_http::prelude::*;

use crate::support::*;

async fn connect_from(ip: &str, address: SocketAddr) -> Client {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind(SocketAddr::new(ip.parse().unwrap(), 0)).unwrap();
    Client::over(socket.connect(address).await.unwrap(), Protocol::Http1).await
}

async fn is_served(client: &mut Client) -> bool {
    soon(client.open("GET /", "")).await.is_ok()
}

/// A new client with a request that has gone unanswered, and the task that waits for the answer.
async fn kept_waiting(address: SocketAddr) -> tokio::task::JoinHandle<Client> {
    let mut client = Client::connect(address, Protocol::Http1).await;
    let mut waiting = tokio::spawn(async move {
        assert!(is_served(&mut client).await);
        client
    });
    assert!(tokio::time::timeout(Duration::from_millis(300), &mut waiting).await.is_err());
    waiting
}

#[tokio::test]
async fn at_the_limit_a_newcomer_waits_until_a_client_leaves_or_the_limit_rises() {
    let (traces, _guard) = Traces::capture();
    let tree = |limit| server().port(0).connection_limit(limit).child(text("/", ""));
    let (root, address) = start(tree(2)).await;
    let mut first = Client::connect(address, Protocol::Http1).await;
    let mut second = Client::connect(address, Protocol::Http2).await;
    let waiting = kept_waiting(address).await;
    assert!(is_served(&mut first).await && is_served(&mut second).await);
    drop(first);
    let mut third = waiting.await.unwrap();

    root.render(tree(1)).await.unwrap();
    let waiting = kept_waiting(address).await;
    assert!(is_served(&mut second).await && is_served(&mut third).await);
    root.render(tree(3)).await.unwrap();
    waiting.await.unwrap();
    assert_eq!(traces.take().matches("limit=\"connection_limit\"").count(), 1);
    assert_eq!(root.render(tree(0)).await.unwrap_err().message(), "`connection_limit` is 0");
}

#[tokio::test]
async fn one_address_cannot_take_every_connection() {
    let (_root, address) =
        start(server().port(0).peer_connection_limit(2).child(text("/", ""))).await;
    let mut clients = Vec::new();
    for (ip, expected) in
        [("127.0.0.2", true), ("127.0.0.2", true), ("127.0.0.2", false), ("127.0.0.3", true)]
    {
        let mut client = connect_from(ip, address).await;
        assert_eq!(is_served(&mut client).await, expected, "{ip}");
        clients.push(client);
    }
    assert!(is_served(&mut clients[0]).await && is_served(&mut clients[1]).await);
    clients.remove(0);
    until(async || is_served(&mut connect_from("127.0.0.2", address).await).await).await;
}

#[cfg(feature = "websocket")]
#[tokio::test]
async fn an_open_websocket_counts_against_both_limits() {
    let hold = |upgrade: trellis_http::WebSocketUpgrade| async {
        upgrade.accept(|socket| async move { socket.into_sender().closed().await })
    };
    let tree = |app: trellis_http::Server| app.port(0).child(get("/ws", hold)).child(text("/", ""));
    let (root, address) = start(tree(server().peer_connection_limit(1))).await;
    let socket = crate::sockets::open(address, "/ws").await;
    assert!(!is_served(&mut Client::connect(address, Protocol::Http1).await).await);

    root.render(tree(server().connection_limit(1))).await.unwrap();
    let waiting = kept_waiting(address).await;
    drop(socket);
    waiting.await.unwrap();
}
