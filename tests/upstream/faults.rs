//! Backends that are old, odd or hasty, spoken for byte by byte.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use trellis_http::prelude::*;

use crate::proxy::{answer, front, pair, read_head, scripted};
use crate::support::*;

const EMPTY: &str = "HTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n";

fn chunks(pieces: &'static [&'static str]) -> Body {
    Body::from_stream(stream::iter(pieces.iter().copied().map(Ok::<_, Infallible>)))
}

async fn accept(listener: &TcpListener) -> (TcpStream, String) {
    let mut stream = soon(listener.accept()).await.unwrap().0;
    let head = read_head(&mut stream).await;
    (stream, head)
}

async fn is_closed(mut stream: TcpStream) -> bool {
    !matches!(soon(stream.read(&mut [0])).await, Ok(1))
}

#[tokio::test]
async fn a_connection_that_is_signed_in_serves_nobody_else() {
    let (listener, root) = scripted(|proxy| proxy).await;
    let address = root.listen().await.unwrap()[0];
    let challenge = "HTTP/1.1 401 X\r\nwww-authenticate: NTLM c\r\ncontent-length: 0\r\n\r\n";
    for scheme in ["NTLM", "negotiate"] {
        let (mut ada, mut bob) = (
            Client::connect(address, Protocol::Http1).await,
            Client::connect(address, Protocol::Http1).await,
        );
        let head = format!("GET /p\nauthorization: {scheme} token");
        let (_, mut own) = tokio::join!(ada.call(&head), answer(&listener, challenge));
        // Halfway through, neither another sign-in nor a plain request gets it.
        for other in [&*head, "GET /p"] {
            tokio::join!(
                bob.call(other),
                answer(
                    &listener,
                    "HTTP/1.1 200 OK\r\nconnection: close\r\ncontent-length: 0\r\n\r\n"
                )
            );
        }
        let last_step = async {
            read_head(&mut own).await;
            own.write_all(EMPTY.as_bytes()).await.unwrap();
        };
        assert_eq!(tokio::join!(ada.call(&head), last_step).0.status, 200);
        assert!(is_closed(own).await);
    }
}

#[tokio::test]
async fn no_body_is_lost_to_a_backend_of_http_1_0() {
    let old = "HTTP/1.0 200 OK\r\nconnection: keep-alive\r\ncontent-length: 0\r\n\r\n";
    let (listener, root) = scripted(|proxy| proxy).await;
    let (reply, _held) =
        tokio::join!(send(&root, "POST /p", chunks(&["ab", "c"])), answer(&listener, old));
    assert_eq!(reply.status, 502, "it was sent in chunks, before that could be known");

    let reading = async {
        let (mut stream, head) = accept(&listener).await;
        let mut body = [0; 3];
        soon(stream.read_exact(&mut body)).await.unwrap();
        assert!(
            head.contains("content-length: 3\r\n") && !head.contains("chunked") && body == *b"abc",
            "{head}"
        );
        stream.write_all(old.as_bytes()).await.unwrap();
        stream
    };
    let (reply, stream) = tokio::join!(send(&root, "POST /p", chunks(&["ab", "c"])), reading);
    assert!(reply.status == 200 && is_closed(stream).await);
    let endless =
        Body::from_stream(stream::repeat(Ok::<_, Infallible>(Bytes::from(vec![0; 1 << 16]))));
    assert_eq!(send(&root, "POST /p", endless).await.status, 413);
}

