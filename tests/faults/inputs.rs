//! Requests that grow with one number, and a tree that reads every byte of them. The tests measure
//! their memory, and the benchmarks their time.

use std::collections::HashMap;
use std::time::Duration;

use serde_json::Value;
use trellis_http::prelude::*;
use trellis_http::{Cookies, Headers, Multipart, compression, rate_limit};

pub(crate) struct Input {
    pub(crate) name: &'static str,
    /// Ten times this is just within its limit.
    pub(crate) usual: usize,
    pub(crate) request: fn(usize) -> http::Request<Body>,
    pub(crate) status: u16,
}

pub(crate) fn tree() -> Element {
    // At each of 250 segments there is a literal, a mixed one, a parameter and a wildcard to try.
    let ladder = (0..250).flat_map(|depth| {
        let path = format!("/ladder{}", "/a".repeat(depth));
        [":x/end", "{x}b/end", "*"].map(|rest| post(format!("{path}/{rest}"), || async {}))
    });
    // Every mix of a literal and a parameter, so that a miss visits each node.
    let maze = (0..1024).map(|bits: u32| {
        let path: String =
            (0..10).map(|bit| if bits >> bit & 1 == 0 { "/a" } else { "/:x" }).collect();
        get(format!("/maze{path}/{{x}}.end"), || async {})
    });
    let fields = |mut form: Multipart| async move {
        while let Some(field) = form.next_field().await? {
            field.text().await?;
        }
        Ok::<_, HttpError>(())
    };
    let limit = rate_limit(u64::MAX, Duration::from_secs(60)).trusted_proxies(["0.0.0.0/0"]);
    server()
        .port(0)
        .children(ladder)
        .children(maze)
        .child(get("/rest/*", |_: Path<String>| async {}))
        .child(get("/mixed/{a}aaab{b}aaab{c}", || async {}))
        .child(get("/query", |_: Query<HashMap<String, Vec<String>>>| async {}))
        .child(get("/headers", |_: Headers<HashMap<String, Vec<String>>>, _: Cookies| async {}))
        .child(
            route("/guarded")
                .child(cors())
                .child(limit)
                .child(compression())
                .child(get("", || async { "text".repeat(100) })),
        )
        .child(post("/json", |_: Json<Value>| async {}))
        .child(post("/form", |_: Form<HashMap<String, Vec<String>>>| async {}))
        .child(post("/multipart", fields))
        .into()
}

fn fetch(target: String) -> http::Request<Body> {
    http::Request::get(target).body(Body::empty()).unwrap()
}

fn headed(path: &str, headers: impl IntoIterator<Item = (String, String)>) -> http::Request<Body> {
    let peer = std::net::SocketAddr::from(([127, 0, 0, 1], 1));
    let request = http::Request::get(path).extension(peer);
    headers
        .into_iter()
        .fold(request, |request, (name, value)| request.header(name, value))
        .body(Body::empty())
        .unwrap()
}

fn upload(path: &str, kind: &str, body: impl Into<Body>) -> http::Request<Body> {
    http::Request::post(path).header("content-type", kind).body(body.into()).unwrap()
}

fn trickle(text: String) -> Body {
    let chunks: Vec<_> = text.as_bytes().chunks(16).map(Bytes::copy_from_slice).collect();
    Body::from_stream(futures_util::stream::iter(
        chunks.into_iter().map(Ok::<_, std::convert::Infallible>),
    ))
}

fn numbered(count: usize, item: impl Fn(usize) -> String) -> String {
    (100_000..100_000 + count).map(item).collect()
}

const JSON: &str = "application/json";
const FORM: &str = "application/x-www-form-urlencoded";
const MULTIPART: &str = "multipart/form-data; boundary=b";
const PART: &str = "--b\r\ncontent-disposition: form-data; name=a\r\n\r\n";

macro_rules! inputs {
    ($($name:literal, $usual:literal, $status:literal, $request:expr;)+) => {
        pub(crate) const INPUTS: &[Input] = &[$(Input { name: $name, usual: $usual, status: $status, request: $request }),+];
    };
}

inputs! {
    "Segments under a wildcard", 400, 200, |n| fetch(format!("/rest{}", "/a".repeat(n)));
    "Escapes in a path", 135, 200, |n| fetch(format!("/rest/{}", "%C3%A9".repeat(n)));
    "Backtracking past 250 wildcards", 400, 405, |n| fetch(format!("/ladder{}", "/a".repeat(n)));
    "Backtracking at every segment", 25, 405, |n| fetch(format!("/ladder{}", "/a".repeat(n)));
    "Backtracking through 1,024 patterns", 810, 404, |n| fetch(format!("/maze{}/{}", "/a".repeat(10), "a".repeat(n)));
    "Near misses in a mixed segment", 810, 404, |n| fetch(format!("/mixed/{}", "a".repeat(n)));
    "Keys in a query", 90, 200, |n| fetch(format!("/query?{}", numbered(n, |key| format!("{key}=1&"))));
    "One key many times", 200, 200, |n| fetch(format!("/query?{}", "a=1&".repeat(n)));
    "Header fields", 10, 200, |n| headed("/headers", (0..n).map(|n| (format!("x-{n:03}"), "a".repeat(600))));
    "Cookies", 600, 200, |n| headed("/headers", [("cookie".into(), numbered(n, |key| format!("{key}=1; ")))]);
    "Forwarded addresses", 600, 200, |n| headed("/guarded", [("x-forwarded-for".into(), vec!["10.0.0.1"; n].join(", "))]);
    "Accepted encodings", 500, 200, |n| headed("/guarded", [("accept-encoding".into(), "gzip;q=0.5, ".repeat(n))]);
    "JSON keys", 18_000, 200, |n| upload("/json", JSON, format!("{{{}\"a\":1}}", numbered(n, |key| format!("\"{key}\":1,"))));
    "JSON nesting", 12, 200, |n| upload("/json", JSON, "[".repeat(n) + &"]".repeat(n));
    "JSON in chunks of 16 bytes", 200_000, 200, |n| upload("/json", JSON, trickle(format!("\"{}\"", "a".repeat(n))));
    "Form keys", 20_000, 200, |n| upload("/form", FORM, numbered(n, |key| format!("{key}=1&")));
    "Multipart fields", 2_000, 200, |n| upload("/multipart", MULTIPART, format!("{PART}x\r\n").repeat(n) + "--b--");
    "Near boundaries in one field", 40_000, 200, |n| upload("/multipart", MULTIPART, trickle(format!("{PART}{}\r\n--b--", "\r\n--a".repeat(n))));
}
