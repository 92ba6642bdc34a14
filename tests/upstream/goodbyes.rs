//! HTTP/2 backends that end their connections, in good order or without a word.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use futures_util::future::join_all;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Notify;
use trellis_http::prelude::*;
use trellis_http::upstream::{Protocol as Upstream, proxy, upstream};

use crate::backends::*;
use crate::support::*;

const SETTINGS: &[u8] = b"\0\0\x06\x04\0\0\0\0\0\0\x04\0\x20\0\0\0\0\x04\x08\0\0\0\0\0\0\x20\0\0";
const GOAWAY_BEFORE_ANY: &[u8] = b"\0\0\x08\x07\0\0\0\0\0\0\0\0\0\0\0\0\0";

async fn echoing() -> (Root, SocketAddr) {
    start(crate::proxy::upstream(server().port(0))).await
}

/// So many connections take a whole request, and then say that they have not. The rest reach `next`.
async fn turning_away(times: usize, next: SocketAddr) -> (SocketAddr, Arc<AtomicUsize>) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (address, accepted) = (listener.local_addr().unwrap(), Arc::<AtomicUsize>::default());
    let count = Arc::clone(&accepted);
    let refuse = async |mut socket: TcpStream| {
        let mut head = [0; 9];
        socket.read_exact(&mut [0; 24]).await?;
        socket.write_all(SETTINGS).await?;
        while head[3] > 1 || head[4] & 1 == 0 {
            socket.read_exact(&mut head).await?;
            let length = u32::from_be_bytes([0, head[0], head[1], head[2]]);
            socket.read_exact(&mut vec![0; length as usize]).await?;
        }
        socket.write_all(GOAWAY_BEFORE_ANY).await?;
        socket.read_to_end(&mut Vec::new()).await
    };
    tokio::spawn(async move {
        while let Ok((mut socket, _)) = listener.accept().await {
            if count.fetch_add(1, SeqCst) < times {
                tokio::spawn(refuse(socket));
            } else {
                let mut onward = TcpStream::connect(next).await.unwrap();
                tokio::spawn(async move {
                    tokio::io::copy_bidirectional(&mut socket, &mut onward).await
                });
            }
        }
    });
    (address, accepted)
}

fn grouped(address: SocketAddr) -> Element {
    tree(
        upstream("api")
            .backend(format!("http://{address}"))
            .protocol(Upstream::Http2)
            .eject_after(1),
    )
}

#[tokio::test]
async fn a_request_that_a_goaway_left_out_is_sent_again_with_up_to_1_mib_of_body() {
    let (_back, back) = echoing().await;
    for (length, status) in [(0, 200), (1, 200), (1 << 20, 200), ((1 << 20) + 1, 502)] {
        for is_streamed in [false, true] {
            let root = mount(grouped(turning_away(3, back).await.0)).await.unwrap();
            let text: String = (0..length).map(|n| char::from(b'a' + (n % 23) as u8)).collect();
            let pieces: Vec<_> =
                text.as_bytes().chunks(1024).map(|it| Ok::<_, HttpError>(it.to_vec())).collect();
            let body = match is_streamed {
                true => Body::from_stream(futures_util::stream::iter(pieces)),
                false => text.clone().into(),
            };
            let reply = soon(send(&root, "POST /echo", body)).await;
            assert!(
                reply.status == status && (status != 200 || reply.text == text),
                "{length}: {}",
                reply.status
            );
            assert!(statuses(&root).await[0].starts_with("healthy"));
        }
    }
}

