//! The same requests and responses over HTTP/1.1 and HTTP/2.

use std::convert::Infallible;

use futures_util::stream;
use http_body::Frame;
use http_body_util::{BodyExt, StreamBody};
use trellis_http::extract::Headers;
use trellis_http::prelude::*;

use crate::support::*;

fn streamed(pieces: &'static [&'static str]) -> Body {
    Body::from_stream(stream::iter(pieces.iter().copied().map(Ok::<_, Infallible>)))
}

fn sum() -> HeaderMap {
    HeaderMap::from_iter([("x-sum".parse().unwrap(), "7".parse().unwrap())])
}

fn with_trailer(text: &'static str) -> Body {
    let frames = [Frame::data(Bytes::from(text)), Frame::trailers(sum())];
    Body::new(StreamBody::new(stream::iter(frames.map(Ok::<_, Infallible>))))
}

/// Shows the request's body and trailers, and the headers that the server settles.
async fn describe(mut request: Request) -> String {
    let body = request.take_body().collect().await.unwrap();
    let trailers = body.trailers().map(|trailers| format!(" {trailers:?}")).unwrap_or_default();
    let all = |name| request.headers().get_all(name).iter().collect::<Vec<_>>();
    format!("{:?} {:?} {:?}{trailers}", all("host"), all("cookie"), body.to_bytes())
}

/// Answers with the status, the `Content-Length` (or `-`) and the kind of body in its path.
async fn answer(Path((status, length, body)): Path<(u16, String, String)>) -> Response {
    let mut response = Response::new(match &*body {
        "empty" => Body::empty(),
        "text" => "abcd".into(),
        _ => streamed(&["a", "bcd"]),
    });
    *response.status_mut() = status.try_into().unwrap();
    *response.version_mut() = http::Version::HTTP_3;
    if length != "-" {
        response.headers_mut().insert("content-length", length.parse().unwrap());
    }
    response
}

fn app() -> Element {
    #[derive(serde::Deserialize)]
    struct Jar {
        cookie: String,
    }
    let cookies = |headers: HeaderMap| async move { format!("{:?}", headers["cookie"]) };
    let sized = || async {
        let body = Body::from("abcd").with_trailers(async { Some(Ok(sum())) });
        ([("trailer", "x-sum"), ("content-length", "4")], Body::new(body))
    };
    server()
        .port(0)
        .child(any("/", describe))
        .child(get(
            "/jar",
            |Headers(jar): Headers<Jar>| async move { jar.cookie.len().to_string() },
        ))
        .child(trellis_http::service("/axum", axum::Router::new().fallback(cookies)))
        .child(get("/:status/:length/:body", answer))
        .child(on(Method::HEAD, "/own/:status/:length/:body", answer))
        .child(get("/both", || async {
            ([("transfer-encoding", "chunked"), ("content-length", "4")], "abcd")
        }))
        .child(get("/trailers", || async { ([("trailer", "x-sum")], with_trailer("abcd")) }))
        .child(get("/sized-trailers", sized))
        .into()
}

/// `STATUS LENGTH BODY TRAILERS`, or `aborted`.
async fn outcome(client: &mut Client, head: &str, body: Body) -> String {
    let Ok(response) = soon(client.open(head, body)).await else { return "aborted".into() };
    let (head, body) = response.into_parts();
    let Ok(body) = soon(body.collect()).await else { return "aborted".into() };
    let length = head.headers.get("content-length").map_or("-", |length| length.to_str().unwrap());
    let trailers = body.trailers().map(|trailers| format!("{trailers:?}")).unwrap_or_default();
    let text = String::from_utf8(body.to_bytes().into()).unwrap();
    format!("{} {length} {text} {trailers}", head.status.as_u16()).trim_end().to_owned()
}

