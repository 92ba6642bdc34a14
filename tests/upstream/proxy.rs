//! `proxy`, between a client and an upstream that are both the test's own.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::time::Duration;

use futures_util::{SinkExt, StreamExt, stream};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;
use tokio_tungstenite::tungstenite::Message as Wire;
use trellis_http::prelude::*;
use trellis_http::{Proxy, Sse, SseEvent, WebSocketUpgrade, body_limit, proxy};

use crate::sockets::*;
use crate::support::*;
use crate::tls::{FIRST, SECOND, secure};

const SHORT: Duration = Duration::from_millis(200);

pub(crate) async fn describe(mut request: Request) -> String {
    let body = request.bytes().await.unwrap();
    let headers = request.headers().iter();
    let mut lines: Vec<_> =
        headers.map(|(name, value)| format!("{name}: {}", value.to_str().unwrap())).collect();
    lines.sort();
    format!("{} {}\n{}\n{body:?}", request.method(), request.uri(), lines.join("\n"))
}

async fn mirror(upgrade: WebSocketUpgrade) -> Response {
    upgrade.accept(|mut socket| async move {
        while let Some(message) = socket.recv().await {
            let _ = socket.send(message).await;
        }
    })
}

pub(crate) fn upstream(server: trellis_http::Server) -> trellis_http::Server {
    let events =
        || async { Sse::new(stream::iter([SseEvent::text("one")]).chain(stream::pending())) };
    server
        .child(any("/*", describe))
        .child(get(
            "/peer",
            |request: Request| async move { request.peer_addr().unwrap().to_string() },
        ))
        .child(post("/echo", |mut request: Request| async move { request.take_body() }))
        .child(get("/events", events))
        .child(get("/socket", mirror))
}

pub(crate) fn front(proxy: Proxy) -> trellis_http::Server {
    server().port(0).child(route("/p").child(proxy))
}

/// The upstream and its address, then the proxy and its.
pub(crate) async fn pair(
    base: &str,
    set: fn(Proxy) -> Proxy,
) -> ((Root, SocketAddr), (Root, SocketAddr)) {
    let back = start(upstream(server().port(0))).await;
    let front = start(front(set(proxy(format!("http://{}{base}", back.1))))).await;
    (back, front)
}

/// An upstream that the test speaks for, byte by byte.
pub(crate) async fn scripted(set: fn(Proxy) -> Proxy) -> (TcpListener, Root) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}/base", listener.local_addr().unwrap());
    (listener, mount(front(set(proxy(url)))).await.unwrap())
}

pub(crate) async fn read_head(stream: &mut TcpStream) -> String {
    let mut head = Vec::new();
    while !head.ends_with(b"\r\n\r\n") {
        head.push(soon(stream.read_u8()).await.unwrap());
    }
    String::from_utf8(head).unwrap()
}

pub(crate) async fn answer(listener: &TcpListener, reply: &str) -> TcpStream {
    let mut stream = listener.accept().await.unwrap().0;
    read_head(&mut stream).await;
    stream.write_all(reply.as_bytes()).await.unwrap();
    stream
}

#[tokio::test]
async fn the_upstream_sees_the_path_that_the_guards_saw() {
    let (_back, (root, _)) = pair("/base", |proxy| proxy).await;
    let (_decoy, decoy) = start(server().port(0).child(text("/*", "decoy"))).await;
    for (target, expected) in [
        ("/p", "/base"),
        ("/p/", "/base/"),
        ("/p?", "/base?"),
        ("/%70//a%2Fb///c%20d+e/?q=%26+&r=/../", "/base/a%2Fb/c%20d+e/?q=%26+&r=/../"),
        ("/p/%252e%252e/a\\b", "/base/%252e%252e/a%5Cb"),
        (&format!("/p//@{decoy}/x"), &format!("/base/@{decoy}/x")),
        (&format!("http://{decoy}/p/x"), "/base/x"),
    ] {
        let seen = call(&root, &format!("GET {target}")).await.text;
        assert_eq!(seen.lines().next().unwrap(), format!("GET {expected}"));
    }
    for target in ["../x", "%2e%2e/x", "..%2Fx", "x%2f%2e%2e", "..%5Cx", "..\\x", "..;a/x"] {
        assert_eq!(call(&root, &format!("GET /p/{target}")).await.status, 400, "{target}");
    }
    assert_eq!(call(&root, "CONNECT /p/x").await.status, 501);
    let (_back, (strict, _)) =
        pair("", |proxy| proxy.refuse_encoded_slashes().method(Method::PUT)).await;
    for (head, status) in [("PUT /p/a%2Fb", 400), ("PUT /p/a/b", 200), ("GET /p/a", 405)] {
        assert_eq!(call(&strict, head).await.status, status);
    }
}

