//! Clients that vanish.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use hyper_util::rt::{TokioExecutor, TokioIo};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::sync::mpsc;
use trellis_http::prelude::*;

use crate::support::*;
use crate::usage::tasks;

/// Sends a request that it never finishes, and gives the task that owns the socket.
async fn begin(
    address: SocketAddr,
    protocol: Protocol,
    head: &str,
    is_reset: bool,
) -> tokio::task::JoinHandle<()> {
    let mut stream = TcpStream::connect(address).await.unwrap();
    if is_reset {
        stream.set_zero_linger().unwrap();
    }
    let (head, is_upload) = (head.to_owned(), head.starts_with("POST"));
    tokio::spawn(async move {
        if let Protocol::Http1 = protocol {
            // While hyper holds input that nobody has asked for, it does not look for a close.
            let rest = match &*head {
                "POST /upload" => "content-length: 99\r\n\r\nhalf".into(),
                "POST /slow" => format!("content-length: 40000\r\n\r\n{}", "a".repeat(40_000)),
                "GET /quiet?more" => "\r\n\r\n".into(),
                _ => "\r\n".to_owned(),
            };
            stream
                .write_all(format!("{head} HTTP/1.1\r\nhost: a\r\n{rest}").as_bytes())
                .await
                .unwrap();
            return std::future::pending().await;
        }
        // Through a relay, since hyper's client would say goodbye.
        let (near, mut far) = tokio::io::duplex(1 << 16);
        let talk = async {
            let (mut sender, connection) =
                hyper::client::conn::http2::handshake(TokioExecutor::new(), TokioIo::new(near))
                    .await
                    .unwrap();
            let half = stream::iter([Ok::<_, Infallible>("half")]).chain(stream::pending());
            let body = if is_upload { Body::from_stream(half) } else { Body::empty() };
            tokio::join!(
                connection,
                sender.send_request(request(&head.replace(" /", " http://a/"), body))
            )
        };
        let _ = tokio::join!(talk, tokio::io::copy_bidirectional(&mut stream, &mut far));
    })
}

#[tokio::test]
async fn whatever_a_vanished_client_held_is_freed_and_half_a_body_is_never_a_whole_one() {
    let (token, (begun, mut beginnings)) = (Arc::new(()), mpsc::unbounded_channel());
    let weak = Arc::downgrade(&token);
    let hold = move || {
        begun.send(()).unwrap();
        weak.upgrade().unwrap()
    };
    let (whole, mut wholes) = mpsc::unbounded_channel();
    let (a, b, c, d) = (hold.clone(), hold.clone(), hold.clone(), hold);
    let app = server()
        .port(0)
        .header_timeout(Duration::from_secs(2))
        .child(post("/upload", move |mut request: Request| async move {
            let _held = a();
            request.bytes().await.map(|body| whole.send(body).unwrap())
        }))
        .child(get("/download", move || async move {
            let chunk = Bytes::from(vec![0; 1 << 16]);
            Body::from_stream(
                stream::repeat((b(), chunk)).map(|(_, chunk)| Ok::<_, Infallible>(chunk)),
            )
        }))
        .child(get("/quiet", move || async move {
            Body::from_stream(
                stream::repeat(c()).then(|_| std::future::pending::<Result<Bytes, Infallible>>()),
            )
        }))
        .child(any("/slow", move |request: Request| async move {
            let _held = (d(), request);
            std::future::pending::<()>().await
        }));
    let (_root, address) = start(app).await;
    let idle = tasks();

    for (protocol, is_reset) in
        PROTOCOLS.into_iter().flat_map(|protocol| [(protocol, false), (protocol, true)])
    {
        for head in [
            "POST /upload",
            "GET /download",
            "GET /quiet",
            "GET /quiet?more",
            "GET /slow",
            "POST /slow",
        ] {
            println!("{protocol:?} {head}, reset: {is_reset}");
            let client = begin(address, protocol, head, is_reset).await;
            soon(beginnings.recv()).await;
            client.abort();
            until(async || Arc::strong_count(&token) == 1 && tasks() == idle).await;
        }
    }
    assert!(wholes.try_recv().is_err());
}

