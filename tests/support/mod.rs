//! Clients for the tests: in process, over hyper, and byte by byte.
#![allow(dead_code, reason = "each test binary uses a part of it")]

use std::io::Write;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use http_body_util::BodyExt;
use hyper::client::conn::{http1, http2};
use hyper_util::rt::{TokioExecutor, TokioIo};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;
use trellis_http::prelude::*;
use trellis_http::{Endpoint, Middleware};

/// A whole response.
#[derive(Debug)]
pub(crate) struct Reply {
    pub(crate) status: u16,
    pub(crate) headers: HeaderMap,
    pub(crate) text: String,
}

impl Reply {
    pub(crate) async fn read(response: impl IntoResponse) -> Self {
        let (head, body) = response.into_response().into_parts();
        let text = String::from_utf8(body.to_bytes(usize::MAX).await.unwrap().to_vec()).unwrap();
        Self { status: head.status.as_u16(), headers: head.headers, text }
    }

    /// All values of a header, joined; empty if there is none.
    pub(crate) fn header(&self, name: &str) -> String {
        let values = self.headers.get_all(name).iter().map(|value| value.to_str().unwrap());
        values.collect::<Vec<_>>().join(" | ")
    }

    pub(crate) fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.text).unwrap_or_else(|_| panic!("not JSON: {self:?}"))
    }

    /// The status and the body, as one string to compare.
    pub(crate) fn summary(&self) -> String {
        format!("{} {}", self.status, self.text).trim_end().to_owned()
    }
}

/// A request from `"METHOD target"`, followed by one header a line.
pub(crate) fn request(head: &str, body: impl Into<Body>) -> http::Request<Body> {
    let mut lines = head.lines();
    let (method, target) = lines.next().unwrap().split_once(' ').unwrap();
    let builder = http::Request::builder().method(method).uri(target);
    let headers = lines.map(|line| line.split_once(": ").unwrap());
    headers
        .fold(builder, |builder, (name, value)| builder.header(name, value))
        .body(body.into())
        .unwrap()
}

pub(crate) async fn send(root: &Root, head: &str, body: impl Into<Body>) -> Reply {
    Reply::read(root.request(request(head, body)).await).await
}

pub(crate) async fn call(root: &Root, head: &str) -> Reply {
    send(root, head, "").await
}

/// Checks each `(request, summary of the reply)`.
pub(crate) async fn expect(root: &Root, cases: &[(&str, &str)]) {
    for (head, expected) in cases {
        assert_eq!(call(root, head).await.summary(), *expected, "{head}");
    }
}

pub(crate) const NOT_FOUND: &str = r#"404 {"error":"Not Found"}"#;

#[track_caller]
pub(crate) fn text(path: &str, text: &'static str) -> Endpoint {
    get(path, move || async move { text }).deps(text)
}

/// Answers with the pattern that matched, and its parameters.
pub(crate) async fn echo(request: Request) -> String {
    let params = request.params().map(|(name, value)| format!(" {name}={value}"));
    request.pattern().unwrap_or("-").to_owned() + &params.collect::<String>()
}

/// A middleware that adds its name to the `x-chain` header, so that the outermost comes first.
pub(crate) fn tag(name: &'static str) -> Middleware {
    middleware(move |request, next: Next| async move {
        let response = next.run(request).await;
        let inner = response.headers().get("x-chain").map_or("", |chain| chain.to_str().unwrap());
        ([("x-chain", format!("{name} {inner}").trim_end().to_owned())], response)
    })
    .name(name)
    .deps(name)
}

pub(crate) fn deny() -> Middleware {
    middleware(|_, _| async { StatusCode::UNAUTHORIZED }).name("deny")
}

pub(crate) async fn start(app: impl Into<Element>) -> (Root, SocketAddr) {
    let root = mount(app).await.unwrap();
    let address = root.listen().await.unwrap()[0];
    (root, address)
}

/// Turns a hang into a failure. It measures nothing, so it is generous.
pub(crate) async fn soon<T>(future: impl Future<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(20), future).await.expect("it never happened")
}

