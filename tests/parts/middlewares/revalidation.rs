//! HEAD, 304 and 206 carry the headers of the 200, through every middleware.

use std::collections::BTreeMap;
use std::fs;
use std::time::Duration;

use trellis_http::middlewares::*;
use trellis_http::prelude::*;
use trellis_http::{assets::static_files, markdown::pages, view::content_security_policy};

use crate::support::*;

type Fields = BTreeMap<String, String>;

async fn fields(root: &Root, head: &str) -> (u16, Fields) {
    let response = root.request(request(head, "")).await;
    let mut fields = Fields::new();
    for (name, value) in response.headers() {
        *fields.entry(name.to_string()).or_default() += value.to_str().unwrap();
    }
    // As hyper does.
    if let Some(length @ 1..) = http_body::Body::size_hint(response.body()).exact() {
        fields.insert("content-length".into(), length.to_string());
    }
    // It appears once the file has settled.
    fields.remove("last-modified");
    (response.status().as_u16(), fields)
}

fn without(mut fields: Fields, names: &[&str]) -> Fields {
    fields.retain(|name, _| !names.contains(&name.as_str()));
    fields
}

/// A handler that knows of conditions and HEAD, and leaves out what is not needed.
async fn frugal(request: Request) -> Response {
    let tag = [("etag", "\"1\"")];
    let described = [("content-type", "application/json"), ("content-length", "1002")];
    match request.headers().get("if-none-match") {
        Some(_) => (StatusCode::NOT_MODIFIED, tag, ()).into_response(),
        None if request.method() == Method::HEAD => (tag, (described, ())).into_response(),
        None => (tag, (described, format!("{:?}", "x".repeat(1000)))).into_response(),
    }
}

#[tokio::test]
async fn every_answer_has_the_headers_of_the_200() {
    let folder = tempfile::tempdir().unwrap();
    let files = [
        ("long.css", 1000),
        ("huge.css", 300_000),
        ("short.css", 9),
        ("a.png", 1000),
        ("page.md", 1000),
    ];
    for (name, length) in files {
        fs::write(folder.path().join(name), "x".repeat(length)).unwrap();
    }
    let site = pages(folder.path());
    let app = server()
        .child(cors().origins(["https://a.test"]))
        .child(secure_headers())
        .child(content_security_policy("img-src 'self'"))
        .child(same_origin())
        .child(timeout(Duration::from_secs(60)))
        .child(concurrency_limit(9))
        .child(compression())
        .child(route("/files").child(static_files(folder.path())))
        .child(site.clone())
        .child(any("/frugal", frugal));
    let root = mount(app).await.unwrap();
    site.sync().await.unwrap();

    let paths = [
        "/files/long.css",
        "/files/huge.css",
        "/files/short.css",
        "/files/a.png",
        "/page",
        "/frugal",
    ];
    for (path, coding) in paths.into_iter().flat_map(|path| [(path, "gzip"), (path, "identity")]) {
        let asked = format!("{path}\norigin: https://a.test\naccept-encoding: {coding}");
        let (status, whole) = fields(&root, &format!("GET {asked}")).await;
        assert!(status == 200 && whole["vary"].contains("accept-encoding"), "{asked}");
        let is_compressed = coding == "gzip" && !path.contains("short") && !path.contains("png");
        assert_eq!(whole.contains_key("content-encoding"), is_compressed, "{asked}");
        assert_eq!(fields(&root, &format!("HEAD {asked}")).await, (200, whole.clone()), "{asked}");

        let held = format!("GET {asked}\nif-none-match: {}", whole["etag"]);
        let content = ["content-encoding", "content-length", "content-type"];
        assert_eq!(fields(&root, &held).await, (304, without(whole.clone(), &content)), "{asked}");

        if path.starts_with("/files") {
            let (status, part) = fields(&root, &format!("GET {asked}\nrange: bytes=0-4")).await;
            // A range is one of the plain file.
            let mut own = vec!["content-length", "content-range"];
            own.extend(
                ["accept-ranges", "content-encoding", "etag"].into_iter().filter(|_| is_compressed),
            );
            assert!(!part.contains_key("content-encoding"));
            assert_eq!((status, without(part, &own)), (206, without(whole, &own)), "{asked}");
        }
    }
}

#[tokio::test]
async fn head_does_not_describe_a_payload_that_get_would_transform() {
    let root = mount(transform_json(|data| [data]).child(any("/", frugal))).await.unwrap();
    let ((_, whole), (_, head)) = (fields(&root, "GET /").await, fields(&root, "HEAD /").await);
    assert_eq!(whole["content-length"], "1004");
    assert_eq!(head, without(whole, &["content-length"]));
}

#[tokio::test]
async fn empty_content_does_not_pass_for_content_that_was_left_out() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("empty.css"), "").unwrap();
    let app = compression().child(static_files(folder.path())).child(text("/blank", ""));
    let root = mount(app).await.unwrap();
    let ask = async |head: &str| {
        let (status, fields) = fields(&root, &format!("{head}\naccept-encoding: gzip")).await;
        (status, without(fields, &["content-length"]))
    };
    assert_eq!(ask("HEAD /blank").await, ask("GET /blank").await);
    let (_, whole) = ask("GET /empty.css").await;
    assert_eq!(ask("HEAD /empty.css").await, (200, whole.clone()));
    let held = format!("GET /empty.css\nif-none-match: {}", whole["etag"]);
    assert_eq!(ask(&held).await, (304, without(whole, &["content-type"])));
}
