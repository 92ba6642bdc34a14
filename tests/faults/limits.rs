//! Each limit at its default: reached, passed by one, and passed by far, under a cap on memory and time.

use std::convert::Infallible;
use std::fs;

use futures_util::{SinkExt, StreamExt, stream};
use tokio_tungstenite::tungstenite::Message;
use trellis_http::markdown::pages;
use trellis_http::prelude::*;
use trellis_http::{Uploads, WebSocketUpgrade};

use crate::support::*;
use crate::{inputs, is_alone, sockets};

#[tokio::test]
async fn a_request_may_reach_each_limit_and_is_told_which_it_passed() {
    if !is_alone(256) {
        return;
    }
    let root = mount(inputs::tree()).await.unwrap();
    let json = "POST /json\ncontent-type: application/json";
    type Case<'a> = (&'a dyn Fn(usize) -> (String, String), usize, u16);
    let cases: [Case<'_>; 5] = [
        (&|n| (format!("GET /rest/{}", "a".repeat(n - 6)), String::new()), 8192, 414),
        (&|n| (format!("GET /query\na: {}", "a".repeat(n - 1)), String::new()), 65_536, 431),
        (&|n| (format!("GET /query{}", "\na: b".repeat(n)), String::new()), 100, 431),
        (&|n| (json.into(), format!("\"{}\"", "a".repeat(n - 2))), 2 << 20, 413),
        (&|n| (json.into(), "[".repeat(n) + &"]".repeat(n)), 128, 400),
    ];
    for (case, limit, refusal) in cases {
        for (size, status) in [(limit, 200), (limit + 1, refusal), (limit * 7, refusal)] {
            let (head, body) = case(size);
            let reply = send(&root, &head, body).await;
            assert_eq!(reply.status, status, "{size} for a limit of {limit}");
            assert!(status == 200 || reply.text.contains(&limit.to_string()), "{}", reply.text);
        }
    }
    assert_eq!(send(&root, json, "[".repeat(2 << 20)).await.status, 400);
}

#[tokio::test]
async fn a_flattened_map_takes_240_numbers_and_many_more_are_refused() {
    #[derive(serde::Deserialize)]
    struct Counts {
        #[serde(flatten)]
        all: std::collections::HashMap<String, u32>,
    }
    if !is_alone(256) {
        return;
    }
    let count = |Form(counts): Form<Counts>| async move { counts.all.len().to_string() };
    let root = mount(post("/", count)).await.unwrap();
    for (n, expected) in [(240, "200 240"), (260, "400"), (2400, "400")] {
        let form: String = (0..n).map(|n| format!("a{n}={n}&")).collect();
        let reply =
            send(&root, "POST /\ncontent-type: application/x-www-form-urlencoded", form).await;
        assert!(reply.summary().starts_with(expected), "{n}: {reply:?}");
    }
}

#[tokio::test]
async fn a_body_with_no_end_is_refused_long_before_memory_runs_out() {
    if !is_alone(256) {
        return;
    }
    let app = fragment()
        .child(inputs::tree())
        .child(server().port(0).child(post("/files", |_: Uploads| async {})));
    let root = mount(app).await.unwrap();
    let addresses = root.listen().await.unwrap();
    let (form, part) =
        ("multipart/form-data; boundary=b", "--b\r\ncontent-disposition: form-data; name=a");
    let (field, file) = (format!("{part}\r\n\r\n"), format!("{part}; filename=a\r\n\r\n"));
    for (path, kind, start, repeated) in [
        ("/json", "application/json", "", " "),
        ("/form", "application/x-www-form-urlencoded", "", "a=1&"),
        ("/multipart", form, "", "preamble"),
        ("/multipart", form, part, "header"),
        ("/multipart", form, &field, "text"),
        ("/files", form, &file, "content"),
        ("/files", form, "", &format!("{file}x\r\n")),
        ("/files", form, "", &format!("{field}x\r\n")),
    ] {
        for protocol in PROTOCOLS {
            // A gigabyte, which is twice the cap.
            let chunk = Bytes::from(repeated.repeat((1 << 16) / repeated.len()));
            let body = stream::iter([Bytes::from(start.to_owned())])
                .chain(stream::repeat(chunk).take(1 << 14));
            let mut client =
                Client::connect(addresses[usize::from(path == "/files")], protocol).await;
            let head = format!("POST {path}\ncontent-type: {kind}");
            let reply = client.send(&head, Body::from_stream(body.map(Ok::<_, Infallible>))).await;
            assert!(
                matches!(reply.status, 400 | 413) && reply.json()["message"].is_string(),
                "{path} {repeated}: {reply:?}"
            );
        }
    }
}

