//! Each shape of response through each wrapper, alone and in pairs, compared frame by frame.

use std::io::Read;
use std::net::SocketAddr;
use std::time::{Duration, SystemTime};

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use futures_util::{StreamExt, stream};
use http_body::Frame;
use http_body_util::{BodyExt, Full, StreamBody};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::sync::watch;
use trellis_http::auth::{JwtKeys, api_key, jwt};
use trellis_http::middlewares::*;
use trellis_http::observe::{metrics, request_id, request_span};
use trellis_http::prelude::*;
use trellis_http::upstream::{Protocol as Upstream, proxy};
use trellis_http::{BoxError, Shared};

use crate::proxy::read_head;
use crate::support::*;

const SHAPES: [&str; 8] = [
    "empty",
    "headers-only",
    "sized",
    "streamed",
    "trailers",
    "sized-trailers",
    "only-trailers",
    "failing",
];
const TYPES: [&str; 3] = ["application/json", "application/grpc", "text/event-stream"];
const SECRET: &str = "0123456789abcdef0123456789abcdef";
const LONG: Duration = Duration::from_secs(600);

/// Changes when the client has the head, so that a failure cannot overtake that.
type Heard = Shared<watch::Sender<()>>;

fn content() -> String {
    format!("\"{}\"", "a".repeat(300))
}

async fn respond(Context(heard): Context<Heard>, request: Request) -> Response {
    let (shape, mut heard) = (request.segments().last().unwrap(), heard.subscribe());
    let data = |range: std::ops::Range<usize>| Ok(Frame::data(Bytes::from(content()).slice(range)));
    let status = HeaderMap::from_iter([("grpc-status".parse().unwrap(), 5.into())]);
    let of = |frames: Vec<Result<_, BoxError>>| Body::new(StreamBody::new(stream::iter(frames)));
    let body = match shape {
        "empty" => Body::empty(),
        // As hyper gives a response that is one HEADERS frame: ended, and of no known length.
        "headers-only" => Body::new(Body::empty().map_frame(|frame| frame)),
        "sized" => content().into(),
        "streamed" => of(vec![data(0..100), data(100..302)]),
        "trailers" => of(vec![data(0..302), Ok(Frame::trailers(status.clone()))]),
        "sized-trailers" => {
            let trailers = std::future::ready(Some(Ok(status.clone())));
            Body::new(Full::from(content()).with_trailers(trailers))
        }
        "only-trailers" => of(vec![Ok(Frame::trailers(status.clone()))]),
        _ => {
            let failure = stream::once(async move {
                let _ = heard.changed().await;
                Err::<_, BoxError>("on purpose".into())
            });
            Body::new(StreamBody::new(stream::iter([data(0..100)]).chain(failure)))
        }
    };
    let mut response = Response::new(body);
    let headers = response.headers_mut();
    headers.insert("content-type", request.headers()["accept"].clone());
    headers.extend(status.into_iter().filter(|_| shape == "headers-only"));
    if shape.ends_with("trailers") {
        headers.insert("trailer", "grpc-status".parse().unwrap());
    }
    response
}

fn wrappers() -> Vec<(&'static str, Element)> {
    let signed = || jwt(JwtKeys::secret(SECRET)).issuer("i").audience("a");
    let relayed = tower::layer::util::Identity::new();
    vec![
        ("nothing", Element::default()),
        ("api_key", api_key(["k"]).into()),
        ("revoking api_key", api_key(["k"]).end_revoked_streams().into()),
        ("jwt", signed().into()),
        ("revoking jwt", signed().end_revoked_streams().into()),
        ("body_limit", body_limit(10).into()),
        ("compression", compression().into()),
        ("concurrency_limit", concurrency_limit(100).into()),
        ("cors", cors().into()),
        ("layer", layer(relayed).into()),
        ("live_reload", trellis_http::browser::live_reload()),
        ("logger", logger().into()),
        ("metrics", metrics().into()),
        ("rate_limit", rate_limit(10_000, LONG).into()),
        ("request_id", request_id().into()),
        ("request_span", request_span().into()),
        ("same_origin", same_origin().into()),
        ("secure_headers", secure_headers().into()),
        ("timeout", timeout(LONG).into()),
        ("transform", transform(|response| async { response }).into()),
        ("transform_json", transform_json(|value| value).into()),
    ]
}

