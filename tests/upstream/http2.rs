//! HTTP/2 to a backend. gRPC has a package of its own.

use std::collections::HashSet;
use std::convert::Infallible;
use std::time::Duration;

use futures_util::future::join_all;
use http_body_util::BodyExt;
use trellis_http::prelude::*;
use trellis_http::upstream::{Protocol as Upstream, proxy};

use crate::proxy::{front, pair, upstream};
use crate::sockets::*;
use crate::support::*;
use crate::tls::{FIRST, secure};

async fn version(request: Request) -> String {
    format!("{:?} {}", request.version(), request.authority().unwrap())
}

#[tokio::test]
async fn the_protocol_comes_from_the_setting_and_from_alpn() {
    let backend = |server| upstream(server).child(get("/version", version));
    let ((_plain, plain), (_secure, tls)) =
        (start(backend(server().port(0))).await, start(backend(secure(FIRST))).await);
    let (plain, tls) = (format!("http://{plain}"), format!("https://localhost:{}", tls.port()));
    for (url, protocol, expected) in [
        (&plain, Upstream::Http1, "HTTP/1.1"),
        (&plain, Upstream::Auto, "HTTP/1.1"),
        (&plain, Upstream::Http2, "HTTP/2.0"),
        (&tls, Upstream::Http1, "HTTP/1.1"),
        (&tls, Upstream::Auto, "HTTP/2.0"),
        (&tls, Upstream::Http2, "HTTP/2.0"),
    ] {
        let settings = || proxy(url).protocol(protocol).root_certificates(FIRST[0]);
        let (root, address) = start(front(settings())).await;
        let host = url.split_once("//").unwrap().1;
        assert_eq!(
            call(&root, "GET /p/version\nhost: a.test").await.text,
            format!("{expected} {host}")
        );
        round_trip(&mut open(address, "/p/socket").await).await;
        root.render(front(settings().keep_host())).await.unwrap();
        assert_eq!(
            call(&root, "GET /p/version\nhost: a.test").await.text,
            format!("{expected} a.test")
        );
    }
}

#[tokio::test]
async fn a_crowd_shares_a_connection_until_its_streams_run_out() {
    let (_back, (root, _)) = pair("", |proxy| proxy.protocol(Upstream::Http2)).await;
    let peers = join_all((0..50).map(|_| call(&root, "GET /p/peer"))).await;
    assert_eq!(peers.iter().map(|reply| &reply.text).collect::<HashSet<_>>().len(), 1);

    // The backend allows 200 on a connection, and none of these ends.
    let streams =
        soon(join_all((0..450).map(|_| root.request(request("GET /p/events", ""))))).await;
    assert!(streams.iter().all(|response| response.status() == 200));
    assert_eq!(soon(call(&root, "GET /p/peer")).await.status, 200);
}

#[tokio::test]
async fn a_connection_that_the_backend_has_ended_is_replaced_unnoticed() {
    let (_back, back) =
        start(upstream(server().port(0).header_timeout(Duration::from_millis(30)))).await;
    let root = mount(proxy(format!("http://{back}")).protocol(Upstream::Http2)).await.unwrap();
    let first = call(&root, "GET /peer").await.text;
    until(async || {
        tokio::time::sleep(Duration::from_millis(100)).await;
        assert_eq!(send(&root, "POST /echo", "x").await.summary(), "200 x");
        call(&root, "GET /peer").await.text != first
    })
    .await;
}

#[tokio::test]
async fn trailers_pass_both_ways_but_none_overrides_a_header() {
    let names = ["x-sum", "x-forwarded-for", "x_real_ip", "x-user", "proxy"];
    for (to_backend, from_client) in [Upstream::Http1, Upstream::Http2]
        .into_iter()
        .flat_map(|it| PROTOCOLS.map(|other| (it, other)))
    {
        let show = |body: Body| async { format!("{:?}", body.collect().await.unwrap().trailers()) };
        let (_back, back) = start(upstream(server().port(0)).child(post("/show", show))).await;
        let signed =
            |_: &Request, headers: &mut HeaderMap| drop(headers.insert("x-user", 1.into()));
        let (_root, address) =
            start(front(proxy(format!("http://{back}")).protocol(to_backend).headers(signed)))
                .await;
        let body = || {
            let trailers =
                HeaderMap::from_iter(names.map(|name| (name.parse().unwrap(), 7.into())));
            let data = Body::from_stream(futures_util::stream::iter([Ok::<_, Infallible>("a")]));
            Body::new(data.with_trailers(async { Some(Ok(trailers)) }))
        };
        let mut client = Client::connect(address, from_client).await;
        let headers = format!("\nte: trailers\ntrailer: {}", names.join(", "));
        assert_eq!(
            client.send(&format!("POST /p/show{headers}"), body()).await.text,
            r#"Some({"x-sum": "7"})"#
        );
        if to_backend == Upstream::Http2 && matches!(from_client, Protocol::Http2) {
            let echoed = client.open(&format!("POST /p/echo{headers}"), body()).await.unwrap();
            assert_eq!(soon(echoed.collect()).await.unwrap().trailers().unwrap()["x-sum"], "7");
        }
    }
}

/// It answers every request with a body that never ends.
async fn with_stream_limit(streams: u32) -> std::net::SocketAddr {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(async move {
        while let Ok((socket, _)) = listener.accept().await {
            tokio::spawn(async move {
                let mut builder = h2::server::Builder::new();
                builder.max_concurrent_streams(streams);
                let mut connection = builder.handshake::<_, Bytes>(socket).await.unwrap();
                let mut open = Vec::new();
                while let Some(Ok((request, mut respond))) = connection.accept().await {
                    open.push((request, respond.send_response(http::Response::new(()), false)));
                }
            });
        }
    });
    address
}

#[tokio::test]
async fn a_burst_keeps_within_a_low_limit_on_streams() {
    let back = with_stream_limit(4).await;
    let root = mount(proxy(format!("http://{back}")).protocol(Upstream::Http2)).await.unwrap();
    let streams = soon(join_all((0..30).map(|_| root.request(request("POST /", "x"))))).await;
    assert!(streams.iter().all(|response| response.status() == 200));
}

#[tokio::test]
async fn an_upload_that_the_backend_has_stopped_reading_is_reset() {
    for (timeout, is_response_kept) in [(600_000, false), (100, true)] {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let direct = proxy(format!("http://{}", listener.local_addr().unwrap()));
        let root = mount(direct.protocol(Upstream::Http2).timeout(Duration::from_millis(timeout)))
            .await
            .unwrap();
        let backend = tokio::spawn(async move {
            let mut connection =
                h2::server::handshake(listener.accept().await.unwrap().0).await.unwrap();
            let (_unread, mut respond) = connection.accept().await.unwrap().unwrap();
            let mut stream = respond.send_response(http::Response::new(()), false).unwrap();
            tokio::spawn(async move { connection.accept().await.map(drop) });
            std::future::poll_fn(|cx| stream.poll_reset(cx)).await.unwrap()
        });
        let endless =
            futures_util::stream::repeat(Ok::<_, Infallible>(Bytes::from(vec![0; 1 << 16])));
        let response = soon(root.request(request("POST /", Body::from_stream(endless)))).await;
        assert_eq!(response.status(), 200);
        let _kept = is_response_kept.then_some(response);
        assert_eq!(soon(backend).await.unwrap(), h2::Reason::CANCEL);
    }
}