#[tokio::test]
async fn a_websocket_message_may_reach_the_body_limit() {
    if !is_alone(256) {
        return;
    }
    let measure = |upgrade: WebSocketUpgrade| async {
        upgrade.accept(|mut socket| async move {
            while socket.recv().await.is_some() && socket.send("read").await.is_ok() {}
        })
    };
    let (_root, address) = start(server().port(0).child(get("/", measure))).await;
    let mut socket = sockets::open(address, "/").await;
    socket.send(Message::binary(vec![0; 2 << 20])).await.unwrap();
    assert_eq!(soon(socket.next()).await.unwrap().unwrap(), Message::text("read"));
    socket.send(Message::binary(vec![0; (2 << 20) + 1])).await.unwrap();
    assert_eq!(sockets::close_code(socket).await, 1009);
}

#[tokio::test]
async fn a_tree_may_reach_each_limit_and_is_told_which_it_passed() {
    if !is_alone(256) {
        return;
    }
    type Case = (fn(usize) -> Element, usize);
    let cases: [Case; 5] = [
        (|n| text("/", "").when_query("a", "b".repeat(n - 2)).into(), 4096),
        (|n| text(&format!("/{}", "a".repeat(n - 1)), "").into(), 4096),
        (|n| text(&"/:a".repeat(n), "").into(), 256),
        (
            |n| {
                (1..n).fold(text("/", "").into(), |inner: Element, _| route("").child(inner).into())
            },
            256,
        ),
        (|n| fragment().children((0..n).map(|_| tag("a"))).child(text("/", "")).into(), 128),
    ];
    let root = mount(fragment()).await.unwrap();
    for (tree, limit) in cases {
        root.render(tree(limit)).await.unwrap();
        let error = root.render(tree(limit + 1)).await.unwrap_err();
        assert!(error.message().contains(&limit.to_string()), "{error}");
        let error = root.render(tree(limit * 1000)).await.unwrap_err().to_string();
        assert!(error.len() < 10_000, "an error of {} bytes", error.len());
    }
}

#[tokio::test]
async fn a_file_past_its_limit_or_nested_without_end_takes_no_other_down() {
    if !is_alone(256) {
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: String| fs::write(folder.path().join(name), text).unwrap();
    fs::File::create(folder.path().join("huge.md")).unwrap().set_len(4 << 30).unwrap();
    write("yaml.md", format!("---\na: {}\n---", "[".repeat(100_000)));
    write("quotes.md", ">".repeat(100_000));
    write("headings.md", "# a\n".repeat(50_000));
    write("links.md", format!("[a]({})", "../a/".repeat(100_000)));
    let site = pages(folder.path());
    let root = mount(site.clone()).await.unwrap();
    site.sync().await.unwrap();
    assert_eq!(site.errors().keys().collect::<Vec<_>>(), ["huge", "yaml"]);
    assert!(site.errors()["huge"].to_string().ends_with("longer than 16777216 bytes"));
    assert_eq!(root.routes().iter().count(), 3);
}

#[tokio::test]
async fn lengths_that_are_declared_and_never_sent_take_no_memory() {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};

    if !is_alone(256) {
        return;
    }
    let read = |upgrade: WebSocketUpgrade| async {
        upgrade.accept(|mut socket| async move { drop(socket.recv().await) })
    };
    let app = server()
        .port(0)
        .body_limit(usize::MAX)
        .stall_timeout(std::time::Duration::from_millis(200));
    let (_root, address) =
        start(app.child(get("/", read)).child(post("/", |_: Bytes| async {}))).await;

    let mut socket = sockets::open(address, "/").await.into_inner();
    let frame = [&[0x82, 0x80 | 127][..], &(3_u64 << 30).to_be_bytes(), &[0; 100_000]].concat();
    socket.write_all(&frame).await.unwrap();
    socket.shutdown().await.unwrap();
    soon(socket.read_to_end(&mut Vec::new())).await.unwrap();

    for framing in
        ["content-length: 1125899906842624\r\n", "transfer-encoding: chunked\r\n\r\n4000000000000"]
    {
        let reply =
            exchange(address, format!("POST / HTTP/1.1\r\nhost: a\r\n{framing}\r\nsome")).await;
        assert!(reply.starts_with("HTTP/1.1 408"), "{reply}");
    }
    let some = stream::iter([Ok::<_, Infallible>("some")]).chain(stream::pending());
    let mut client = Client::connect(address, Protocol::Http2).await;
    let head = "POST /\ncontent-length: 1125899906842624";
    assert_eq!(client.send(head, Body::from_stream(some)).await.status, 408);
}
