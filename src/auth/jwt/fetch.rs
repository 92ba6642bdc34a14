//! One download of a key set, bounded in size and time.

use std::fmt;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::header::{ACCEPT, CONNECTION, HOST, USER_AGENT};
use http::uri::{Authority, Scheme};
use http::{StatusCode, Uri};
use http_body_util::{BodyExt, Empty, LengthLimitError, Limited};
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_rustls::rustls::pki_types::ServerName;

use super::key_set::KeySet;
use crate::BoxError;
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

    fn port(&self) -> u16 {
        self.authority.port_u16().unwrap_or(if self.is_tls() { 443 } else { 80 })
    }
}

/// Without the query, which may hold a secret.
impl fmt::Display for JwksUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scheme = self.uri.scheme_str().unwrap_or_default();
        write!(f, "{scheme}://{}{}", self.authority, self.uri.path())
    }
}

pub(super) struct Fetcher {
    pub(super) url: JwksUrl,
    tls: Option<(TlsConnector, ServerName<'static>)>,
}

impl Fetcher {
    pub(super) fn new(location: &Location) -> Result<Self, &'static str> {
        let url = JwksUrl::parse(&location.url)?;
        let connector = match (&location.roots, url.is_tls()) {
            (None, false) => return Ok(Self { url, tls: None }),
            (Some(_), false) => return Err("`root_certificates` needs an `https` URL"),
            (pem, true) => roots::trusting(pem.as_deref())?.into(),
        };
        let name = ServerName::try_from(url.host().to_owned())
            .map_err(|_| "the host in the keys' URL is not a valid name")?;
        Ok(Self { url, tls: Some((connector, name)) })
    }

    pub(super) async fn fetch(&self) -> Result<KeySet, String> {
        let download = tokio::time::timeout(MAX_TIME, self.download()).await;
        let body = download.map_err(|_| "the issuer took more than 10 seconds")?;
        Ok(KeySet::from_jwks(&body.map_err(|error| error.to_string())?)?)
    }

    /// Fetches are minutes apart, so no connection is kept.
    async fn download(&self) -> Result<Bytes, BoxError> {
        let stream = TcpStream::connect((self.url.host(), self.url.port())).await?;
        match &self.tls {
            Some((connector, name)) => {
                self.get(connector.connect(name.clone(), stream).await?).await
            }
            None => self.get(stream).await,
        }
    }

    async fn get(&self, stream: impl AsyncRead + AsyncWrite + Unpin) -> Result<Bytes, BoxError> {
        let JwksUrl { uri, authority } = &self.url;
        let query = uri.query().map(|query| format!("?{query}")).unwrap_or_default();
        let request = http::Request::get(format!("{}{query}", uri.path()))
            .header(HOST, authority.as_str())
            .header(ACCEPT, "application/jwk-set+json, application/json")
            .header(USER_AGENT, "trellis-http")
            .header(CONNECTION, "close")
            .body(Empty::<Bytes>::new())?;
        let (mut sender, connection) =
            hyper::client::conn::http1::handshake(TokioIo::new(stream)).await?;
        let exchange = async {
            let response = sender.send_request(request).await?;
            // A redirect is not followed: only the declared URL is ever asked.
            if response.status() != StatusCode::OK {
                return Err(format!("the issuer answered {}", response.status()).into());
            }
            match Limited::new(response.into_body(), MAX_BYTES).collect().await {
                Ok(body) => Ok(body.to_bytes()),
                Err(error) if error.is::<LengthLimitError>() => {
                    Err("the key set is larger than 512 KiB".into())
                }
                Err(error) => Err(error),
            }
        };
        // It is not spawned, so that the socket closes with this future. Its errors reach `exchange`.
        let driven = async {
            let _ = connection.await;
            std::future::pending().await
        };
        tokio::select! {
            body = exchange => body,
            never = driven => never,
        }
    }
}
