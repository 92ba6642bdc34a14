//! How connections to a backend are made and kept.

use std::sync::Arc;
use std::time::Duration;

use tokio_rustls::rustls::ClientConfig;

use super::BaseUrl;
use crate::Shared;
use crate::support::roots;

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

impl Trust {
    pub(in crate::upstream) fn new(pem: Option<&[u8]>) -> Result<Self, &'static str> {
        Ok(Self(pem.map(|pem| roots::trusting(Some(pem)).map(Shared::new)).transpose()?))
    }

    pub(in crate::upstream) fn for_url(
        &self,
        url: &BaseUrl,
    ) -> Result<Option<Arc<ClientConfig>>, &'static str> {
        match &self.0 {
            _ if !url.is_tls() => Ok(None),
            Some(config) => Ok(Some(Arc::clone(config))),
            None => roots::trusting(None).map(Some),
        }
    }
}
