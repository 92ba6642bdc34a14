//! One download of a key set, bounded in size and time.

use std::fmt;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::header::ACCEPT;
use http::uri::{Authority, Scheme};
use http::{StatusCode, Uri};
use tokio_rustls::rustls::pki_types::ServerName;

use super::key_set::KeySet;
use crate::BoxError;
use crate::support::fetch::Fetcher;
use crate::support::roots;

const MAX_BYTES: usize = 512 * 1024;
const MAX_TIME: Duration = Duration::from_secs(10);

/// A URL as it was given, and who may vouch for its host.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Location {
    pub(super) url: Arc<str>,
    /// As PEM text. `None` is the system's.
    pub(super) roots: Option<Arc<[u8]>>,
}

pub(super) struct JwksUrl {
    uri: Uri,
    authority: Authority,
}

impl JwksUrl {
    /// An error does not repeat the URL, which may hold a password.
    pub(super) fn parse(url: &str) -> Result<Self, &'static str> {
        const SHAPE: &str = "the keys' URL has to be one such as `https://host/jwks.json`";
        let uri: Uri = url.parse().map_err(|_| SHAPE)?;
        let authority = uri.authority().ok_or(SHAPE)?.clone();
        let is_http = [Some(&Scheme::HTTP), Some(&Scheme::HTTPS)].contains(&uri.scheme());
        let has_port = authority.as_str() != authority.host();
        if !is_http || authority.host().is_empty() {
            Err(SHAPE)
        } else if authority.as_str().contains('@') {
            Err("the keys' URL cannot contain a user or a password")
        } else if has_port && authority.port_u16().is_none_or(|port| port == 0) {
            Err("the port in the keys' URL is not a number from 1 to 65535")
        } else {
            Ok(Self { uri, authority })
        }
    }

    pub(super) fn is_tls(&self) -> bool {
        self.uri.scheme() == Some(&Scheme::HTTPS)
    }

    pub(super) fn is_loopback(&self) -> bool {
        self.host().eq_ignore_ascii_case("localhost")
            || self.host().parse::<IpAddr>().is_ok_and(|address| address.is_loopback())
    }

    /// An IPv6 address has no brackets here.
    fn host(&self) -> &str {
        self.authority.host().trim_matches(['[', ']'])
    }
}

/// Without the query, which may hold a secret.
impl fmt::Display for JwksUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scheme = self.uri.scheme_str().unwrap_or_default();
        write!(f, "{scheme}://{}{}", self.authority, self.uri.path())
    }
}

pub(super) struct Download {
    pub(super) url: JwksUrl,
    fetcher: Fetcher,
}

impl Download {
    pub(super) fn new(location: &Location) -> Result<Self, &'static str> {
        let url = JwksUrl::parse(&location.url)?;
        let tls = match (&location.roots, url.is_tls()) {
            (None, false) => None,
            (Some(_), false) => return Err("`root_certificates` needs an `https` URL"),
            (_, true) if ServerName::try_from(url.host()).is_err() => {
                return Err("the host in the keys' URL is not a valid name");
            }
            (pem, true) => Some(roots::trusting(pem.as_deref())?),
        };
        let names = ["the issuer", "the key set"];
        Ok(Self { url, fetcher: Fetcher { tls, timeout: MAX_TIME, most_bytes: MAX_BYTES, names } })
    }

    pub(super) async fn run(&self) -> Result<KeySet, BoxError> {
        let request = http::Request::get(&self.url.uri)
            .header(ACCEPT, "application/jwk-set+json, application/json");
        let response = self.fetcher.send(request.body(Bytes::new())?).await?;
        if response.status() != StatusCode::OK {
            return Err(format!("the issuer answered {}", response.status()).into());
        }
        Ok(KeySet::from_jwks(response.body())?)
    }
}
