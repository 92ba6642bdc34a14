//! A tracing span for each request, with the names of OpenTelemetry's HTTP conventions.

use http::header::USER_AGENT;
use http::uri::Authority;
use http::{HeaderMap, HeaderName, HeaderValue, Version};
use tracing::field::{self, Empty};
use tracing::{Instrument, Span};

use crate::support::grpc;
use crate::{Middleware, Next, Request, Response, middleware};

const PARENT: HeaderName = HeaderName::from_static("traceparent");
const STATE: HeaderName = HeaderName::from_static("tracestate");

/// Any other is `_OTHER`, so that no client can invent a span's name.
const METHODS: [&str; 10] =
    ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "CONNECT", "TRACE", "QUERY"];

/// Runs the rest of the chain in an `INFO` span with the target `trellis_http::request`, whose
/// [fields](crate::observe#spans) have OpenTelemetry's names. It ends when the response's head is ready.
///
/// The request's `traceparent` and `tracestate` are left as they are. To export the span as a part of
/// that trace, use [`request_span_with`].
///
/// ```
/// use trellis_http::{observe::request_span, prelude::*};
///
/// let app = server().child(request_span()).child(logger()).child(get("/", || async { "hello" }));
/// ```
#[doc(alias("TraceLayer", "opentelemetry", "otel"))]
#[track_caller]
pub fn request_span() -> Middleware {
    middleware(|request, next| run_in(open(&request), request, next)).name("request_span")
}

/// As [`request_span`], and joins the span to a distributed trace.
///
/// - `extract` is given the request's headers. What it returns is held while the span is created, so
///   it can be a guard that makes the caller's context the current one.
/// - `inject` runs inside the span, and is given an empty map. The headers that it adds replace the
///   request's own, and its `traceparent` and `tracestate`. The proxy therefore sends them on, and the
///   span is the parent of the backend's. If it adds none, or the span is disabled, nothing changes.
///
/// [The recipe](crate::manual::opentelemetry) has both functions for `tracing-opentelemetry`.
///
/// ```
/// use trellis_http::{observe::request_span_with, prelude::*};
///
/// # mod tracer {
/// #     pub struct Guard;
/// #     pub fn enter_remote(_: Option<&http::HeaderValue>) -> Guard { Guard }
/// #     pub fn current() -> Option<http::HeaderValue> { None }
/// # }
/// let spans = request_span_with(
///     |headers| tracer::enter_remote(headers.get("traceparent")),
///     |headers| {
///         if let Some(context) = tracer::current() {
///             headers.insert("traceparent", context);
///         }
///     },
/// );
/// let app = server().child(spans);
/// ```
#[doc(alias("traceparent", "propagator"))]
#[track_caller]
pub fn request_span_with<G>(
    extract: impl Fn(&HeaderMap) -> G + Clone + Send + Sync + 'static,
    inject: impl Fn(&mut HeaderMap) + Clone + Send + Sync + 'static,
) -> Middleware {
    let join = move |mut request: Request, next| {
        join_state(request.headers_mut());
        let guard = extract(request.headers());
        let span = open(&request);
        drop(guard);
        if !span.is_disabled() {
            let mut context = HeaderMap::new();
            span.in_scope(|| inject(&mut context));
            replace_context(request.headers_mut(), &context);
        }
        run_in(span, request, next)
    };
    middleware(join).name("request_span")
}

/// `tracestate` may come in several lines, of which a propagator may read only the first.
fn join_state(headers: &mut HeaderMap) {
    if headers.get_all(STATE).iter().nth(1).is_some() {
        let lines: Vec<_> = headers.get_all(STATE).iter().map(HeaderValue::as_bytes).collect();
        let _ = HeaderValue::try_from(lines.join(&b',')).map(|all| headers.try_insert(STATE, all));
    }
}

/// The caller's `tracestate` goes even if there is no new one, since it may be of another trace.
fn replace_context(headers: &mut HeaderMap, context: &HeaderMap) {
    if context.is_empty() {
        return;
    }
    for name in context.keys().chain([&PARENT, &STATE]) {
        headers.remove(name);
    }
    for (name, value) in context.iter().filter(|(_, value)| !value.is_empty()) {
        // A request with no room for another header goes on without it.
        let _ = headers.try_append(name, value.clone());
    }
}

/// Numbers are `i64`, the only integer that OpenTelemetry has. The query is left out, since it can
/// carry secrets.
fn open(request: &Request) -> Span {
    let (sent, route, peer) = (request.method().as_str(), request.pattern(), request.peer_addr());
    let method = METHODS.contains(&sent).then_some(sent);
    let span = tracing::info_span!(
        target: "trellis_http::request",
        "request",
        otel.name = name(method, route),
        otel.kind = "server",
        otel.status_code = Empty,
        http.request.method = method.unwrap_or("_OTHER"),
        http.request.method_original = method.is_none().then_some(sent),
        http.route = route,
        http.response.status_code = Empty,
        error.type = Empty,
        url.scheme = if request.is_tls() { "https" } else { "http" },
        url.path = request.path(),
        server.address = Empty,
        server.port = Empty,
        network.protocol.version = version(request.version()),
        network.peer.address = peer.map(|peer| field::display(peer.ip().to_canonical())),
        network.peer.port = peer.map(|peer| i64::from(peer.port())),
        user_agent.original = request.headers().get(USER_AGENT).and_then(|it| it.to_str().ok()),
    );
    let authority = request.authority().filter(|_| !span.is_disabled());
    if let Some(authority) = authority.and_then(|text| text.parse::<Authority>().ok()) {
        span.record("server.address", authority.host().trim_matches(['[', ']']));
        span.record("server.port", authority.port_u16().map(i64::from));
    }
    span
}

fn name(method: Option<&str>, route: Option<&str>) -> String {
    let method = method.unwrap_or("HTTP");
    route.map_or_else(|| method.to_owned(), |route| format!("{method} {route}"))
}

fn version(version: Version) -> Option<&'static str> {
    match version {
        Version::HTTP_10 => Some("1.0"),
        Version::HTTP_11 => Some("1.1"),
        Version::HTTP_2 => Some("2"),
        Version::HTTP_3 => Some("3"),
        _ => None,
    }
}

async fn run_in(span: Span, request: Request, next: Next) -> Response {
    let response = next.run(request).instrument(span.clone()).await;
    let status = response.status();
    span.record("http.response.status_code", i64::from(status.as_u16()));
    // A 4xx is the client's error, and leaves a server's span unmarked.
    if status.as_u16() >= 500 {
        span.record("error.type", status.as_str());
        span.record("otel.status_code", "ERROR");
    } else if !span.is_disabled()
        && grpc::status(response.headers()).is_some_and(grpc::is_server_error)
    {
        span.record("otel.status_code", "ERROR");
    }
    response
}