#[tokio::test]
async fn an_idle_connection_is_given_up_before_the_backend_would() {
    type Case = (fn(trellis_http::Proxy) -> trellis_http::Proxy, &'static str);
    let cases: [Case; 3] = [
        (|proxy| proxy, "keep-alive: max=9, Timeout=1\r\n"),
        (|proxy| proxy.idle_timeout(Duration::from_millis(500)), "keep-alive: timeout=99\r\n"),
        (|proxy| proxy.pool_size(0), ""),
    ];
    for (set, header) in cases {
        let (listener, root) = scripted(set).await;
        let reply = format!("HTTP/1.1 200 OK\r\n{header}content-length: 0\r\n\r\n");
        let (_, first) = tokio::join!(call(&root, "POST /p"), answer(&listener, &reply));
        tokio::time::sleep(Duration::from_millis(600)).await;
        let (_, second) =
            soon(async { tokio::join!(call(&root, "POST /p"), answer(&listener, &reply)) }).await;
        assert!(is_closed(first).await && is_closed(second).await);
    }
}

#[tokio::test]
async fn a_post_survives_a_connection_that_was_closed_while_idle() {
    let (listener, root) = scripted(|proxy| proxy).await;
    for _ in 0..3 {
        let reading = async {
            let (mut stream, _) = accept(&listener).await;
            assert_eq!(soon(stream.read_u8()).await.unwrap(), b'x');
            stream.write_all(EMPTY.as_bytes()).await.unwrap();
            stream
        };
        let (reply, stream) = tokio::join!(send(&root, "POST /p", "x"), reading);
        assert_eq!(reply.status, 200);
        drop(stream);
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

#[tokio::test]
async fn a_body_that_expects_100_is_not_asked_for_until_the_backend_wants_it() {
    let (listener, root) = scripted(|proxy| proxy).await;
    let address = root.listen().await.unwrap()[0];
    let begin = async || {
        let mut client = TcpStream::connect(address).await.unwrap();
        client
            .write_all(
                b"PUT /p HTTP/1.1\r\nhost: a\r\nexpect: 100-Continue\r\ncontent-length: 1\r\n\r\n",
            )
            .await
            .unwrap();
        let (backend, head) = accept(&listener).await;
        assert!(head.contains("expect: 100-continue\r\n"), "{head}");
        (client, backend)
    };
    let (mut client, mut backend) = begin().await;
    tokio::time::sleep(Duration::from_millis(100)).await;
    backend.write_all(b"HTTP/1.1 401 X\r\ncontent-length: 0\r\n\r\n").await.unwrap();
    assert!(read_head(&mut client).await.starts_with("HTTP/1.1 401") && is_closed(backend).await);

    // The second ignores the expectation, and gets the body after a pause.
    for interim in ["HTTP/1.1 100 Continue\r\n\r\n", ""] {
        let (mut client, mut backend) = begin().await;
        backend.write_all(interim.as_bytes()).await.unwrap();
        assert!(read_head(&mut client).await.starts_with("HTTP/1.1 100"));
        client.write_all(b"x").await.unwrap();
        assert_eq!(soon(backend.read_u8()).await.unwrap(), b'x');
        backend.write_all(b"HTTP/1.1 204 X\r\nconnection: close\r\n\r\n").await.unwrap();
        assert!(read_head(&mut client).await.starts_with("HTTP/1.1 204"));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_refusal_during_an_upload_reaches_the_client() {
    let (listener, root) = scripted(|proxy| proxy).await;
    let listener = Arc::new(listener);
    for round in 0..100 {
        let listener = Arc::clone(&listener);
        let refusing = tokio::spawn(async move {
            let (mut stream, _) = accept(&listener).await;
            stream.read_exact(&mut vec![0; round * 1000]).await.unwrap();
            stream.write_all(b"HTTP/1.1 413 X\r\ncontent-length: 2\r\n\r\nno").await.unwrap();
        });
        let endless =
            Body::from_stream(stream::repeat(Ok::<_, Infallible>(Bytes::from(vec![0; 1 << 12]))));
        assert_eq!(soon(send(&root, "POST /p", endless)).await.summary(), "413 no");
        refusing.await.unwrap();
    }
}

#[tokio::test]
async fn an_upload_goes_on_after_an_early_success() {
    let (listener, root) = scripted(|proxy| proxy).await;
    let sent = Arc::<AtomicUsize>::default();
    let counted = Arc::clone(&sent);
    let slow = stream::iter(0..5).then(|_| tokio::time::sleep(Duration::from_millis(30)));
    let slow = slow.map(move |()| Ok::<_, Infallible>(counted.fetch_add(1, SeqCst).to_string()));
    let (reply, mut backend) =
        tokio::join!(send(&root, "POST /p", Body::from_stream(slow)), answer(&listener, EMPTY));
    assert_eq!(reply.status, 200);
    let mut rest = String::new();
    soon(backend.read_to_string(&mut rest)).await.unwrap();
    assert!(rest.ends_with("1\r\n4\r\n0\r\n\r\n"), "{rest}");
}

#[tokio::test]
async fn odd_responses_are_mended_and_an_empty_post_states_its_length() {
    let (listener, root) =
        scripted(|proxy| proxy.response_headers(|_, headers| drop(headers.remove("server")))).await;
    let mut client = Client::connect(root.listen().await.unwrap()[0], Protocol::Http2).await;
    let odd = "HTTP/1.1 204 X\r\nX-Note : one\r\nx-long: a\r\n b\r\nserver: x\r\ncontent-length: 5\r\n\r\n";
    for (method, has_length) in [("POST", true), ("PATCH", true), ("GET", false), ("DELETE", false)]
    {
        let answering = async {
            let (mut stream, head) = accept(&listener).await;
            assert_eq!(head.contains("content-length: 0\r\n"), has_length, "{head}");
            stream.write_all(odd.as_bytes()).await.unwrap();
            stream
        };
        let head = format!("{method} /p");
        let (reply, stream) = tokio::join!(client.call(&head), answering);
        assert_eq!(
            [
                reply.summary(),
                reply.header("x-note"),
                reply.header("x-long"),
                reply.header("server")
            ],
            ["204", "one", "a b", ""]
        );
        assert!(is_closed(stream).await, "five bytes may yet come");
    }
}

#[tokio::test]
async fn a_location_is_known_in_another_spelling() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = listener.local_addr().unwrap().port();
    let root = mount(front(trellis_http::proxy(format!("http://localhost:{port}")))).await.unwrap();
    let sent = format!(
        "HTTP/1.1 201 X\r\nlocation: HTTP://LocalHost:{port}/a/\r\ncontent-location: //localhost:{port}?b\r\ncontent-length: 0\r\n\r\n"
    );
    let (reply, _held) = tokio::join!(call(&root, "GET /p"), answer(&listener, &sent));
    assert_eq!([reply.header("location"), reply.header("content-location")], ["/p/a/", "/p?b"]);
}

#[tokio::test]
async fn empty_segments_can_be_kept_and_still_pass_no_guard() {
    let ((_back, back), (root, _)) = pair("", |proxy| proxy).await;
    let kept = trellis_http::proxy(format!("http://{back}")).keep_empty_segments();
    root.render(front(kept).child(deny().path("/p/a/admin"))).await.unwrap();
    for (target, expected) in [
        ("/p/fetch/https://a.test/x", "GET /fetch/https://a.test/x"),
        ("//p///a.test//x//?a//", "GET /a.test//x//?a//"),
        ("/p/x/", "GET /x/"),
        ("/p//", "GET /"),
    ] {
        assert_eq!(call(&root, &format!("GET {target}")).await.text.lines().next(), Some(expected));
    }
    assert_eq!(call(&root, "GET /p/a//admin").await.status, 401);
    assert_eq!(call(&root, "GET /p/x//../a/admin").await.status, 400);
}