#[tokio::test]
async fn a_backend_that_turns_every_request_away_has_failed() {
    let (address, accepted) = turning_away(usize::MAX, echoing().await.1).await;
    let root = mount(grouped(address)).await.unwrap();
    assert_eq!(soon(call(&root, "GET /")).await.status, 502);
    assert_eq!(accepted.load(SeqCst), 9);
    assert!(statuses(&root).await[0].starts_with("ejected"));
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs nginx"]
async fn no_request_fails_when_nginx_ends_its_connections() {
    for (setting, requests) in [("", 2400), ("keepalive_requests 7;", 600)] {
        let (_back, back) = echoing().await;
        let folder = tempfile::TempDir::new().unwrap();
        let address = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
        let paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|it| format!("{it}_temp_path {it};"));
        let config = format!(
            "daemon off; master_process off; pid pid; events {{}} http {{ access_log off; {} {setting}
             server {{ listen {address} http2; location / {{ proxy_pass http://{back}; }} }} }}",
            paths.join(" ")
        );
        std::fs::write(folder.path().join("nginx.conf"), config).unwrap();
        let mut nginx = tokio::process::Command::new("nginx");
        nginx.args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(folder.path());
        let _nginx = nginx.kill_on_drop(true).spawn().expect("nginx is not installed");
        until(async || TcpStream::connect(address).await.is_ok()).await;

        let ((traces, _guard), root) = (Traces::capture(), mount(grouped(address)).await.unwrap());
        let client = async |number: usize| {
            for round in 0..requests / 60 {
                let text = format!("{number} {round}");
                assert_eq!(
                    send(&root, "POST /echo", text.clone()).await.summary(),
                    format!("200 {text}")
                );
                assert_eq!(call(&root, "GET /peer").await.status, 200);
            }
        };
        join_all((0..30).map(client)).await;
        let log = traces.take();
        assert!(!log.contains("WARN"), "{log}");
    }
}

#[tokio::test]
async fn calls_leave_a_connection_that_has_gone_silent() {
    let ((_back, back), silence) = (echoing().await, Arc::new(Notify::new()));
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (url, silenced) =
        (format!("http://{}", listener.local_addr().unwrap()), Arc::clone(&silence));
    tokio::spawn(async move {
        while let Ok((mut socket, _)) = listener.accept().await {
            let (mut onward, silenced) =
                (TcpStream::connect(back).await.unwrap(), Arc::clone(&silenced));
            tokio::spawn(async move {
                tokio::select! {
                    _ = tokio::io::copy_bidirectional(&mut socket, &mut onward) => {}
                    () = silenced.notified() => std::future::pending().await,
                }
            });
        }
    });
    let root = mount(proxy(url).protocol(Upstream::Http2).timeout(Duration::from_millis(500)))
        .await
        .unwrap();
    until(async || call(&root, "GET /peer").await.status == 200).await;
    silence.notify_waiters();
    tokio::task::yield_now().await;
    assert_eq!(call(&root, "GET /peer").await.status, 504);
    until(async || call(&root, "GET /peer").await.status == 200).await;
}

#[tokio::test]
async fn a_grpc_call_with_no_deadline_waits_unless_a_timeout_is_set() {
    for (timeout, expected) in [(None, "0"), (Some(Duration::from_secs(60)), "4")] {
        let (arrived, release) = (Arc::new(Notify::new()), Arc::new(Notify::new()));
        let (told, awaited) = (Arc::clone(&arrived), Arc::clone(&release));
        let slow = move || async move {
            told.notify_one();
            awaited.notified().await;
            ([("content-type", "application/grpc"), ("grpc-status", "0")], ())
        };
        let (_back, back) = start(server().port(0).child(post("/*", slow))).await;
        let direct = proxy(format!("http://{back}")).protocol(Upstream::Http2);
        let root = mount(timeout.into_iter().fold(direct, |it, timeout| it.timeout(timeout)))
            .await
            .unwrap();
        let mut call = request("POST /a.B/C\ncontent-type: application/grpc", "");
        *call.version_mut() = http::Version::HTTP_2;
        let calling = tokio::spawn(root.request(call));
        arrived.notified().await;
        tokio::time::pause();
        tokio::time::advance(Duration::from_secs(64)).await;
        tokio::time::resume();
        tokio::time::sleep(Duration::from_millis(10)).await;
        release.notify_one();
        assert_eq!(soon(calling).await.unwrap().headers()["grpc-status"], expected);
    }
}

#[tokio::test]
async fn a_frozen_backend_is_ejected_though_every_client_gives_up_before_its_timeout() {
    let ((_back, back), frozen) =
        (echoing().await, TcpListener::bind("127.0.0.1:0").await.unwrap());
    let urls = [back, frozen.local_addr().unwrap()].map(|address| format!("http://{address}"));
    let group = upstream("api").backends(urls).protocol(Upstream::Http2).eject_after(1);
    let root = mount(tree(group.ejection_time(Duration::from_secs(600)))).await.unwrap();
    let impatient = || tokio::time::timeout(Duration::from_millis(1500), call(&root, "GET /peer"));
    let _ = tokio::join!(impatient(), impatient());
    assert!(statuses(&root).await[1].starts_with("ejected"));
}
