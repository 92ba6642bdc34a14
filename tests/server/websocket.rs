use std::time::Duration;

use futures_util::{SinkExt, StreamExt};
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use tokio_tungstenite::client_async;
use tokio_tungstenite::tungstenite::Message as Wire;
use tokio_tungstenite::tungstenite::client::ClientRequestBuilder;
use trellis_http::prelude::*;
use trellis_http::{WebSocket, WebSocketUpgrade};

use crate::sockets::*;
use crate::support::*;

const SHORT: Duration = Duration::from_millis(100);

async fn repeat(mut socket: WebSocket) {
    while let Some(message) = socket.recv().await {
        let _ = socket.send(message).await;
    }
}

async fn mirror(upgrade: WebSocketUpgrade) -> Response {
    upgrade.protocols(["v2", "v1"]).max_message_size(100).accept(repeat)
}

#[tokio::test]
async fn a_socket_lives_through_commits_and_closes_on_unmount_and_shutdown() {
    // It never reads its socket, and is closed all the same.
    let deaf = |upgrade: WebSocketUpgrade| async {
        upgrade.accept(|socket| async move {
            std::future::pending::<()>().await;
            drop(socket)
        })
    };
    let tree = |round: u8| {
        let app = server()
            .port(0)
            .header_timeout(SHORT * 3)
            .child(tag(["a", "b"][usize::from(round % 2)]));
        app.child(get("/stays", mirror)).child((round < 9).then(|| get("/goes", deaf)))
    };
    let (root, address) = start(tree(0)).await;
    let (mut stays, goes) = (open(address, "/stays").await, open(address, "/goes").await);
    for round in 1..=9 {
        root.render(tree(round)).await.unwrap();
        round_trip(&mut stays).await;
    }
    assert_eq!(close_code(goes).await, 1001);
    // An open socket is no idle connection.
    exchange(address, "").await;
    round_trip(&mut stays).await;
    assert_eq!(tokio::join!(close_code(stays), soon(root.shutdown())).0, 1001);
}

#[tokio::test]
async fn each_way_of_closing_has_its_code() {
    let brief = |upgrade: WebSocketUpgrade| async {
        upgrade.accept(|socket| async move { socket.send("last words").await.unwrap() })
    };
    let own = |upgrade: WebSocketUpgrade| async {
        upgrade.accept(|socket| async move { socket.sender().close(4000, &"é".repeat(99)).await })
    };
    let app = server()
        .port(0)
        .child(get("/", mirror))
        .child(get("/brief", brief))
        .child(get("/own", own));
    let (_root, address) = start(app).await;
    let mut socket = open(address, "/brief").await;
    assert_eq!(socket.next().await.unwrap().unwrap(), Wire::text("last words"));
    assert_eq!(close_code(socket).await, 1000);
    assert_eq!(close_code(open(address, "/own").await).await, 4000);

    let mut socket = open(address, "/").await;
    socket.send(Wire::text("x".repeat(101))).await.unwrap();
    assert_eq!(close_code(socket).await, 1009);

    let mut socket = open(address, "/").await;
    socket.send(Wire::Ping("hi".into())).await.unwrap();
    assert_eq!(soon(socket.next()).await.unwrap().unwrap(), Wire::Pong("hi".into()));
    socket.close(None).await.unwrap();
    assert!(soon(socket.next()).await.unwrap().unwrap().is_close());
}

#[tokio::test]
async fn a_client_that_answers_no_ping_is_dropped() {
    let (ended, mut has_ended) = tokio::sync::mpsc::unbounded_channel();
    let handler = |upgrade: WebSocketUpgrade| async move {
        upgrade.keep_alive(SHORT).accept(|socket| async move {
            repeat(socket).await;
            ended.send(()).unwrap();
        })
    };
    let (_root, address) = start(server().port(0).child(get("/", handler))).await;
    let _silent = open(address, "/").await;
    assert_eq!(soon(has_ended.recv()).await, Some(()));
}

#[tokio::test]
async fn the_handshake_picks_a_protocol_and_refuses_anything_else() {
    let (root, address) = start(server().port(0).child(get("/", mirror))).await;
    let asking = ClientRequestBuilder::new("ws://localhost/".parse().unwrap());
    let asking = asking.with_sub_protocol("v1").with_sub_protocol("v2");
    let (_, response) =
        client_async(asking, TcpStream::connect(address).await.unwrap()).await.unwrap();
    assert_eq!(response.headers()["sec-websocket-protocol"], "v2");
    assert_eq!(call(&root, "GET /").await.status, 426);
}

#[cfg(feature = "tls")]
#[tokio::test]
async fn a_socket_works_over_tls_and_through_a_tower_layer() {
    use crate::tls::{FIRST, connect, secure};
    let layer = trellis_http::layer(tower::limit::ConcurrencyLimitLayer::new(1));
    let (_root, address) = start(secure(FIRST).child(layer).child(get("/", mirror))).await;
    let stream = connect(address, FIRST[0], &["http/1.1"]).await.unwrap();
    round_trip(&mut client_async("wss://localhost/", stream).await.unwrap().0).await;
}

#[tokio::test]
async fn a_client_that_pings_and_never_reads_is_held_up() {
    let (_root, address) = start(server().port(0).child(get("/", mirror))).await;
    let mut socket = open(address, "/").await;
    let pings = [&[0x89, 0x80 | 100, 0, 0, 0, 0][..], &[0; 100]].concat().repeat(8192);
    let mut megabytes = 0;
    while let Ok(written) =
        tokio::time::timeout(SHORT * 10, socket.get_mut().write_all(&pings)).await
    {
        written.unwrap();
        megabytes += 1;
        assert!(megabytes < 100, "the server takes pings that it cannot answer");
    }
}

#[tokio::test]
async fn a_session_that_only_sends_still_hears_pings_and_the_close() {
    let (ended, mut has_ended) = tokio::sync::mpsc::unbounded_channel();
    let feed = |upgrade: WebSocketUpgrade| async move {
        upgrade.accept(|socket| async move {
            let sender = socket.into_sender();
            sender.closed().await;
            ended.send(sender.send("late").await.is_err()).unwrap();
        })
    };
    let (_root, address) = start(server().port(0).child(get("/", feed))).await;
    let mut socket = open(address, "/").await;
    for message in vec![Wire::text("heartbeat"); 50].into_iter().chain([Wire::Ping("hi".into())]) {
        socket.send(message).await.unwrap();
    }
    assert_eq!(soon(socket.next()).await.unwrap().unwrap(), Wire::Pong("hi".into()));
    socket.close(None).await.unwrap();
    assert_eq!(soon(has_ended.recv()).await, Some(true));
}

#[tokio::test]
async fn a_socket_on_a_port_that_was_given_up_is_closed_at_the_drain_timeout() {
    let tree = |port| server().port(port).drain_timeout(SHORT).child(get("/", mirror));
    let (root, address) = start(tree(0).find_free_port()).await;
    let mut socket = open(address, "/").await;
    root.render(tree(0)).await.unwrap();
    assert_ne!(root.listen().await.unwrap(), [address]);
    assert!(!matches!(soon(socket.next()).await, Some(Ok(message)) if !message.is_close()));
}
