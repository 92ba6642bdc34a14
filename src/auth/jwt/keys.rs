//! Where a guard's keys come from.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::fetch::{JwksUrl, Location};
use super::key_set::KeySet;
use super::remote::RemoteKeys;
use super::verifier::Keys;

const DEFAULT_REFRESH: Duration = Duration::from_secs(300);
const MIN_REFRESH: Duration = Duration::from_secs(1);
const MAX_REFRESH: Duration = Duration::from_secs(24 * 3600);

/// The keys that [`jwt`](super::jwt) verifies signatures with. Keys that cannot work fail the commit.
///
/// ```
/// use std::time::Duration;
/// use trellis_http::auth::JwtKeys;
///
/// # let (public_key, key_set, secret, authority) = ("", "", "", "");
/// let fixed = [JwtKeys::pem(public_key), JwtKeys::jwks(key_set), JwtKeys::secret(secret)];
/// let fetched = JwtKeys::url("https://id.internal/jwks.json")
///     .root_certificates(authority)
///     .refresh_interval(Duration::from_secs(60));
/// let unencrypted = JwtKeys::url("http://keycloak:8080/certs").allow_plain_http();
/// ```
#[derive(Clone, PartialEq)]
#[must_use = "keys do nothing until they are given to `jwt`"]
pub struct JwtKeys {
    pub(super) source: KeySource,
    refresh: Option<Duration>,
    allows_plain_http: bool,
    has_misplaced_setting: bool,
}

/// All that decides which keys there are. While it stays equal, a guard keeps those that it has.
#[derive(Clone, PartialEq)]
pub(super) enum KeySource {
    Url(Location),
    Jwks(Arc<[u8]>),
    Pem(Arc<[u8]>),
    Secret(Arc<[u8]>),
}

impl JwtKeys {
    /// The key set (JWKS) that an issuer publishes at `url`, which is fetched in the background. It
    /// has to be `https`, unless the host is `localhost` or a loopback address.
    pub fn url(url: impl AsRef<str>) -> Self {
        Self::new(KeySource::Url(Location { url: url.as_ref().into(), roots: None }))
    }

    /// The public keys in the JSON text of a key set. Keys of other kinds are skipped, and logged.
    pub fn jwks(json: impl AsRef<[u8]>) -> Self {
        Self::new(KeySource::Jwks(json.as_ref().into()))
    }

    /// Each `PUBLIC KEY` in PEM text: RSA, P-256, P-384 or Ed25519.
    pub fn pem(pem: impl AsRef<[u8]>) -> Self {
        Self::new(KeySource::Pem(pem.as_ref().into()))
    }

    /// A random secret that is shared with the issuer, for HMAC. It has to be at least 32 bytes long,
    /// or 48 for `HS384` and 64 for `HS512`.
    pub fn secret(secret: impl AsRef<[u8]>) -> Self {
        Self::new(KeySource::Secret(secret.as_ref().into()))
    }

    /// For a [`url`](Self::url): trusts the certificates in this PEM text, in place of the system's.
    pub fn root_certificates(mut self, pem: impl Into<Vec<u8>>) -> Self {
        match &mut self.source {
            KeySource::Url(location) => location.roots = Some(pem.into().into()),
            _ => self.has_misplaced_setting = true,
        }
        self
    }

    /// For a [`url`](Self::url): the longest time between fetches, from a second to a day. The
    /// default is 5 minutes.
    pub fn refresh_interval(mut self, interval: Duration) -> Self {
        self.has_misplaced_setting |= !matches!(self.source, KeySource::Url(_));
        self.refresh = Some(interval);
        self
    }

    /// For a [`url`](Self::url): allows `http` to any host. Whoever can alter that traffic can then
    /// sign tokens, so keep it to a network that you trust.
    pub fn allow_plain_http(mut self) -> Self {
        self.has_misplaced_setting |= !matches!(self.source, KeySource::Url(_));
        self.allows_plain_http = true;
        self
    }

    fn new(source: KeySource) -> Self {
        Self { source, refresh: None, allows_plain_http: false, has_misplaced_setting: false }
    }

    pub(super) fn is_secret(&self) -> bool {
        matches!(self.source, KeySource::Secret(_))
    }

    pub(super) fn interval(&self) -> Duration {
        self.refresh.unwrap_or(DEFAULT_REFRESH)
    }

    pub(super) fn check(&self) -> Result<(), &'static str> {
        if self.has_misplaced_setting {
            return Err(
                "`root_certificates`, `refresh_interval` and `allow_plain_http` are only for `JwtKeys::url`",
            );
        }
        let KeySource::Url(location) = &self.source else { return Ok(()) };
        let url = JwksUrl::parse(&location.url)?;
        if !(url.is_tls() || url.is_loopback() || self.allows_plain_http) {
            Err("the keys' URL has to be `https`, except on loopback or with `allow_plain_http`")
        } else if !(MIN_REFRESH..=MAX_REFRESH).contains(&self.interval()) {
            Err("`refresh_interval` has to be from a second to a day")
        } else {
            Ok(())
        }
    }
}

impl KeySource {
    pub(super) fn open(&self) -> Result<Keys, String> {
        let set = match self {
            Self::Url(location) => return Ok(Keys::Remote(RemoteKeys::shared(location)?)),
            Self::Jwks(json) => {
                KeySet::from_jwks(json).inspect(|set| set.log_skipped(&"`JwtKeys::jwks`"))?
            }
            Self::Pem(pem) => KeySet::from_pem(pem)?,
            Self::Secret(secret) => KeySet::from_secret(secret)?,
        };
        Ok(Keys::Fixed(set))
    }
}

// It may hold a secret.
impl fmt::Debug for JwtKeys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("JwtKeys").finish_non_exhaustive()
    }
}
