//! One connection, on hyper: HTTP/1.1, or HTTP/2 if it opens with that preface.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;

use http::Version;
use hyper::body::Incoming;
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto::Builder;
use tokio::net::TcpStream;
use tokio::sync::oneshot;

use super::activity::Activity;
use super::dispatch;
use super::outgoing::Outgoing;
use super::stream::Stream;
use crate::handler::Body;
use crate::host::{Limits, Live, SocketId};

/// How many fields hyper parses without a buffer on the heap.
const HYPER_HEADER_COUNT: usize = 100;
/// The buffer that bounds a head also carries bodies, so it has a floor.
const LEAST_BUFFER: usize = 64 << 10;
const HTTP2_STREAMS: u32 = 200;

pub(super) struct Connection {
    pub(super) live: Live,
    pub(super) socket: SocketId,
    pub(super) peer: SocketAddr,
    pub(super) activity: Arc<Activity>,
}

impl Connection {
    /// Serves until the client leaves or, once `close` completes, the open requests are answered.
    pub(super) async fn serve(
        self,
        stream: TcpStream,
        limits: Limits,
        close: oneshot::Receiver<()>,
    ) {
        let Self { live, socket, peer, activity } = self;
        let stream = TokioIo::new(Stream::new(stream, Arc::clone(&activity)));
        let service = service_fn(move |request: http::Request<Incoming>| {
            let exchange = activity.begin();
            let (head, body) = request.into_parts();
            let is_http2 = head.version == Version::HTTP_2;
            let request = (live.load().site_on(socket))
                .map(|site| dispatch::route(site, head, Body::from_socket(body), Some(peer)));
            let responding = dispatch::Responding::new(request);
            async move {
                let response = responding.await;
                Ok::<_, Infallible>(response.map(|body| Outgoing::new(body, exchange, is_http2)))
            }
        });
        let builder = configure(&limits);
        let mut connection = pin!(builder.serve_connection_with_upgrades(stream, service));
        let ended = tokio::select! {
            biased;
            ended = &mut connection => ended,
            _ = close => {
                connection.as_mut().graceful_shutdown();
                connection.await
            }
        };
        if let Err(error) = ended {
            tracing::debug!(target: "trellis_http", %peer, %error, "a connection ended in error");
        }
    }
}

/// hyper is given room for the largest head that the limits allow, framing included.
fn configure(limits: &Limits) -> Builder<TokioExecutor> {
    // HTTP/2 counts 32 bytes for each field, which also covers HTTP/1's separators.
    let head = limits.target_bytes + limits.header_bytes + 32 * limits.header_count + 1024;
    let mut builder = Builder::new(TokioExecutor::new());
    builder.http1().header_read_timeout(None);
    builder.http1().max_buf_size(head.max(LEAST_BUFFER));
    if limits.header_count > HYPER_HEADER_COUNT {
        builder.http1().max_headers(limits.header_count);
    }
    builder.http2().max_header_list_size(u32::try_from(head).unwrap_or(u32::MAX));
    builder.http2().max_concurrent_streams(HTTP2_STREAMS);
    builder
}
