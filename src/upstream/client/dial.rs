//! Opening a socket to a backend, with TLS if its URL asks for that.

use std::io::{self, IoSlice};
use std::net::IpAddr;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use hyper_util::client::legacy::connect::HttpConnector;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio_rustls::TlsConnector;
use tokio_rustls::rustls::ClientConfig;
use tower_service::Service;

use super::{BaseUrl, Protocol};
use crate::BoxError;

/// So that a stream from a backend that has vanished ends in time.
const TCP_KEEPALIVE: Duration = Duration::from_secs(60);

pub(super) struct Dialer {
    pub(super) url: BaseUrl,
    /// Where the URL's name leads, if that has been looked up already.
    pub(super) address: Option<IpAddr>,
    pub(super) tls: Option<Arc<ClientConfig>>,
}

impl Dialer {
    pub(super) async fn dial(
        &self,
        protocol: Protocol,
        timeout: Duration,
    ) -> Result<Socket, BoxError> {
        let mut connector = HttpConnector::new();
        connector.set_nodelay(true);
        connector.set_keepalive(Some(TCP_KEEPALIVE));
        connector.set_keepalive_interval(Some(TCP_KEEPALIVE / 4));
        connector.set_keepalive_retries(Some(4));
        // So that an address that is silent leaves time for the next.
        connector.set_connect_timeout(Some(timeout));
        let (name, port) = (self.url.host_name(), self.url.port());
        let target = match self.address.or_else(|| name.parse().ok()) {
            Some(ip) => format!("http://{}", std::net::SocketAddr::new(ip, port)),
            None => format!("http://{name}:{port}"),
        };
        let tcp = connector.call(target.parse()?).await?.into_inner();
        let Some(config) = self.tls.clone() else {
            return Ok(Socket::new(tcp, protocol == Protocol::Http2));
        };
        let offer: &[&str] = match protocol {
            Protocol::Http1 => &[],
            Protocol::Http2 => &["h2"],
            Protocol::Auto => &["h2", "http/1.1"],
        };
        let connector = TlsConnector::from(config);
        let connector = connector.with_alpn(offer.iter().map(|&name| name.into()).collect());
        let tls = connector.connect(name.to_owned().try_into()?, tcp).await?;
        let is_http2 = tls.get_ref().1.alpn_protocol() == Some(b"h2");
        if protocol == Protocol::Http2 && !is_http2 {
            return Err("it does not offer HTTP/2".into());
        }
        Ok(Socket::new(tls, is_http2))
    }
}

trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<S: AsyncRead + AsyncWrite + Send + Unpin> Stream for S {}

/// A socket on which a failed write waits for the read side to end the connection.
///
/// A backend that refuses an upload often answers and closes at once. The next write then fails, and
/// hyper would give up without reading the answer that has already arrived. In the same way h2 would
/// miss the GOAWAY that says which requests can be sent again.
pub(super) struct Socket {
    stream: Box<dyn Stream>,
    pub(super) is_http2: bool,
    has_failed: bool,
}

impl Socket {
    fn new(stream: impl Stream + 'static, is_http2: bool) -> Self {
        Self { stream: Box::new(stream), is_http2, has_failed: false }
    }

    /// `all` is what a write gives that takes everything.
    #[inline]
    fn writing<T>(
        &mut self,
        all: impl FnOnce() -> T,
        write: impl FnOnce(Pin<&mut dyn Stream>) -> Poll<io::Result<T>>,
    ) -> Poll<io::Result<T>> {
        use io::ErrorKind::{BrokenPipe, ConnectionReset};

        if !self.has_failed {
            match write(Pin::new(&mut *self.stream)) {
                Poll::Ready(Err(error)) if matches!(error.kind(), BrokenPipe | ConnectionReset) => {
                    self.has_failed = true;
                }
                written => return written,
            }
        }
        // h2 does not read on while it has something to write.
        if self.is_http2 { Poll::Ready(Ok(all())) } else { Poll::Pending }
    }
}

impl AsyncRead for Socket {
    #[inline]
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut *self.stream).poll_read(cx, buffer)
    }
}

impl AsyncWrite for Socket {
    #[inline]
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.writing(|| bytes.len(), |stream| stream.poll_write(cx, bytes))
    }

    #[inline]
    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        match slices {
            // The kernel has a shorter way for one buffer.
            [only] => self.poll_write(cx, only),
            _ => self.writing(
                || slices.iter().map(|slice| slice.len()).sum(),
                |stream| stream.poll_write_vectored(cx, slices),
            ),
        }
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    #[inline]
    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.writing(|| (), |stream| stream.poll_flush(cx))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        if self.has_failed {
            return Poll::Ready(Ok(()));
        }
        Pin::new(&mut *self.stream).poll_shutdown(cx)
    }
}