#[tokio::test]
async fn hop_by_hop_headers_go_and_forwarding_ones_are_believed_only_from_a_trusted_peer() {
    let head = "POST /p/x\nhost: shop.test\nconnection: x-hop, x-forwarded-host, upgrade\nx-hop: 1\n\
        keep-alive: 5\nte: trailers\nupgrade: h2c\nproxy-authorization: x\nproxy: x\nx-kept: 1\n\
        x-forwarded-for: 192.0.2.1\nx_forwarded_for: 192.0.2.1\nx-forwarded-proto: https\n\
        forwarded: for=192.0.2.1\nx-real-ip: 192.0.2.1";
    let ((_back, back), (_root, address)) = pair("", |proxy| proxy).await;
    let seen = Client::connect(address, Protocol::Http1).await.send(head, "body").await.text;
    let expected = format!(
        "POST /x\ncontent-length: 4\nhost: {back}\nvia: 1.1 trellis\nx-forwarded-for: 127.0.0.1\n\
         x-forwarded-host: shop.test\nx-forwarded-prefix: /p\nx-forwarded-proto: http\nx-kept: 1\nb\"body\""
    );
    assert_eq!(seen, expected);

    let (_back, (_root, address)) = pair("", |proxy| {
        proxy
            .trusted_proxies(["127.0.0.1"])
            .headers(|_, headers| drop(headers.insert("x-hop", 2.into())))
    })
    .await;
    let seen = Client::connect(address, Protocol::Http1).await.call(head).await.text;
    for line in ["x-forwarded-for: 192.0.2.1, 127.0.0.1", "x-forwarded-proto: https", "x-hop: 2"] {
        assert!(seen.lines().any(|other| other == line), "{seen}");
    }
    let mut client = Client::connect(address, Protocol::Http2).await;
    let unsized_body = Body::from_stream(stream::iter([Ok::<_, Infallible>("abc")]));
    let seen = client.send("GET /p/x\ncookie: a=1\ncookie: b=2", unsized_body).await.text;
    assert!(seen.contains("\ncookie: a=1; b=2\n") && seen.ends_with("b\"abc\""), "{seen}");
}

#[tokio::test]
async fn a_response_loses_its_hop_by_hop_headers_and_its_redirect_leads_back_through_the_proxy() {
    let (listener, root) = scripted(|proxy| proxy).await;
    let own = format!("http://{}", listener.local_addr().unwrap());
    for (location, expected) in [
        (format!("{own}/base/login?a=1"), "/p/login?a=1".to_owned()),
        (format!("{own}/basement"), format!("{own}/basement")),
        ("https://other.test/".into(), "https://other.test/".into()),
    ] {
        let sent = format!(
            "HTTP/1.0 302 Found\r\nlocation: {location}\r\nconnection: close, x-hop\r\nx-hop: 1\r\n\
             set-cookie: a=1\r\nset-cookie: b=2\r\n\r\n"
        );
        let (reply, ()) =
            tokio::join!(call(&root, "HEAD /p"), async { drop(answer(&listener, &sent).await) });
        assert_eq!(
            (reply.header("location"), reply.header("set-cookie")),
            (expected, "a=1 | b=2".into())
        );
        assert_eq!(reply.headers.len(), 3, "{reply:?}");
    }
}

