use std::convert::Infallible;
use std::io::Write;

use flate2::write::GzDecoder;
use futures_util::{StreamExt, stream};
use trellis_http::prelude::*;
use trellis_http::{Sse, SseEvent, compression};

use crate::support::*;

#[tokio::test]
async fn what_is_worth_it_is_compressed_as_the_client_prefers() {
    let long = |content_type: &'static str, cache: &'static str| {
        move || async move {
            (
                [("content-type", content_type), ("cache-control", cache), ("etag", "\"1\"")],
                "x".repeat(5000),
            )
        }
    };
    let app = compression()
        .child(get("/json", long("application/json", "")))
        .child(get("/zip", long("application/zip", "")))
        .child(get("/fixed", long("text/plain", "public, No-Transform")))
        .child(text("/short", "short"));
    let root = mount(app).await.unwrap();
    let cases = [
        ("/json", "gzip", "gzip"),
        ("/json", "gzip;q=0.5, br", "br"),
        ("/json", "gzip, br, zstd", "zstd"),
        ("/json", "gzip;q=0, identity;q=0", ""),
        ("/json", "", ""),
        ("/zip", "gzip", ""),
        ("/fixed", "gzip", ""),
        ("/short", "gzip", ""),
    ];
    for (path, accepted, coding) in cases {
        let response =
            root.request(request(&format!("GET {path}\naccept-encoding: {accepted}"), "")).await;
        let header =
            |name| response.headers().get(name).map_or("", |value| value.to_str().unwrap());
        assert_eq!(
            (response.status().as_u16(), header("content-encoding")),
            (200, coding),
            "{path} {accepted}"
        );
        assert_eq!(header("vary") == "accept-encoding", path == "/json");
        assert_eq!(header("etag").starts_with("W/"), !coding.is_empty());
        let length = response.into_body().to_bytes(9999).await.unwrap().len();
        assert_eq!(length < 100, !coding.is_empty() || path == "/short");
    }
}

#[tokio::test]
async fn nothing_is_held_back_while_a_stream_pauses() {
    let lines = || async {
        let line = stream::iter([Ok::<_, Infallible>("{\"n\":1}\n")]).chain(stream::pending());
        ([("content-type", "application/x-ndjson")], Body::from_stream(line))
    };
    let events =
        || async { Sse::new(stream::iter([SseEvent::text("now")]).chain(stream::pending())) };
    let app = server()
        .port(0)
        .child(compression())
        .child(get("/lines", lines))
        .child(get("/events", events));
    let (_root, address) = start(app).await;
    let open = async |head: &str| {
        Client::connect(address, Protocol::Http2).await.open(head, "").await.unwrap().into_body()
    };
    assert_eq!(
        next_data(&mut open("GET /events\naccept-encoding: gzip").await).await.unwrap(),
        "data: now\n\n"
    );

    let (mut body, mut decoder) =
        (open("GET /lines\naccept-encoding: gzip").await, GzDecoder::new(Vec::new()));
    while decoder.get_ref() != b"{\"n\":1}\n" {
        decoder
            .write_all(&next_data(&mut body).await.unwrap())
            .and_then(|()| decoder.flush())
            .unwrap();
    }
    // Both store so short a text as it is, so it can be seen in what they send.
    for coding in ["br", "zstd"] {
        let (mut body, mut sent) =
            (open(&format!("GET /lines\naccept-encoding: {coding}")).await, Vec::new());
        while !sent.windows(7).any(|text| text == b"{\"n\":1}") {
            sent.extend(next_data(&mut body).await.unwrap());
        }
    }
}
