//! The pool of connections to one upstream.

use std::io;
use std::sync::{Arc, LazyLock};
use std::task::{Context, Poll};
use std::time::Duration;

use http::Uri;
use hyper_rustls::HttpsConnector;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::{TokioExecutor, TokioTimer};
use tokio_rustls::rustls::pki_types::CertificateDer;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::{ClientConfig, RootCertStore, crypto};
use tower_service::Service;

use crate::support::callback::BoxFuture;
use crate::{Body, BoxError};

/// It speaks HTTP/1.1 only, which every upstream does and a WebSocket needs.
pub(super) type Client = hyper_util::client::legacy::Client<Connector, Body>;

type Tls = Result<Arc<ClientConfig>, String>;

const IDLE_TIMEOUT: Duration = Duration::from_secs(30);
const MOST_IDLE: usize = 256;
/// So that a stream from an upstream that has vanished ends in time.
const TCP_KEEPALIVE: Duration = Duration::from_secs(60);

// Shared, since there may be a proxy for each of 10,000 tenants.
static PLAIN: LazyLock<Tls> = LazyLock::new(|| tls(RootCertStore::empty()));
static SYSTEM: LazyLock<Tls> = LazyLock::new(|| {
    trusting(rustls_native_certs::load_native_certs().certs).unwrap_or_else(|| {
        Err("the system has no root certificates; give some to `root_certificates`".into())
    })
});

/// The settings that a pool depends on.
#[derive(Clone, PartialEq)]
pub(super) struct Pooling {
    is_tls: bool,
    pub(super) roots: Option<Vec<u8>>,
    pub(super) connect_timeout: Duration,
}

impl Pooling {
    pub(super) fn new(is_tls: bool) -> Self {
        Self { is_tls, roots: None, connect_timeout: Duration::from_secs(10) }
    }

    pub(super) fn client(&self) -> Result<Arc<Client>, String> {
        let tls = match &self.roots {
            Some(pem) => {
                let pem = pem.strip_prefix("\u{feff}".as_bytes()).unwrap_or(pem);
                trusting(CertificateDer::pem_slice_iter(pem).flatten())
                    .ok_or("`root_certificates` contains no valid PEM certificate")?
            }
            None if self.is_tls => SYSTEM.clone(),
            None => PLAIN.clone(),
        };
        let mut tcp = HttpConnector::new();
        tcp.enforce_http(false);
        tcp.set_nodelay(true);
        tcp.set_keepalive(Some(TCP_KEEPALIVE));
        tcp.set_keepalive_interval(Some(TCP_KEEPALIVE / 4));
        tcp.set_keepalive_retries(Some(4));
        // So that an address that is silent leaves time for the next.
        tcp.set_connect_timeout(Some(self.connect_timeout));
        let client = hyper_util::client::legacy::Client::builder(TokioExecutor::new())
            .pool_timer(TokioTimer::new())
            .pool_idle_timeout(IDLE_TIMEOUT)
            .pool_max_idle_per_host(MOST_IDLE)
            .build(Connector((tcp, tls?).into(), self.connect_timeout));
        Ok(Arc::new(client))
    }
}

/// Puts the TLS handshake under the timeout too.
#[derive(Clone)]
pub(super) struct Connector(HttpsConnector<HttpConnector>, Duration);

impl Service<Uri> for Connector {
    type Response = <HttpsConnector<HttpConnector> as Service<Uri>>::Response;
    type Error = BoxError;
    type Future = BoxFuture<'static, Result<Self::Response, BoxError>>;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), BoxError>> {
        self.0.poll_ready(cx)
    }

    fn call(&mut self, upstream: Uri) -> Self::Future {
        let connecting = tokio::time::timeout(self.1, self.0.call(upstream));
        Box::pin(async { connecting.await.map_err(io::Error::from)? })
    }
}

fn trusting(certificates: impl IntoIterator<Item = CertificateDer<'static>>) -> Option<Tls> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(certificates);
    (!roots.is_empty()).then(|| tls(roots))
}

fn tls(roots: RootCertStore) -> Tls {
    let builder =
        ClientConfig::builder_with_provider(Arc::new(crypto::aws_lc_rs::default_provider()));
    let builder =
        builder.with_safe_default_protocol_versions().map_err(|error| error.to_string())?;
    Ok(Arc::new(builder.with_root_certificates(roots).with_no_client_auth()))
}
