//! Memory, tasks, threads and descriptors, each counted in a process of its own.

use std::net::UdpSocket;

use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use trellis_http::prelude::*;
use trellis_http::{Sse, SseEvent, WebSocketUpgrade};

use crate::support::*;
use crate::usage::*;
use crate::{is_alone, sockets};

fn owner(cx: &mut Scope, number: &u32) -> Element {
    let socket = cx.use_ref(|| (UdpSocket::bind("127.0.0.1:0").unwrap(), vec![1_u8; 4096]));
    cx.use_task((), || async move {
        let _held = socket;
        std::future::pending().await
    });
    text(&format!("/{number}"), "").into()
}

#[tokio::test]
async fn ten_thousand_mounts_of_a_task_and_a_socket_leave_nothing() {
    if !is_alone(256) {
        return;
    }
    let owners = Collection::new();
    let _root = mount(each(&owners, owner)).await.unwrap();
    let held = (tasks(), descriptors());
    let churn = async |numbers: std::ops::Range<u32>| {
        for number in numbers {
            owners.insert(number, number).await.unwrap();
            owners.remove(&number).await.unwrap();
        }
        until(async || (tasks(), descriptors()) == held).await;
        resident_bytes()
    };
    let (warm, after) = (churn(0..1000).await, churn(1000..11_000).await);
    assert!(after < warm + 300_000, "from {warm} to {after}");
}

#[tokio::test]
async fn a_root_that_is_dropped_with_streams_open_ends_them_and_frees_all() {
    if !is_alone(256) {
        return;
    }
    let held = (tasks(), descriptors(), threads());
    for _ in 0..5 {
        let app = server()
            .port(0)
            .child(component(owner, 1))
            .child(get("/events", || async {
                Sse::new(futures_util::stream::pending::<SseEvent>())
            }))
            .child(get("/socket", |upgrade: WebSocketUpgrade| async {
                upgrade.accept(|mut socket| async move { while socket.recv().await.is_some() {} })
            }));
        let (root, address) = start(app).await;
        let mut client = Client::connect(address, Protocol::Http2).await;
        let mut events = client.open("GET /events", "").await.unwrap().into_body();
        let socket = sockets::open(address, "/socket").await;
        drop(root);
        assert_eq!((next_data(&mut events).await, sockets::close_code(socket).await), (None, 1001));
    }
    until(async || (tasks(), descriptors(), threads()) == held).await;
}

#[tokio::test]
async fn a_server_that_is_out_of_descriptors_logs_pauses_and_resumes() {
    if !is_alone(64) {
        return;
    }
    let (traces, _guard) = Traces::capture();
    let (_root, address) = start(server().port(0).child(text("/", "hi"))).await;
    let mut early = Client::connect(address, Protocol::Http1).await;
    early.call("GET /").await;

    let mut hoard: Vec<_> = std::iter::from_fn(|| std::fs::File::open("/dev/null").ok()).collect();
    hoard.pop();
    let mut late = Client::connect(address, Protocol::Http1).await;
    until(async || traces.take().contains("cannot accept; pausing")).await;
    assert_eq!(early.call("GET /").await.text, "hi");

    drop(hoard);
    assert_eq!(late.call("GET /").await.text, "hi");
    assert!(!traces.take().contains("cannot accept"));
}

#[tokio::test]
async fn idle_connections_are_cheap_and_all_go_at_the_timeout() {
    if !is_alone(1000) {
        return;
    }
    let app =
        |seconds| server().port(0).header_timeout(std::time::Duration::from_secs_f64(seconds));
    let (root, address) = start(app(600.0)).await;
    let (held, before) = (tasks(), resident_bytes());
    let mut idle = Vec::new();
    for opening in
        ["", "GET / HT", "GET / HTTP/1.1\r\nhost: a\r\n\r\n", "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"]
            .repeat(100)
    {
        let mut stream = TcpStream::connect(address).await.unwrap();
        stream.write_all(opening.as_bytes()).await.unwrap();
        idle.push(stream);
    }
    until(async || tasks() == held + idle.len()).await;
    assert!(resident_bytes() - before < idle.len() * (64 << 10));

    root.render(app(0.1)).await.unwrap();
    until(async || tasks() == held).await;
}
