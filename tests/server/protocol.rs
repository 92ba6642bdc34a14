use std::convert::Infallible;

use futures_util::{StreamExt, stream};
use http_body_util::BodyExt;
use trellis_http::prelude::*;

use crate::support::*;

#[tokio::test]
async fn routing_holds_on_both_protocols() {
    let app = server()
        .port(0)
        .child(text("/", "Hello, world!"))
        .child(get("/a/:p", echo))
        .child(deny().path("/admin"))
        .child(text("/admin/x", ""))
        .child(get("/peer", |request: Request| async move {
            request.peer_addr().unwrap().ip().to_string()
        }));
    let (_root, address) = start(app).await;
    for protocol in PROTOCOLS {
        let mut client = Client::connect(address, protocol).await;
        let head = client.call("HEAD /").await;
        assert_eq!((head.summary(), head.header("content-length")), ("200".into(), "13".into()));
        assert_eq!(client.call("DELETE /").await.header("allow"), "GET, HEAD, OPTIONS");
        assert_eq!(client.call("GET //a/x%2Fy/").await.text, "/a/:p p=x/y");
        assert_eq!(client.call("GET /peer").await.text, "127.0.0.1");
        for (path, status) in
            [("//admin/x", 401), ("/%61dmin/x", 401), ("/a/../admin/x", 400), ("/%C0%AE", 400)]
        {
            assert_eq!(
                client.call(&format!("GET {path}")).await.status,
                status,
                "{protocol:?} {path}"
            );
        }
    }
    let raw = exchange(address, "HEAD / HTTP/1.1\r\nhost: a\r\nconnection: close\r\n\r\n").await;
    assert!(raw.contains("content-length: 13\r\n") && raw.ends_with("\r\n\r\n"), "{raw}");
    assert!(exchange(address, "GET / HTTP/1.0\r\n\r\n").await.ends_with("Hello, world!"));
    assert!(exchange(address, "not http\r\n\r\n").await.starts_with("HTTP/1.1 400"));
}

#[tokio::test]
async fn a_domain_matches_by_authority_and_by_host() {
    let (_root, address) =
        start(server().port(0).child(domain("a.test").child(text("/", "a")))).await;
    let mut http2 = Client::connect(address, Protocol::Http2).await;
    assert_eq!(http2.call("GET http://a.test/").await.summary(), "200 a");
    assert_eq!(http2.call("GET http://b.test/").await.summary(), NOT_FOUND);
    let mut http1 = Client::connect(address, Protocol::Http1).await;
    assert_eq!(http1.call("GET /\nhost: A.test:8080").await.summary(), "200 a");
}

#[tokio::test]
async fn bodies_stream_both_ways_and_large_ones_arrive_whole() {
    let app = server()
        .port(0)
        .child(post("/stream", |mut request: Request| async move { request.take_body() }))
        .child(post("/buffer", |body: Bytes| async { body }));
    let (_root, address) = start(app).await;
    for protocol in PROTOCOLS {
        let mut client = Client::connect(address, protocol).await;
        let large: String = (0..300_000).map(|n| n.to_string()).collect();
        assert!(client.send("POST /buffer", large.clone()).await.text == large);

        let (sender, mut chunks) = tokio::sync::mpsc::unbounded_channel::<Result<_, Infallible>>();
        let upload = Body::from_stream(stream::poll_fn(move |cx| chunks.poll_recv(cx)));
        let mut download = soon(client.open("POST /stream", upload)).await.unwrap().into_body();
        for chunk in ["one", "two"] {
            sender.send(Ok(chunk)).unwrap();
            assert_eq!(soon(download.frame()).await.unwrap().unwrap().into_data().unwrap(), chunk);
        }
    }
}

#[tokio::test]
async fn a_stream_that_fails_or_panics_does_not_pass_for_complete() {
    let broken = |Path(how): Path<String>| async move {
        Body::from_stream(stream::iter(0..2).map(move |n| match n {
            0 => Ok("half"),
            _ if how == "panic" => panic!("on purpose"),
            _ => Err("on purpose"),
        }))
    };
    let (_root, address) = start(server().port(0).child(get("/:how", broken))).await;
    for protocol in PROTOCOLS {
        for head in ["GET /error", "GET /panic"] {
            let mut client = Client::connect(address, protocol).await;
            let whole =
                async { client.open(head, "").await.ok()?.into_body().to_bytes(99).await.ok() };
            assert_eq!(soon(whole).await, None, "{protocol:?} {head}");
        }
    }
}
