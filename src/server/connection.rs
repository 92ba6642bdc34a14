//! One connection, on hyper: HTTP/1.1, or HTTP/2 if it opens with that preface.

use std::convert::Infallible;
use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use http::Version;
use http_body::Body as _;
use hyper::body::Incoming;
use hyper::service::Service;
use hyper_util::rt::TokioIo;
use hyper_util::server::conn::auto::Builder;
use tokio::io::{AsyncRead, AsyncWrite};

use super::activity::Activity;
use super::dispatch::{self, Responding};
use super::handshake::Session;
use super::head::Origin;
use super::http2::Streams;
use super::outgoing::{Outgoing, Reply};
use super::socket::Accepted;
use super::stream::Stream;
use super::unread::Unread;
use crate::error::BoxError;
use crate::handler::{Body, Peer};
use crate::host::{Limits, Live, SocketId};

/// How many fields hyper parses without a buffer on the heap.
const HYPER_HEADER_COUNT: usize = 100;
/// The buffer that bounds a head also carries bodies, so it has a floor.
const LEAST_BUFFER: usize = 64 << 10;
/// Browsers keep about 180 cookies for a site, and on HTTP/2 send each as a field.
const COOKIE_CRUMBS: usize = 200;
const HTTP2_STREAMS: u32 = 200;
/// Sixteen streams' windows. With hyper's one, an upload that is not being read stalls all others.
const HTTP2_WINDOW: u32 = 16 << 20;

pub(super) struct Connection {
    pub(super) live: Live,
    pub(super) socket: SocketId,
    pub(super) peer: Peer,
    pub(super) activity: Arc<Activity>,
}

impl Connection {
    /// Serves until the client leaves or, once it is asked to close, the open requests are answered.
    pub(super) async fn serve(self, socket: Accepted, limits: Limits, is_balancer: bool) {
        let (activity, peer) = (Arc::clone(&self.activity), self.peer.address);
        activity.set_task(&poll_fn(|cx| Poll::Ready(cx.waker().clone())).await);
        let (stream, dropped) = Stream::new(socket, Arc::clone(&activity));
        let ended = if is_balancer || self.peer.is_tls {
            // Boxed, so that a plain connection's task is no larger for it.
            Box::pin(self.greet(stream, limits, is_balancer)).await
        } else {
            self.speak(stream, limits, None).await
        };
        if let Err(error) = ended {
            tracing::debug!(target: "trellis_http", ?peer, error = error.to_string(), "a connection ended in error");
        }
        // After an upgrade the socket lives on elsewhere, and a drain has to wait for it.
        let _upgraded = activity.begin();
        let _ = dropped.await;
    }

    /// Reads what comes before HTTP: a balancer's header, and then a TLS handshake. Both count as part of
    /// the wait for a request's headers.
    #[allow(unused_mut, unused_variables, reason = "each step is behind a feature")]
    async fn greet(
        mut self,
        mut stream: Stream,
        limits: Limits,
        is_balancer: bool,
    ) -> Result<(), BoxError> {
        #[cfg(feature = "proxy-protocol")]
        if is_balancer {
            tokio::select! {
                client = super::proxy_protocol::read(&mut stream) => {
                    self.peer.address = client?.or(self.peer.address);
                }
                () = self.activity.asked_to_close() => return Ok(()),
            }
        }
        #[cfg(feature = "tls")]
        if self.peer.is_tls {
            let (stream, session) = tokio::select! {
                accepted = super::handshake::accept(stream, &self.live, self.socket) => accepted?,
                () = self.activity.asked_to_close() => return Ok(()),
            };
            return self.speak(stream, limits, Some(Box::new(session))).await;
        }
        self.speak(stream, limits, None).await
    }

    async fn speak(
        self,
        stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
        limits: Limits,
        session: Option<Box<Session>>,
    ) -> Result<(), BoxError> {
        let activity = Arc::clone(&self.activity);
        let builder = configure(&limits, Streams::new(Arc::clone(&activity)));
        let service = Requests { connection: self, session, stall_timeout: limits.body.stall };
        let mut connection =
            pin!(builder.serve_connection_with_upgrades(TokioIo::new(stream), service));
        tokio::select! {
            biased;
            ended = &mut connection => ended,
            () = activity.asked_to_close() => {
                connection.as_mut().graceful_shutdown();
                connection.await
            }
        }
    }
}

/// What hyper calls with each request of a connection.
struct Requests {
    connection: Connection,
    session: Option<Box<Session>>,
    /// As it was when the connection began, for when its server has gone.
    stall_timeout: Duration,
}

impl Service<http::Request<Incoming>> for Requests {
    type Response = http::Response<Outgoing>;
    type Error = Infallible;
    type Future = Reply;

    #[inline(always)]
    fn call(&self, request: http::Request<Incoming>) -> Reply {
        let Connection { live, socket, peer, activity } = &self.connection;
        let (mut head, body) = request.into_parts();
        let (exchange, table) = (activity.begin(), live.load());
        let is_http2 = head.version == Version::HTTP_2;
        let (body, unread) = if is_http2 || body.is_end_stream() {
            (Body::from_socket(body), None)
        } else {
            Unread::watch(&head, body, self.stall_timeout)
        };
        // A connection from before the server turned TLS on or off is sent away.
        let (responding, stall_timeout) = match table.server_on(*socket) {
            Some(server) if server.speaks_tls_on(*socket) == peer.is_tls => {
                let routed =
                    dispatch::route(server, &mut head, Origin::Socket(self.session.as_deref()));
                (routed.respond(&table, head, body, *peer), server.limits.body.stall)
            }
            _ => (Responding::unavailable(&head.method), self.stall_timeout),
        };
        Reply::new(responding, exchange, unread, is_http2.then_some(stall_timeout))
    }
}

/// hyper is given room for the largest head that the limits allow, framing included.
fn configure(limits: &Limits, streams: Streams) -> Builder<Streams> {
    // HTTP/2 counts 32 bytes for each field, which also covers HTTP/1's separators.
    let head = limits.target_bytes + limits.header_bytes + 32 * limits.header_count + 1024;
    let mut builder = Builder::new(streams);
    builder.http1().header_read_timeout(None);
    builder.http1().max_buf_size(head.max(LEAST_BUFFER));
    if limits.header_count > HYPER_HEADER_COUNT {
        builder.http1().max_headers(limits.header_count);
    }
    let list = head + (32 + "cookie".len()) * COOKIE_CRUMBS;
    builder.http2().max_header_list_size(u32::try_from(list).unwrap_or(u32::MAX));
    builder.http2().max_concurrent_streams(HTTP2_STREAMS);
    builder.http2().initial_connection_window_size(HTTP2_WINDOW);
    builder
}
