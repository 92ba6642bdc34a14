//! How connections to a backend are made and kept.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use tokio_rustls::rustls::pki_types::CertificateDer;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::{ClientConfig, RootCertStore, crypto};

use super::BaseUrl;
use crate::Shared;

/// The version of HTTP to speak to a backend. WebSockets always use HTTP/1.1.
///
/// ```
/// use trellis_http::upstream::{Protocol, proxy};
///
/// let grpc = proxy("http://127.0.0.1:50051").protocol(Protocol::Http2);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Protocol {
    /// HTTP/1.1.
    #[default]
    Http1,
    /// HTTP/2, by ALPN for an `https` backend and by prior knowledge for an `http` one.
    Http2,
    /// HTTP/2 where an `https` backend offers it by ALPN, and otherwise HTTP/1.1.
    Auto,
}

/// What a connection is made with. Changing it takes a new pool.
#[derive(Clone, Default, PartialEq)]
pub(in crate::upstream) struct Pooling {
    pub(in crate::upstream) protocol: Protocol,
    /// As PEM text.
    pub(in crate::upstream) roots: Option<Arc<[u8]>>,
}

/// These come with each request, so that changing one closes no connection.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::upstream) struct PoolLimits {
    pub(in crate::upstream) connect_timeout: Duration,
    pub(in crate::upstream) idle_timeout: Duration,
    pub(in crate::upstream) size: usize,
}

impl Default for PoolLimits {
    fn default() -> Self {
        let (connect_timeout, idle_timeout) = (Duration::from_secs(10), Duration::from_secs(30));
        Self { connect_timeout, idle_timeout, size: 256 }
    }
}

/// Who may vouch for an `https` backend. `None` is the system's roots.
#[derive(Clone, PartialEq)]
pub(in crate::upstream) struct Trust(Option<Shared<Arc<ClientConfig>>>);

// Shared, since there may be a proxy for each of 10,000 tenants.
static SYSTEM: LazyLock<Option<Arc<ClientConfig>>> =
    LazyLock::new(|| trusting(rustls_native_certs::load_native_certs().certs));

impl Trust {
    pub(in crate::upstream) fn new(roots: Option<&[u8]>) -> Result<Self, &'static str> {
        let Some(pem) = roots else { return Ok(Self(None)) };
        let pem = pem.strip_prefix("\u{feff}".as_bytes()).unwrap_or(pem);
        let config = trusting(CertificateDer::pem_slice_iter(pem).flatten());
        let config = config.ok_or("`root_certificates` contains no valid PEM certificate")?;
        Ok(Self(Some(Shared::new(config))))
    }

    pub(super) fn for_url(&self, url: &BaseUrl) -> Result<Option<Arc<ClientConfig>>, &'static str> {
        match &self.0 {
            _ if !url.is_tls() => Ok(None),
            Some(config) => Ok(Some(Arc::clone(config))),
            None => (SYSTEM.clone().map(Some))
                .ok_or("the system has no root certificates; give some to `root_certificates`"),
        }
    }
}

fn trusting(
    certificates: impl IntoIterator<Item = CertificateDer<'static>>,
) -> Option<Arc<ClientConfig>> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(certificates);
    let builder =
        ClientConfig::builder_with_provider(Arc::new(crypto::aws_lc_rs::default_provider()));
    let builder = builder.with_safe_default_protocol_versions().ok()?;
    (!roots.is_empty())
        .then(|| Arc::new(builder.with_root_certificates(roots).with_no_client_auth()))
}