#[tokio::test]
async fn bodies_stream_both_ways_and_a_slow_client_is_no_slow_upstream() {
    let (_back, (_root, address)) = pair("", |proxy| proxy).await;
    for protocol in PROTOCOLS {
        let (chunks, mut sent) = mpsc::channel(1);
        let body = Body::from_stream(
            stream::poll_fn(move |cx| sent.poll_recv(cx)).map(Ok::<_, Infallible>),
        );
        let mut client = Client::connect(address, protocol).await;
        let mut echoed = soon(client.open("POST /p/echo", body)).await.unwrap().into_body();
        for chunk in ["one", "two"] {
            chunks.send(chunk).await.unwrap();
            assert_eq!(next_data(&mut echoed).await.unwrap(), chunk);
        }
        drop(chunks);
        assert_eq!(next_data(&mut echoed).await, None);
    }

    let (_back, (root, _)) = pair("", |proxy| proxy.timeout(3 * SHORT)).await;
    let slow = stream::once(tokio::time::sleep(7 * SHORT)).map(|()| Ok::<_, Infallible>("late"));
    assert!(send(&root, "PUT /p/x", Body::from_stream(slow)).await.text.ends_with("b\"late\""));
}

#[tokio::test]
async fn connections_are_pooled_and_kept_through_a_change_of_settings() {
    let ((_back, back), (root, _)) = pair("", |proxy| proxy).await;
    let first = call(&root, "GET /p/peer").await.text;
    root.render(front(proxy(format!("http://{back}")).timeout(SHORT * 100))).await.unwrap();
    assert_eq!(call(&root, "GET /p/peer").await.text, first);
}

#[tokio::test]
async fn an_unmount_closes_the_pool() {
    let (listener, root) = scripted(|proxy| proxy).await;
    let (_, mut idle) =
        tokio::join!(call(&root, "GET /p"), answer(&listener, "HTTP/1.1 204 OK\r\n\r\n"));
    root.render(fragment()).await.unwrap();
    assert_eq!(soon(idle.read(&mut [0])).await.unwrap(), 0);
}

