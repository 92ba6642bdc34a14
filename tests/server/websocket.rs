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
    use crate::certificates::{FIRST, connect, secure};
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

fn header(first: u8, length: u64) -> Vec<u8> {
    [&[first, 0x80 | 127][..], &length.to_be_bytes(), &[0; 4]].concat()
}

#[tokio::test]
async fn a_declared_length_takes_no_memory() {
    let handler = |upgrade: WebSocketUpgrade| async { upgrade.accept(repeat) };
    let (_root, address) =
        start(server().port(0).body_limit(usize::MAX).child(get("/", handler))).await;
    // Binary, text, a continuation, and a ping, which may not be fragmented.
    for (first, length) in [(0x82, 1 << 50), (0x81, u64::MAX), (0x00, 1 << 32), (0x89, 1 << 31)] {
        let mut socket = open(address, "/").await;
        socket.get_mut().write_all(&header(first, length)).await.unwrap();
        assert_eq!(close_code(socket).await, 1009, "{first} {length}");
    }
}

#[tokio::test]
async fn long_and_fragmented_messages_arrive_whole() {
    use tokio_tungstenite::tungstenite::protocol::frame::Frame;
    use tokio_tungstenite::tungstenite::protocol::frame::coding::{Data, OpCode};

    let handler =
        |upgrade: WebSocketUpgrade| async { upgrade.max_message_size(300_000).accept(repeat) };
    let (_root, address) = start(server().port(0).child(get("/", handler))).await;
    let mut socket = open(address, "/").await;
    for length in [0, 1, 42, 5461, 5462, 21_846, 100_000] {
        // Three bytes each, so that characters straddle the places where a frame is cut.
        let message = Wire::text("€".repeat(length));
        socket.send(message.clone()).await.unwrap();
        assert!(soon(socket.next()).await.unwrap().unwrap() == message, "{length}");
    }
    let half: Vec<u8> = (0..150_001).map(|n| (n % 251) as u8).collect();
    let part = |length, data, is_last| {
        Wire::Frame(Frame::message(half[..length].to_vec(), OpCode::Data(data), is_last))
    };
    for message in [
        part(32_768, Data::Binary, false),
        Wire::Ping("hi".into()),
        part(16_385, Data::Continue, true),
    ] {
        socket.send(message).await.unwrap();
    }
    assert_eq!(soon(socket.next()).await.unwrap().unwrap(), Wire::Pong("hi".into()));
    assert!(
        soon(socket.next()).await.unwrap().unwrap().into_data()
            == [&half[..32_768], &half[..16_385]].concat()
    );

    socket.send(part(150_001, Data::Binary, false)).await.unwrap();
    socket.send(part(150_000, Data::Continue, true)).await.unwrap();
    assert_eq!(close_code(socket).await, 1009);
}

#[tokio::test]
async fn a_client_that_is_slow_either_way_is_not_silent() {
    use tokio::io::AsyncReadExt;
    const LONG: usize = 4 << 20;

    let handler = |upgrade: WebSocketUpgrade| async {
        upgrade.keep_alive(SHORT * 5).accept(|mut socket| async move {
            socket.recv().await.unwrap();
            socket.send(vec![7; LONG]).await.unwrap();
        })
    };
    let (_root, address) = start(server().port(0).child(get("/", handler))).await;
    let mut socket = open(address, "/").await;
    let stream = socket.get_mut();
    stream.set_nodelay(true).unwrap();
    let frame = [header(0x82, 4000), vec![1; 4000]].concat();
    for sip in frame[..20].chunks(3).chain(frame[20..].chunks(160)) {
        stream.write_all(sip).await.unwrap();
        tokio::time::sleep(SHORT / 2).await;
    }
    let mut received = vec![0; 10 + LONG];
    for sip in received.chunks_mut(128 << 10) {
        soon(stream.read_exact(sip)).await.unwrap();
        tokio::time::sleep(SHORT / 2).await;
    }
    assert!(received[0] == 0x82 && received[10..].iter().all(|&byte| byte == 7));
}