#[tokio::test]
async fn both_protocols_give_the_same_result() {
    const FAILED: &str = r#"500 33 {"error":"Internal Server Error"}"#;
    let crumbs = format!("GET /jar{}", "\ncookie: a=1".repeat(90));
    let [none, upload, trailed]: [fn() -> Body; 3] =
        [Body::empty, || "up".into(), || with_trailer("up")];
    let cases = [
        ("GET /\nhost: A.test:80", none, r#"200 20 ["A.test:80"] [] b"""#),
        ("GET /\ncookie: a=1\ncookie: sid=2", none, r#"200 32 ["localhost"] ["a=1; sid=2"] b"""#),
        ("GET /axum\ncookie: a=1\ncookie: sid=2", none, r#"200 12 "a=1; sid=2""#),
        (&crumbs, none, "200 3 448"),
        ("POST /\nexpect: 100-continue", upload, r#"200 22 ["localhost"] [] b"up""#),
        ("POST /\ntrailer: x-sum", trailed, r#"200 37 ["localhost"] [] b"up" {"x-sum": "7"}"#),
        ("GET /200/-/empty", none, "200 0"),
        ("GET /200/-/text", none, "200 4 abcd"),
        ("GET /200/-/stream", none, "200 - abcd"),
        ("GET /200/9/empty", none, "200 0"),
        ("GET /200/2/text", none, "200 4 abcd"),
        ("GET /200/9/text", none, "200 4 abcd"),
        ("GET /200/x/text", none, "200 4 abcd"),
        ("GET /200/4/stream", none, "200 4 abcd"),
        ("GET /200/x/stream", none, "200 - abcd"),
        ("GET /200/2/stream", none, "aborted"),
        ("GET /200/9/stream", none, "aborted"),
        ("GET /both", none, "200 4 abcd"),
        ("GET /204/-/text", none, "204 -"),
        ("GET /204/4/stream", none, "204 -"),
        ("GET /205/4/text", none, "205 0"),
        ("GET /304/4/text", none, "304 -"),
        ("GET /100/-/empty", none, FAILED),
        ("GET /103/-/text", none, FAILED),
        ("HEAD /200/-/empty", none, "200 0"),
        ("HEAD /200/9/text", none, "200 4"),
        ("HEAD /200/-/stream", none, "200 -"),
        ("HEAD /200/4/stream", none, "200 4"),
        ("HEAD /204/4/text", none, "204 -"),
        ("HEAD /100/-/text", none, "500 33"),
        ("HEAD /own/200/9/empty", none, "200 9"),
        ("HEAD /own/200/-/empty", none, "200 -"),
        ("GET /trailers\nte: trailers", none, r#"200 - abcd {"x-sum": "7"}"#),
        ("GET /sized-trailers\nte: trailers", none, r#"200 - abcd {"x-sum": "7"}"#),
    ];
    let (_root, address) = start(app()).await;
    for protocol in PROTOCOLS {
        for (head, body, expected) in cases {
            let mut client = Client::connect(address, protocol).await;
            assert_eq!(
                outcome(&mut client, head, body()).await,
                expected,
                "{protocol:?} {head:.40}"
            );
        }
    }
}

#[tokio::test]
async fn all_of_a_browsers_cookies_count_as_one_field() {
    let jar = get("/", |request: Request| async move { request.headers().len().to_string() });
    let app = server().port(0).target_limit(9).header_limit(2000).header_count_limit(2);
    let (_root, address) = start(app.child(jar)).await;
    let mut client = Client::connect(address, Protocol::Http2).await;
    let head = format!("GET /{}", "\ncookie: name=1".repeat(180));
    assert_eq!(client.call(&head).await.summary(), "200 2");
}

#[tokio::test]
async fn a_host_is_checked_before_routing() {
    let app =
        server().port(0).child(domain("*.c.test").child(text("/", "c"))).child(text("/", "any"));
    let (root, address) = start(app).await;
    let status = async |head: &str| {
        let reply =
            exchange(address, format!("{head}\nconnection: close\n\n").replace('\n', "\r\n")).await;
        reply[9..12].to_owned()
    };
    let valid = [
        "a.c.test",
        "A.c.test.:80",
        "a:",
        "_x~%41",
        "10.0.0.1:1",
        "[::1]",
        "[::ffff:1.2.3.4]:80",
        "",
    ];
    let invalid = [
        "x y@z.c.test",
        "u@z.c.test",
        "a.c.test..",
        ".c.test",
        "a..test",
        "a/b",
        "a\\b",
        "a?b",
        "a#b",
        "a:b",
        "a:1:2",
        ":80",
        "a%4",
        "é.test",
        "::1",
        "[::1",
        "[::1]x",
        "[x]",
        "a[::1]",
        "a.test, b.test",
    ];
    for (hosts, expected) in [(&valid[..], 200), (&invalid[..], 400)] {
        for host in hosts {
            for version in ["1.0", "1.1"] {
                let head = format!("GET / HTTP/{version}\nhost: {host}");
                assert_eq!(status(&head).await, expected.to_string(), "{head}");
            }
            let asked = http::Request::get("/").header("host", host.as_bytes()).body(Body::empty());
            assert_eq!(root.request(asked.unwrap()).await.status(), expected, "{host}");
        }
    }
    for (head, expected) in [
        ("GET / HTTP/1.0", "200"),
        ("GET / HTTP/1.1", "400"),
        ("OPTIONS * HTTP/1.1", "400"),
        ("GET / HTTP/1.1\nhost: a\nhost: a", "400"),
        ("GET http://a/ HTTP/1.1", "400"),
        ("GET http://u@a/ HTTP/1.1\nhost: a", "400"),
    ] {
        assert_eq!(status(head).await, expected, "{head}");
    }
    assert_eq!(call(&root, "GET /").await.status, 200);

    let mut http2 = Client::connect(address, Protocol::Http2).await;
    for (head, expected) in [
        ("GET http://a.c.test/\nhost: A.c.test:80", 200),
        ("GET http://a.c.test/\nhost: b.c.test", 400),
        ("GET http://a.c.test../", 400),
        ("GET http://a.c.test:x/", 400),
    ] {
        assert_eq!(http2.call(head).await.status, expected, "{head}");
    }
}

#[tokio::test]
async fn an_absolute_target_replaces_the_host_that_handlers_see() {
    let (_root, address) = start(app()).await;
    let mut client = Client::connect(address, Protocol::Http1).await;
    assert_eq!(client.call("GET http://a.test/\nhost: b.test").await.text, r#"["a.test"] [] b"""#);
}