#[tokio::test]
async fn a_client_that_says_nothing_more_does_not_hold_up_a_shutdown() {
    let (root, address) =
        start(server().port(0).drain_timeout(Duration::MAX).header_timeout(Duration::MAX)).await;
    let (idle, mut silent) = (tasks(), Vec::new());
    for opening in [&b"GET / HT"[..], b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0"] {
        let mut stream = TcpStream::connect(address).await.unwrap();
        stream.write_all(opening).await.unwrap();
        silent.push(stream);
    }
    until(async || tasks() == idle + 2).await;
    soon(root.shutdown()).await;
    assert_eq!(tasks(), 0);
}

#[tokio::test]
async fn an_upload_that_is_not_being_read_stalls_no_other_on_its_connection() {
    let (begun, mut beginnings) = mpsc::unbounded_channel();
    let app = server()
        .port(0)
        .child(post("/never", move |request: Request| async move {
            begun.send(request).unwrap();
        }))
        .child(post("/count", |body: Bytes| async move { body.len().to_string() }));
    let (_root, address) = start(app).await;
    let mut client = Client::connect(address, Protocol::Http2).await;
    client.send("POST /never", vec![0; 3 << 20]).await;
    let _unread = soon(beginnings.recv()).await;
    assert_eq!(client.send("POST /count", vec![0; 2 << 20]).await.text, "2097152");

    // h2 ends a connection whose unread small frames outweigh half of its window.
    let lines = stream::repeat(Ok::<_, Infallible>("line\n")).take(10_000);
    assert_eq!(client.send("POST /count", Body::from_stream(lines)).await.text, "50000");
}

#[tokio::test]
async fn a_drain_does_not_cut_a_response_that_the_kernel_is_still_sending() {
    let page = get("/", || async { vec![b'a'; 100_000] });
    let (root, address) = start(server().port(0).drain_timeout(Duration::MAX).child(page)).await;
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.set_recv_buffer_size(4096).unwrap();
    let (mut wire, (near, far)) = (socket.connect(address).await.unwrap(), tokio::io::duplex(1024));
    let (mut from_client, mut to_client) = tokio::io::split(far);
    // At 15 kB a second, the client's window update comes after the drain's last call.
    tokio::spawn(async move {
        let (mut from_server, mut to_server) = wire.split();
        let slowly = async {
            let mut buffer = [0; 1024];
            while let Ok(count @ 1..) = from_server.read(&mut buffer).await {
                to_client.write_all(&buffer[..count]).await.unwrap();
                tokio::time::sleep(Duration::from_millis(65)).await;
            }
            to_client.shutdown().await
        };
        tokio::join!(slowly, tokio::io::copy(&mut from_client, &mut to_server))
    });
    let mut builder = hyper::client::conn::http2::Builder::new(TokioExecutor::new());
    builder.initial_stream_window_size(120_000).initial_connection_window_size(120_000);
    let (mut sender, connection) = builder.handshake(TokioIo::new(near)).await.unwrap();
    tokio::spawn(connection);
    let response = sender.send_request(request("GET http://a/", "")).await.unwrap();
    let (reply, ()) = soon(async { tokio::join!(Reply::read(response), root.shutdown()) }).await;
    assert_eq!(reply.text.len(), 100_000);
}

#[tokio::test]
async fn one_connection_runs_two_hundred_requests_at_once_and_the_next_waits() {
    let (begun, mut beginnings) = mpsc::unbounded_channel();
    let hold = move || async move {
        let (release, released) = tokio::sync::oneshot::channel::<()>();
        begun.send(release).unwrap();
        let _ = released.await;
    };
    let (_root, address) = start(server().port(0).child(get("/", hold))).await;
    let mut client = Client::connect(address, Protocol::Http2).await;
    // By its answer, the client has the server's settings.
    client.call("GET /first").await;
    let Client::Http2(mut sender) = client else { unreachable!() };
    let _responses: Vec<_> =
        (0..201).map(|_| sender.send_request(request("GET http://a/", ""))).collect();
    until(async || beginnings.len() >= 200).await;
    Client::connect(address, Protocol::Http2).await.call("GET /later").await;
    assert_eq!(beginnings.len(), 200);
    drop(beginnings.recv().await);
    until(async || beginnings.len() == 200).await;
}
