//! The recipe as a process, between a client, a backend and a collector that are all the test's own.

use std::net::SocketAddr;
use std::process::Stdio;
use std::time::Duration;

use opentelemetry_proto::tonic::collector::trace::v1::ExportTraceServiceRequest;
use opentelemetry_proto::tonic::common::v1::any_value::Value;
use opentelemetry_proto::tonic::trace::v1::{Span, span::SpanKind, status::StatusCode as Status};
use prost::Message;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;
use tokio::process::{Child, Command};
use tokio::sync::mpsc;
use trellis_http::prelude::*;

const TRACE: &str = "4bf92f3577b34da6a3ce929d0e0e4736";
const CALLER: &str = "00f067aa0ba902b7";

struct Recipe {
    address: SocketAddr,
    spans: mpsc::UnboundedReceiver<Span>,
    _running: (Root, Child),
}

/// Turns a hang into a failure.
async fn soon<T>(future: impl Future<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(30), future).await.expect("it never happened")
}

/// Answers with the trace context that it was sent.
async fn backend(request: Request) -> (StatusCode, String) {
    let lines = |name| request.headers().get_all(name).iter().map(|it| it.to_str().unwrap());
    let context: Vec<_> = lines("traceparent").chain(lines("tracestate")).collect();
    let fails = request.path().ends_with("/broken");
    (if fails { StatusCode::BAD_GATEWAY } else { StatusCode::OK }, context.join(" "))
}

impl Recipe {
    async fn start() -> Self {
        let (sender, spans) = mpsc::unbounded_channel();
        let collect = move |mut request: Request| async move {
            let export = ExportTraceServiceRequest::decode(request.bytes().await.unwrap()).unwrap();
            let scopes = export.resource_spans.into_iter().flat_map(|it| it.scope_spans);
            scopes.flat_map(|it| it.spans).for_each(|span| drop(sender.send(span)));
        };
        let peers = server().port(0).child(post("/v1/traces", collect)).child(fallback(backend));
        let root = mount(peers).await.unwrap();
        let url = format!("http://{}", root.listen().await.unwrap()[0]);
        let mut child = Command::new(env!("CARGO_BIN_EXE_opentelemetry-recipe"))
            .env_clear()
            .envs([("PORT", "0"), ("BACKEND", &url), ("OTEL_EXPORTER_OTLP_ENDPOINT", &url)])
            .env("OTEL_BSP_SCHEDULE_DELAY", "10")
            .stdout(Stdio::piped())
            .kill_on_drop(true)
            .spawn()
            .unwrap();
        let mut printed = BufReader::new(child.stdout.take().unwrap()).lines();
        let line = soon(printed.next_line()).await.unwrap().unwrap();
        let address = line.strip_prefix("listening on http://").unwrap().parse().unwrap();
        Self { address, spans, _running: (root, child) }
    }

    /// The body of the response.
    async fn get(&self, path: &str, headers: &str) -> String {
        let mut stream = TcpStream::connect(self.address).await.unwrap();
        let head = format!("GET {path} HTTP/1.1\r\nhost: shop.test:81\r\nconnection: close\r\n");
        stream.write_all(format!("{head}{headers}\r\n").as_bytes()).await.unwrap();
        let mut reply = String::new();
        soon(stream.read_to_string(&mut reply)).await.unwrap();
        reply.split_once("\r\n\r\n").unwrap().1.to_owned()
    }

    async fn span(&mut self) -> Span {
        soon(self.spans.recv()).await.unwrap()
    }
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

fn attribute(span: &Span, key: &str) -> Option<Value> {
    span.attributes.iter().find(|it| it.key == key)?.value.clone()?.value
}

fn text(text: &str) -> Option<Value> {
    Some(Value::StringValue(text.into()))
}

#[test]
fn the_manual_shows_this_program() {
    let program = format!("```rust,ignore\n{}```", include_str!("recipe.rs"));
    assert!(include_str!("../../docs/recipes/opentelemetry.md").contains(&program));
}

#[tokio::test]
async fn a_span_is_exported_with_the_conventional_names_and_types() {
    let mut recipe = Recipe::start().await;
    assert_eq!(recipe.get("/users/7?token=s3cret", "user-agent: test\r\n").await, "user 7");
    let span = recipe.span().await;
    assert_eq!((&*span.name, span.kind()), ("GET /users/:id", SpanKind::Server));
    assert_eq!(hex(&span.parent_span_id), "");
    for (key, value) in [
        ("http.request.method", text("GET")),
        ("http.route", text("/users/:id")),
        ("http.response.status_code", Some(Value::IntValue(200))),
        ("url.path", text("/users/7")),
        ("url.scheme", text("http")),
        ("server.address", text("shop.test")),
        ("server.port", Some(Value::IntValue(81))),
        ("network.protocol.version", text("1.1")),
        ("network.peer.address", text("127.0.0.1")),
        ("user_agent.original", text("test")),
        ("error.type", None),
    ] {
        assert_eq!(attribute(&span, key), value, "{key}");
    }
    assert!(!format!("{span:?}").contains("s3cret"));
}

#[tokio::test]
async fn the_span_is_the_callers_child_and_the_backends_parent() {
    let mut recipe = Recipe::start().await;
    let sent =
        format!("traceparent: 00-{TRACE}-{CALLER}-01\r\ntracestate: a=1\r\ntracestate: b=2\r\n");
    let received = recipe.get("/orders/1", &sent).await;
    let span = recipe.span().await;
    assert_eq!((&*hex(&span.trace_id), &*hex(&span.parent_span_id)), (TRACE, CALLER));
    assert_eq!(received, format!("00-{TRACE}-{}-01 a=1,b=2", hex(&span.span_id)));
}

#[tokio::test]
async fn a_malformed_context_starts_a_new_trace_and_is_not_sent_on() {
    let mut recipe = Recipe::start().await;
    let received = recipe.get("/orders/broken", "traceparent: 00-x\r\ntracestate: a=1\r\n").await;
    let span = recipe.span().await;
    assert_eq!(hex(&span.parent_span_id), "");
    assert_eq!(received, format!("00-{}-{}-01", hex(&span.trace_id), hex(&span.span_id)));
    assert_eq!(attribute(&span, "error.type"), text("502"));
    assert_eq!(span.status.unwrap().code(), Status::Error);
}

#[tokio::test]
async fn a_trace_that_is_not_sampled_stays_so() {
    let mut recipe = Recipe::start().await;
    let sent = format!("traceparent: 00-{TRACE}-{CALLER}-00\r\n");
    let received = recipe.get("/orders/1", &sent).await;
    assert!(received.starts_with(&format!("00-{TRACE}-")) && received.ends_with("-00"));
    recipe.get("/users/1", "").await;
    assert_eq!(recipe.span().await.name, "GET /users/:id");
}
