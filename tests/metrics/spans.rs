//! Request spans with no exporter. `tests/opentelemetry` has one.

use trellis_http::observe::{request_span, request_span_with};
use trellis_http::{prelude::*, proxy};

use crate::support::*;

const PARENT: &str = "00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-01";

async fn context(request: Request) -> String {
    let lines = |name| request.headers().get_all(name).iter().map(|it| it.to_str().unwrap());
    lines("traceparent").chain(lines("tracestate")).collect::<Vec<_>>().join(" ")
}

/// What a backend is sent, behind `spans` and a proxy.
async fn forwarded(spans: impl Into<Element>) -> String {
    let (_behind, address) = start(server().port(0).child(get("/", context))).await;
    let root =
        mount(server().child(spans).child(proxy(format!("http://{address}")))).await.unwrap();
    call(&root, &format!("GET /\ntraceparent: {PARENT}\ntracestate: a=1")).await.text
}

#[tokio::test]
async fn events_are_inside_a_span_that_is_named_for_the_route() {
    let (traces, _guard) = Traces::capture();
    let app = server().child(logger()).child(text("/users/:id", ""));
    let root = mount(request_span().child(app)).await.unwrap();
    traces.take();
    call(&root, "GET /users/7?token=s3cret\nhost: [::1]:81").await;
    let fields = "request{otel.name=\"GET /users/:id\" otel.kind=\"server\" \
        http.request.method=\"GET\" http.route=\"/users/:id\" url.scheme=\"http\" \
        url.path=\"/users/7\" network.protocol.version=\"1.1\" server.address=\"::1\" server.port=81}";
    let traced = traces.take();
    assert!(traced.contains(fields) && !traced.contains("s3cret"), "{traced}");

    call(&root, "BREW /coffee").await;
    let fields = "request{otel.name=\"HTTP\" otel.kind=\"server\" http.request.method=\"_OTHER\" \
        http.request.method_original=\"BREW\" url.scheme";
    let traced = traces.take();
    assert!(traced.contains(fields), "{traced}");
}

#[tokio::test]
async fn the_callers_context_crosses_the_proxy_unless_one_is_injected() {
    let (_traces, _guard) = Traces::capture();
    let unchanged = format!("{PARENT} a=1");
    assert_eq!(forwarded(fragment()).await, unchanged);
    assert_eq!(forwarded(request_span()).await, unchanged);
    assert_eq!(forwarded(request_span_with(|_| (), |_| ())).await, unchanged);
    let ours = |headers: &mut HeaderMap| {
        let name = tracing::Span::current().metadata().unwrap().name();
        headers.insert("traceparent", name.parse().unwrap());
    };
    assert_eq!(forwarded(request_span_with(|_| (), ours)).await, "request");
}