fn token() -> String {
    let expiry = (SystemTime::UNIX_EPOCH.elapsed().unwrap() + LONG * 10).as_secs();
    let parts = [r#"{"alg":"HS256"}"#.into(), format!(r#"{{"iss":"i","aud":"a","exp":{expiry}}}"#)];
    let message = parts.map(|part| BASE64_URL_SAFE_NO_PAD.encode(part)).join(".");
    let key = aws_lc_rs::hmac::Key::new(aws_lc_rs::hmac::HMAC_SHA256, SECRET.as_bytes());
    let signature = aws_lc_rs::hmac::sign(&key, message.as_bytes());
    format!("{message}.{}", BASE64_URL_SAFE_NO_PAD.encode(signature))
}

/// What a client can tell apart. The data is decompressed and joined.
#[derive(Debug, Default, PartialEq)]
struct Seen {
    status: u16,
    ends_with_head: bool,
    has_length: bool,
    data: Vec<u8>,
    trailers: Option<String>,
    is_aborted: bool,
}

impl Seen {
    fn decoded(mut self, is_gzip: bool) -> Self {
        if is_gzip {
            let packed = std::mem::take(&mut self.data);
            let _ = flate2::read::GzDecoder::new(&*packed).read_to_end(&mut self.data);
        }
        // How much gets through before an abort is a matter of timing.
        self.data.retain(|_| !self.is_aborted);
        self
    }
}

/// One connection of each protocol.
struct Observer {
    address: SocketAddr,
    http1: Option<TcpStream>,
    http2: h2::client::SendRequest<Bytes>,
    heard: Heard,
    token: String,
}

impl Observer {
    async fn new(address: SocketAddr, heard: &Heard) -> Self {
        let socket = TcpStream::connect(address).await.unwrap();
        socket.set_nodelay(true).unwrap();
        let (http2, connection) = h2::client::handshake(socket).await.unwrap();
        tokio::spawn(connection);
        Self { address, http1: None, http2, heard: heard.clone(), token: token() }
    }

    async fn see(&mut self, protocol: Protocol, path: &str, kind: &str, coding: &str) -> Seen {
        let fields = format!(
            "accept: {kind}\ncontent-type: {kind}\naccept-encoding: {coding}\nte: trailers\n\
             x-api-key: k\nauthorization: Bearer {}",
            self.token
        );
        match protocol {
            Protocol::Http1 => soon(self.over_http1(path, &fields)).await,
            Protocol::Http2 => soon(self.over_http2(path, &fields)).await,
        }
    }

    async fn over_http1(&mut self, path: &str, fields: &str) -> Seen {
        let mut stream = match self.http1.take() {
            Some(stream) => stream,
            None => TcpStream::connect(self.address).await.unwrap(),
        };
        let request = format!("POST {path} HTTP/1.1\nhost: a\n{fields}\n\n").replace('\n', "\r\n");
        stream.write_all(request.as_bytes()).await.unwrap();
        let mut peeked = [0; 4096];
        let length = stream.peek(&mut peeked).await.unwrap();
        let head = match peeked[..length].windows(4).position(|four| four == b"\r\n\r\n") {
            Some(end) => {
                stream.read_exact(&mut peeked[..end + 4]).await.unwrap();
                String::from_utf8(peeked[..end + 4].into()).unwrap()
            }
            None => read_head(&mut stream).await,
        };
        self.heard.send_replace(());
        let length =
            head.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
        let mut seen = Seen { status: head[9..12].parse().unwrap(), ..Seen::default() };
        (seen.has_length, seen.ends_with_head) = (length.is_some(), length == Some(0));
        seen.data = vec![0; length.unwrap_or(0)];
        let mut reader = tokio::io::BufReader::new(&mut stream);
        let read = match length {
            Some(_) => reader.read_exact(&mut seen.data).await.map(drop),
            None => read_chunks(&mut reader, &mut seen).await,
        };
        seen.is_aborted = read.is_err();
        self.http1 = read.is_ok().then_some(stream);
        seen.decoded(head.contains("content-encoding: gzip"))
    }

    async fn over_http2(&mut self, path: &str, fields: &str) -> Seen {
        let request = request(&format!("POST http://a{path}\n{fields}"), "").map(drop);
        let (response, _) = self.http2.clone().send_request(request, true).unwrap();
        let (head, mut body) = response.await.unwrap().into_parts();
        let mut seen = Seen { status: head.status.as_u16(), ..Seen::default() };
        (seen.has_length, seen.ends_with_head) =
            (head.headers.contains_key("content-length"), body.is_end_stream());
        self.heard.send_replace(());
        while let Some(Ok(data)) = body.data().await {
            let _ = body.flow_control().release_capacity(data.len());
            seen.data.extend(data);
        }
        match body.trailers().await {
            Ok(trailers) => {
                seen.trailers = trailers.map(|it| it["grpc-status"].to_str().unwrap().into())
            }
            Err(_) => seen.is_aborted = true,
        }
        seen.decoded(head.headers.contains_key("content-encoding"))
    }
}

async fn read_chunks(
    reader: &mut (impl tokio::io::AsyncBufReadExt + Unpin),
    seen: &mut Seen,
) -> std::io::Result<()> {
    let mut line = String::new();
    loop {
        line.clear();
        reader.read_line(&mut line).await?;
        let length = usize::from_str_radix(line.trim(), 16).map_err(std::io::Error::other)?;
        if length == 0 {
            break;
        }
        let mut chunk = vec![0; length + 2];
        reader.read_exact(&mut chunk).await?;
        seen.data.extend(&chunk[..length]);
    }
    while line != "\r\n" {
        if let Some(status) = line.strip_prefix("grpc-status: ") {
            seen.trailers = Some(status.trim().into());
        }
        line.clear();
        if reader.read_line(&mut line).await? == 0 {
            return Err(std::io::ErrorKind::UnexpectedEof.into());
        }
    }
    Ok(())
}

/// With no wrapper at all.
fn plain(shape: &str) -> Seen {
    let ends_with_head = ["empty", "headers-only"].contains(&shape);
    let has_data = !ends_with_head && !["only-trailers", "failing"].contains(&shape);
    Seen {
        status: 200,
        ends_with_head,
        has_length: ends_with_head || shape == "sized",
        data: if has_data { content().into() } else { Vec::new() },
        trailers: shape.ends_with("trailers").then(|| "5".into()),
        is_aborted: shape == "failing",
    }
}

/// What the wrappers are there to change. `None` if that depends on their order.
fn expected(
    chain: &[&str],
    protocol: Protocol,
    shape: &str,
    kind: &str,
    coding: &str,
) -> Option<Seen> {
    let mut seen = plain(shape);
    let is_json = kind == "application/json" && !seen.ends_with_head;
    let is_packed = is_json && coding == "gzip" && chain.contains(&"compression");
    if is_json && chain.contains(&"transform_json") {
        // It reads the whole of it, and so states a length, or fails on what is not JSON.
        if is_packed || seen.data.is_empty() {
            return None;
        }
        seen.has_length = seen.trailers.is_none();
    }
    seen.has_length &= !is_packed;
    if chain.contains(&"HTTP/2 proxy")
        && kind == "application/grpc"
        && matches!(protocol, Protocol::Http2)
    {
        // A call ends with a status whatever happens, so it has no stated length.
        seen.has_length = seen.ends_with_head;
        if seen.is_aborted {
            return None;
        }
    }
    Some(seen)
}

async fn compare(chains: Vec<(Vec<&'static str>, Element)>, heard: &Heard) {
    let routes =
        chains.iter().enumerate().map(|(n, (_, tree))| route(format!("/{n}")).child(tree.clone()));
    let (_root, address) =
        start(server().port(0).child(provide(heard.clone()).children(routes))).await;
    let (mut observer, mut wrong) = (Observer::new(address, heard).await, Vec::new());
    for (n, (chain, _)) in chains.iter().enumerate() {
        let codings = &["identity", "gzip"][..1 + usize::from(chain.contains(&"compression"))];
        for (shape, kind) in SHAPES.iter().flat_map(|shape| TYPES.map(|kind| (shape, kind))) {
            for (protocol, coding) in
                codings.iter().flat_map(|it| PROTOCOLS.map(|protocol| (protocol, it)))
            {
                let Some(expected) = expected(chain, protocol, shape, kind, coding) else {
                    continue;
                };
                let seen = observer.see(protocol, &format!("/{n}/{shape}"), kind, coding).await;
                if seen != expected {
                    let seen = Seen { data: seen.data.into_iter().take(2).collect(), ..seen };
                    wrong.push(format!("{chain:?} {protocol:?} {shape} {kind} {coding}: {seen:?}"));
                }
            }
        }
    }
    assert!(
        wrong.is_empty(),
        "{} wrong, such as\n{}",
        wrong.len(),
        wrong[..wrong.len().min(60)].join("\n")
    );
}

#[tokio::test]
async fn no_pair_of_middleware_changes_the_frames_of_a_handler() {
    let (all, mut chains) = (wrappers(), Vec::new());
    for (outer, first) in &all {
        for (inner, second) in all.iter().filter(|(inner, _)| inner != outer || *inner == "nothing")
        {
            let tree =
                fragment().child(first.clone()).child(second.clone()).child(post("/*", respond));
            chains.push((vec![*outer, *inner], tree.into()));
        }
    }
    compare(chains, &Shared::new(watch::Sender::new(()))).await;
}

#[tokio::test]
async fn no_middleware_changes_the_frames_of_a_proxy_or_a_service() {
    let heard = Shared::new(watch::Sender::new(()));
    let (back, address) =
        start(server().port(0).child(provide(heard.clone()).child(post("/*", respond)))).await;
    // `TE` is about one connection, so it is not passed on to an HTTP/1.1 backend by itself.
    let asking = |_: &Request, headers: &mut HeaderMap| {
        drop(headers.insert("te", "trailers".parse().unwrap()))
    };
    let to = |protocol| {
        Element::from(proxy(format!("http://{address}")).protocol(protocol).headers(asking))
    };
    let sources = [
        ("HTTP/1.1 proxy", to(Upstream::Http1)),
        ("HTTP/2 proxy", to(Upstream::Http2)),
        ("service", service("", back.service()).into()),
    ];
    let chains = wrappers().into_iter().flat_map(|(outer, wrapper)| {
        sources.clone().map(|(name, source)| {
            (vec![outer, name], fragment().child(wrapper.clone()).child(source).into())
        })
    });
    compare(chains.collect(), &heard).await;
}