#[tokio::test]
async fn a_broken_upstream_is_a_502_and_a_silent_one_a_504() {
    let (listener, root) = scripted(|proxy| proxy.timeout(5 * SHORT)).await;
    for (sent, expected) in [
        ("nonsense\r\n\r\n", r#"502 {"error":"Bad Gateway"}"#),
        ("HTTP/1.1 101 OK\r\nupgrade: websocket\r\n\r\n", r#"502 {"error":"Bad Gateway"}"#),
        ("", r#"504 {"error":"Gateway Timeout"}"#),
    ] {
        let (reply, _held) = tokio::join!(call(&root, "GET /p"), answer(&listener, sent));
        assert_eq!(reply.summary(), expected);
    }
    let half = answer(&listener, "HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n1\r\na\r\n");
    let (response, _held) = tokio::join!(root.request(request("GET /p", "")), half);
    assert!(soon(response.into_body().to_bytes(100)).await.is_err());
    drop(listener);
    assert_eq!(call(&root, "GET /p").await.status, 502);
}

#[tokio::test]
async fn only_a_request_that_is_safe_to_repeat_is_sent_again_after_a_cut() {
    let (listener, root) = scripted(|proxy| proxy).await;
    let cut_once = async {
        drop(answer(&listener, "").await);
        answer(&listener, "HTTP/1.1 204 OK\r\nconnection: close\r\n\r\n").await
    };
    assert_eq!(tokio::join!(call(&root, "GET /p"), cut_once).0.status, 204);
    let cut = async { drop(answer(&listener, "").await) };
    assert_eq!(soon(async { tokio::join!(call(&root, "POST /p"), cut) }).await.0.status, 502);
}

#[tokio::test]
async fn a_clients_fault_is_not_blamed_on_the_upstream_and_a_loop_ends() {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let itself = proxy(format!("http://{}/p", listener.local_addr().unwrap()));
    let (root, _) = start(front(itself).bind(listener)).await;
    assert_eq!(call(&root, "GET /p").await.status, 508);

    let (listener, root) = scripted(|proxy| proxy).await;
    let url = format!("http://{}", listener.local_addr().unwrap());
    root.render(front(proxy(url)).child(body_limit(3))).await.unwrap();
    let long = Body::from_stream(stream::iter(["ab", "cd"].map(Ok::<_, Infallible>)));
    assert_eq!(send(&root, "POST /p", long).await.status, 413);
    assert_eq!(send(&root, "POST /p", "abcd").await.status, 413);
}

#[tokio::test]
async fn streams_outlast_the_timeout_and_an_update_and_end_cleanly_on_unmount() {
    let ((_back, back), (root, address)) = pair("", |proxy| proxy.timeout(3 * SHORT)).await;
    let mut client = Client::connect(address, Protocol::Http1).await;
    let mut events = client.open("GET /p/events", "").await.unwrap().into_body();
    until(async || next_data(&mut events).await.unwrap().ends_with(b"one\n\n")).await;
    let mut socket = open(address, "/p/socket").await;
    tokio::time::sleep(4 * SHORT).await;
    root.render(front(proxy(format!("http://{back}/elsewhere")))).await.unwrap();
    round_trip(&mut socket).await;
    let large = Wire::binary(vec![7; 100_000]);
    socket.send(large.clone()).await.unwrap();
    assert_eq!(soon(socket.next()).await.unwrap().unwrap(), large);

    root.render(server().port(0)).await.unwrap();
    assert_eq!(close_code(socket).await, 1001);
    assert_eq!(next_data(&mut events).await, None);
}

#[tokio::test]
async fn an_https_upstream_has_to_show_a_trusted_certificate_for_its_name() {
    let (_back, back) = start(upstream(secure(FIRST))).await;
    let url = format!("https://localhost:{}", back.port());
    let (root, address) = start(front(proxy(&url).root_certificates(FIRST[0]))).await;
    assert_eq!(call(&root, "GET /p/x").await.status, 200);
    round_trip(&mut open(address, "/p/socket").await).await;
    root.render(front(proxy(&url).root_certificates(SECOND[0]))).await.unwrap();
    assert_eq!(call(&root, "GET /p/x").await.status, 502);
}

#[tokio::test]
async fn a_setting_that_cannot_work_fails_the_commit() {
    for (proxy, reason) in [
        (proxy("localhost:9000"), "has to be a URL"),
        (proxy("ftp://localhost"), "has to be a URL"),
        (proxy("http://user:s3cret@localhost"), "a password"),
        (proxy("http://localhost/?a=1"), "a query"),
        (proxy("http://localhost:99999"), "upstream"),
        (proxy("https://localhost").root_certificates("junk"), "PEM"),
        (proxy("http://localhost").trusted_proxies(["x"]), "not an address"),
    ] {
        let error = mount(proxy).await.unwrap_err().to_string();
        assert!(error.contains(reason) && !error.contains("s3cret"), "{error}");
    }
}

#[tokio::test]
async fn a_silent_handshake_is_a_504_and_an_endless_body_is_cut_after_an_unmount() {
    let (listener, root) = scripted(|proxy| proxy).await;
    let endless = answer(&listener, "HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n");
    let (response, _held) = tokio::join!(root.request(request("GET /p", "")), endless);
    root.render(fragment()).await.unwrap();
    assert!(soon(response.into_body().to_bytes(100)).await.is_err());

    let silent = proxy(format!("https://{}", listener.local_addr().unwrap()));
    root.render(front(silent.root_certificates(FIRST[0]).connect_timeout(SHORT))).await.unwrap();
    assert_eq!(soon(call(&root, "GET /p")).await.status, 504);
}

#[tokio::test]
async fn a_tls_upstream_that_closes_without_a_word_is_asked_again() {
    use tokio_rustls::rustls::ServerConfig;
    use tokio_rustls::rustls::pki_types::pem::PemObject;

    let (chain, key) = (FIRST[0].as_bytes(), FIRST[1].as_bytes());
    let provider = tokio_rustls::rustls::crypto::aws_lc_rs::default_provider();
    let config =
        ServerConfig::builder_with_provider(provider.into()).with_safe_default_protocol_versions();
    let config = config.unwrap().with_no_client_auth().with_single_cert(
        vec![PemObject::from_pem_slice(chain).unwrap()],
        PemObject::from_pem_slice(key).unwrap(),
    );
    let acceptor = tokio_rustls::TlsAcceptor::from(std::sync::Arc::new(config.unwrap()));
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let upstream = format!("https://localhost:{}", listener.local_addr().unwrap().port());
    tokio::spawn(async move {
        for answer in ["", "HTTP/1.1 204 No Content\r\n\r\n"] {
            let mut stream = acceptor.accept(listener.accept().await.unwrap().0).await.unwrap();
            assert!(stream.read(&mut [0; 4096]).await.unwrap() > 0);
            stream.write_all(answer.as_bytes()).await.unwrap();
            stream.flush().await.unwrap();
        }
    });
    let root = mount(proxy(upstream).root_certificates(chain.to_vec())).await.unwrap();
    assert_eq!(call(&root, "GET /").await.status, 204);
}
