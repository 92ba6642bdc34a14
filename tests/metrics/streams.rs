//! Responses that stay open.

use std::convert::Infallible;
use std::net::SocketAddr;

use futures_util::{StreamExt, stream};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use trellis_http::prelude::*;
use trellis_http::{Sse, SseEvent, WebSocketUpgrade, compression, proxy};

use crate::scraping::*;
use crate::support::*;

async fn events() -> Sse {
    Sse::new(stream::iter([SseEvent::text("hi")]).chain(stream::pending()))
}

async fn socket(upgrade: WebSocketUpgrade) -> Response {
    upgrade.accept(async |mut socket| {
        while let Some(message) = socket.recv().await {
            socket.send(message).await.unwrap();
        }
    })
}

/// It has had a message echoed.
async fn open_socket(address: SocketAddr, path: &str) -> TcpStream {
    let mut stream = TcpStream::connect(address).await.unwrap();
    let head = format!(
        "GET {path} HTTP/1.1\r\nhost: a\r\nconnection: upgrade\r\nupgrade: websocket\r\n\
         sec-websocket-version: 13\r\nsec-websocket-key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
    );
    stream.write_all(head.as_bytes()).await.unwrap();
    let mut reply = Vec::new();
    while !reply.ends_with(b"\r\n\r\n") {
        reply.push(soon(stream.read_u8()).await.unwrap());
    }
    assert!(reply.starts_with(b"HTTP/1.1 101"));
    stream.write_all(&[0x81, 0x81, 0, 0, 0, 0, b'x']).await.unwrap();
    soon(stream.read_exact(&mut [0; 3])).await.unwrap();
    stream
}

#[tokio::test]
async fn an_event_stream_is_open_until_its_client_leaves() {
    let (root, address) = start(measured(compression().child(get("/", events)))).await;
    for protocol in PROTOCOLS {
        let mut client = Client::connect(address, protocol).await;
        let mut body = client.open("GET /", "").await.unwrap().into_body();
        assert_eq!(next_data(&mut body).await.unwrap(), "data: hi\n\n");
        assert_eq!(series(&root, STREAMS).await, ["{pattern='/',kind='sse'} 1"]);
        drop((body, client));
        becomes(&root, STREAMS, &["{pattern='/',kind='sse'} 0"]).await;
    }
}

#[tokio::test]
async fn an_event_stream_still_ends_with_its_route() {
    let root = mount(measured(get("/", events))).await.unwrap();
    let mut body = root.request(request("GET /", "")).await.into_body();
    next_data(&mut body).await.unwrap();
    root.render(measured(fragment())).await.unwrap();
    assert_eq!(next_data(&mut body).await, None);
    assert_eq!(series(&root, STREAMS).await, [""; 0]);
}

#[tokio::test]
async fn a_body_of_unknown_length_is_open_until_its_end() {
    let chunks = || async { Body::from_stream(stream::iter(["a"].map(Ok::<_, Infallible>))) };
    let routes = fragment().child(get("/chunks", chunks)).child(text("/whole", "a"));
    let root = mount(measured(routes)).await.unwrap();
    call_all(&root, &["GET /whole", "HEAD /chunks"]).await;
    let mut body = root.request(request("GET /chunks", "")).await.into_body();
    assert_eq!(series(&root, STREAMS).await, ["{pattern='/chunks',kind='body'} 1"]);
    assert_eq!(next_data(&mut body).await.unwrap(), "a");
    assert_eq!(next_data(&mut body).await, None);
    assert_eq!(series(&root, STREAMS).await, ["{pattern='/chunks',kind='body'} 0"]);
}

#[tokio::test]
async fn a_websocket_is_open_until_it_closes_whether_served_or_proxied() {
    let (origin, behind) = start(measured(get("/ws", socket))).await;
    let (front, address) = start(measured(proxy(format!("http://{behind}")))).await;
    let (first, second) = (open_socket(address, "/ws").await, open_socket(address, "/ws").await);
    let all_are = async |count: u32| {
        for (root, pattern) in [(&origin, "/ws"), (&front, "/*")] {
            let open = format!("{{pattern='{pattern}',kind='websocket'}} {count}");
            becomes(root, STREAMS, &[&open]).await;
        }
    };
    all_are(2).await;
    drop(first);
    all_are(1).await;
    drop(second);
    all_are(0).await;
    assert_eq!(series(&origin, REQUESTS).await, ["{pattern='/ws',method='GET',status='1xx'} 2"]);
}

#[tokio::test]
async fn a_refused_handshake_opens_nothing() {
    let (root, address) = start(measured(get("/ws", socket))).await;
    let mut client = Client::connect(address, Protocol::Http1).await;
    assert_eq!(client.call("GET /ws\nconnection: upgrade\nupgrade: websocket").await.status, 426);
    assert_eq!(series(&root, STREAMS).await, [""; 0]);
}
