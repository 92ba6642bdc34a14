//! One server of an upstream, as users describe it.

use std::fmt;

use crate::upstream::client::BaseUrl;

/// A server for an [`upstream`](super::upstream), at an `http` or `https` URL. A request's path is
/// appended to the URL's.
///
/// ```
/// use trellis_http::upstream::{backend, upstream};
///
/// let canary = backend("http://10.0.0.9:8080").weight(1);
/// let api = upstream("api").backend(backend("http://10.0.0.1:8080").weight(19)).backend(canary);
/// ```
#[doc(alias("server", "endpoint", "target"))]
pub fn backend(url: impl AsRef<str>) -> Backend {
    Backend {
        url: BaseUrl::parse(url.as_ref()),
        weight: 1,
        #[cfg(feature = "dns")]
        dns: None,
    }
}

/// The settings of a [`backend`]. A URL converts to one.
///
/// ```
/// use trellis_http::{prelude::*, upstream::Backend};
///
/// let pods: Collection<&str, Backend> = Collection::from_iter([("pod-1", "http://10.0.0.1".into())]);
/// ```
#[derive(Clone, PartialEq)]
#[must_use = "it does nothing until it is given to an upstream"]
pub struct Backend {
    pub(super) url: Result<BaseUrl, &'static str>,
    pub(super) weight: u32,
    #[cfg(feature = "dns")]
    pub(super) dns: Option<super::dns::NameServer>,
}

impl Backend {
    /// Its share of requests, beside the weights of the others. The default is 1. With 0 it gets no
    /// new requests, and keeps its connections and its health.
    pub fn weight(self, weight: u32) -> Self {
        Self { weight, ..self }
    }

    /// Makes it stand for a backend at each address of its host name, each with this weight. The name
    /// is resolved again as its records expire.
    ///
    /// ```
    /// let pods = trellis_http::upstream::backend("http://api.default.svc.cluster.local:8080").dns();
    /// ```
    #[cfg(feature = "dns")]
    pub fn dns(self) -> Self {
        Self { dns: Some(super::dns::NameServer::System), ..self }
    }

    /// As [`dns`](Self::dns), but asks this name server and not the system's.
    #[cfg(feature = "dns")]
    pub fn dns_at(self, name_server: std::net::SocketAddr) -> Self {
        Self { dns: Some(super::dns::NameServer::At(name_server)), ..self }
    }
}

impl From<&str> for Backend {
    fn from(url: &str) -> Self {
        backend(url)
    }
}

impl From<&String> for Backend {
    fn from(url: &String) -> Self {
        backend(url)
    }
}

impl From<String> for Backend {
    fn from(url: String) -> Self {
        backend(url)
    }
}

impl fmt::Debug for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let url = self.url.as_ref().map(ToString::to_string);
        f.debug_struct("Backend").field("url", &url).field("weight", &self.weight).finish()
    }
}
