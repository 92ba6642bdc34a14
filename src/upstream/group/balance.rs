//! The ways to choose a backend, as users name them.

use http::HeaderName;
use http::header::COOKIE;

use super::hash::stable_hash;
use crate::Request;
use crate::support::trusted_proxies::TrustedProxies;

/// How an [`upstream`](super::upstream) chooses among its healthy backends. Each way heeds weights.
///
/// The three that hash are consistent: a key stays with its backend in every process, and when a
/// backend leaves or joins, only its own keys move. A request without the key takes its turn.
///
/// ```
/// use trellis_http::upstream::{Balance, upstream};
///
/// let caches = upstream("caches").balance(Balance::header("x-tenant"));
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Balance {
    pub(super) way: Way,
    pub(super) is_multi_probe: bool,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) enum Way {
    #[default]
    RoundRobin,
    LeastRequests,
    /// `None` for a name that is not valid.
    Header(Option<HeaderName>),
    Cookie(String),
    ClientAddress,
}

impl Balance {
    /// In turn, with each backend's turns spread evenly. This is the default.
    pub fn round_robin() -> Self {
        Self::by(Way::RoundRobin)
    }

    /// The one with the fewest open requests for its weight. Streams count until they end. Among
    /// more than 16 backends, it is the one with the fewest of four that are drawn by weight.
    #[doc(alias("least_conn"))]
    pub fn least_requests() -> Self {
        Self::by(Way::LeastRequests)
    }

    /// By a hash of a header's value.
    pub fn header(name: impl AsRef<str>) -> Self {
        Self::by(Way::Header(name.as_ref().parse().ok()))
    }

    /// By a hash of a cookie's value. It does not set the cookie.
    #[doc(alias("sticky"))]
    pub fn cookie(name: impl Into<String>) -> Self {
        Self::by(Way::Cookie(name.into()))
    }

    /// By a hash of the client's IP address, as far as the proxy's
    /// [`trusted_proxies`](crate::Proxy::trusted_proxies) show it.
    #[doc(alias("ip_hash"))]
    pub fn client_address() -> Self {
        Self::by(Way::ClientAddress)
    }

    /// Has a hash take about the same time for any number of backends, where it would otherwise look at
    /// each. It is for upstreams of more than about a hundred.
    ///
    /// It is as consistent, but places keys differently, so turning it on moves them once. Shares are
    /// less even: a backend gets up to about a tenth more than its share, and a few get about half.
    ///
    /// ```
    /// let by_user = trellis_http::upstream::Balance::header("x-user").multi_probe();
    /// ```
    #[doc(alias("ring_hash", "maglev"))]
    pub fn multi_probe(self) -> Self {
        Self { is_multi_probe: true, ..self }
    }

    fn by(way: Way) -> Self {
        Self { way, is_multi_probe: false }
    }

    pub(super) fn mistake(&self) -> Option<&'static str> {
        match &self.way {
            Way::Header(None) => Some("the header to balance by has no valid name"),
            Way::Cookie(name) if name.is_empty() || name.contains([';', '=', ' ']) => {
                Some("the cookie to balance by has no valid name")
            }
            Way::RoundRobin | Way::LeastRequests if self.is_multi_probe => {
                Some("`multi_probe` is for balancing by a header, a cookie or the client's address")
            }
            _ => None,
        }
    }

    /// The hash of what it balances by, if the request has that.
    pub(in crate::upstream) fn key(
        &self,
        request: &Request,
        proxies: &TrustedProxies,
    ) -> Option<u64> {
        match &self.way {
            Way::RoundRobin | Way::LeastRequests => None,
            Way::Header(name) => {
                Some(stable_hash(request.headers().get(name.as_ref()?)?.as_bytes()))
            }
            Way::Cookie(name) => {
                let mut pairs =
                    request.headers().get(COOKIE)?.as_bytes().split(|&byte| byte == b';');
                pairs.find_map(|pair| {
                    let value =
                        pair.trim_ascii().strip_prefix(name.as_bytes())?.strip_prefix(b"=")?;
                    Some(stable_hash(value))
                })
            }
            Way::ClientAddress => {
                Some(stable_hash(proxies.client(request)?.to_string().as_bytes()))
            }
        }
    }
}