/// For what raises no event to wait on. Gives the time that it took.
pub(crate) async fn until(mut holds: impl AsyncFnMut() -> bool) -> Duration {
    let began = std::time::Instant::now();
    soon(async {
        while !holds().await {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    })
    .await;
    began.elapsed()
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Protocol {
    Http1,
    Http2,
}

pub(crate) const PROTOCOLS: [Protocol; 2] = [Protocol::Http1, Protocol::Http2];

/// One connection.
pub(crate) enum Client {
    Http1(http1::SendRequest<Body>),
    Http2(http2::SendRequest<Body>),
}

impl Client {
    pub(crate) async fn connect(address: SocketAddr, protocol: Protocol) -> Self {
        let stream = TcpStream::connect(address).await.unwrap();
        stream.set_nodelay(true).unwrap();
        Self::over(stream, protocol).await
    }

    pub(crate) async fn over(
        stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
        protocol: Protocol,
    ) -> Self {
        let stream = TokioIo::new(stream);
        match protocol {
            Protocol::Http1 => {
                let (sender, connection) = http1::handshake(stream).await.unwrap();
                tokio::spawn(connection);
                Self::Http1(sender)
            }
            Protocol::Http2 => {
                let (sender, connection) =
                    http2::handshake(TokioExecutor::new(), stream).await.unwrap();
                tokio::spawn(connection);
                Self::Http2(sender)
            }
        }
    }

    /// Gives the response as soon as its head is there.
    pub(crate) async fn open(
        &mut self,
        head: &str,
        body: impl Into<Body>,
    ) -> hyper::Result<Response> {
        let mut request = request(head, body);
        let response = match self {
            Self::Http1(sender) => {
                request.headers_mut().entry("host").or_insert("localhost".parse().unwrap());
                sender.ready().await?;
                sender.send_request(request).await
            }
            Self::Http2(sender) => {
                if request.uri().authority().is_none() {
                    let host = request.headers_mut().remove("host");
                    let host = host.as_ref().map_or("localhost", |host| host.to_str().unwrap());
                    *request.uri_mut() = format!("http://{host}{}", request.uri()).parse().unwrap();
                }
                sender.send_request(request).await
            }
        };
        response.map(IntoResponse::into_response)
    }

    pub(crate) async fn send(&mut self, head: &str, body: impl Into<Body>) -> Reply {
        soon(async { Reply::read(self.open(head, body).await.unwrap()).await }).await
    }

    pub(crate) async fn call(&mut self, head: &str) -> Reply {
        self.send(head, "").await
    }
}

/// The next data, or `None` at a clean end. An aborted body panics.
pub(crate) async fn next_data(body: &mut Body) -> Option<Bytes> {
    loop {
        let data = soon(body.frame()).await?.unwrap().into_data().unwrap();
        if !data.is_empty() {
            return Some(data);
        }
    }
}

/// Writes `bytes` on a new connection, and reads until the server closes it.
pub(crate) async fn exchange(address: SocketAddr, bytes: impl AsRef<[u8]>) -> String {
    let mut stream = TcpStream::connect(address).await.unwrap();
    stream.write_all(bytes.as_ref()).await.unwrap();
    let mut reply = Vec::new();
    soon(stream.read_to_end(&mut reply)).await.unwrap();
    String::from_utf8_lossy(&reply).into_owned()
}

/// What has been traced on this thread, and by roots mounted from it.
#[derive(Clone, Default)]
pub(crate) struct Traces(Arc<Mutex<Vec<u8>>>);

impl Traces {
    pub(crate) fn capture() -> (Self, tracing::subscriber::DefaultGuard) {
        // With a single subscriber, tracing lets whichever thread first meets an event decide for
        // good whether it is wanted. A global one makes every thread say yes.
        let _ = tracing_subscriber::fmt().with_writer(std::io::sink).try_init();
        let traces = Self::default();
        let writer = traces.clone();
        let subscriber =
            tracing_subscriber::fmt().with_ansi(false).with_writer(move || writer.clone());
        (traces, tracing::subscriber::set_default(subscriber.finish()))
    }

    pub(crate) fn take(&self) -> String {
        String::from_utf8(std::mem::take(&mut self.0.lock().unwrap())).unwrap()
    }
}

impl Write for Traces {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        Write::write(&mut *self.0.lock().unwrap(), bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}
