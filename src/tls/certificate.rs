//! A certificate chain with its key.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::server::{ClientHello, ResolvesServerCert};
use tokio_rustls::rustls::sign::CertifiedKey;
use x509_parser::time::ASN1Time;

use super::PROVIDER;
use super::names::Names;
use crate::error::{Error, ErrorKind};
use crate::pem;

/// A certificate chain with its private key, for [`Server::tls`](crate::Server::tls) and
/// [`Route::certificate`](crate::Route::certificate).
///
/// Two are equal if their chains are, so it can be state, a prop, or the value of a channel.
///
/// ```no_run
/// use trellis_http::{prelude::*, serving::Certificate};
///
/// # fn main() -> Result<(), trellis_http::BoxError> {
/// let (chain, key) = (std::fs::read("fullchain.pem")?, std::fs::read("privkey.pem")?);
/// let app = server().bind("0.0.0.0:443").tls(Certificate::from_pem(chain, key)?);
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Certificate(Arc<Inner>);

#[derive(Debug)]
struct Inner {
    key: Arc<CertifiedKey>,
    names: Names,
    validity: Range<SystemTime>,
}

impl Certificate {
    /// Reads a chain, the server's own certificate first, and an unencrypted key in PKCS#8, PKCS#1
    /// or SEC1 form. One text that holds both may be given twice.
    ///
    /// # Errors
    ///
    /// If either is missing, any part of them is malformed, or the key is not the certificate's.
    pub fn from_pem(chain: impl AsRef<[u8]>, key: impl AsRef<[u8]>) -> Result<Self, Error> {
        let chain = pem::certificates(chain.as_ref())
            .map_err(|problem| invalid(format!("the chain cannot be read: {problem}")))?;
        let chain = chain.into_iter().map(CertificateDer::from).collect();
        let key = private_key(key.as_ref()).ok_or_else(|| {
            invalid("the key is not a valid, unencrypted PEM private key in UTF-8")
        })?;
        let key = PROVIDER.key_provider.load_private_key(key).map_err(|_| {
            invalid("the key is not RSA of 2048 bits or more, P-256, P-384, P-521 or Ed25519")
        })?;
        let key = CertifiedKey::new(chain, key);
        key.keys_match()
            .map_err(|error| invalid(format!("the key does not match the certificate: {error}")))?;
        let own = key.cert.first().and_then(|own| x509_parser::parse_x509_certificate(own).ok());
        let (_, own) = own.ok_or_else(|| invalid("the first certificate is malformed"))?;
        let validity = time(own.validity().not_before)..time(own.validity().not_after);
        let names = Names::of(&own);
        Ok(Self(Arc::new(Inner { key: Arc::new(key), names, validity })))
    }

    /// From when and until when clients accept it. It is served outside that time too.
    #[doc(alias("expires", "not_after"))]
    pub fn validity(&self) -> Range<SystemTime> {
        self.0.validity.clone()
    }

    /// The DNS names that it is for, in lower case.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.names.iter()
    }

    /// Whether one of its names is `host`, or a wildcard for the first label of `host`.
    pub fn covers(&self, host: &str) -> bool {
        self.0.names.cover(host)
    }

    pub(super) fn resolver(&self) -> Arc<dyn ResolvesServerCert> {
        self.0.clone()
    }
}

impl ResolvesServerCert for Inner {
    fn resolve(&self, _: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        Some(Arc::clone(&self.key))
    }
}

fn private_key(text: &[u8]) -> Option<PrivateKeyDer<'static>> {
    pem::sections(text).ok()?.iter().find_map(|section| {
        let der = section.der().ok()?;
        match &*section.label {
            "PRIVATE KEY" => Some(PrivateKeyDer::Pkcs8(der.into())),
            "RSA PRIVATE KEY" => Some(PrivateKeyDer::Pkcs1(der.into())),
            "EC PRIVATE KEY" => Some(PrivateKeyDer::Sec1(der.into())),
            _ => None,
        }
    })
}

/// A certificate's years end at 9999, which a `SystemTime` reaches.
fn time(time: ASN1Time) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_secs(time.timestamp().try_into().unwrap_or(0))
}

fn invalid(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Invalid, message, "give the chain and then its key, as PEM text in UTF-8")
}

impl PartialEq for Certificate {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.0.key.cert == other.0.key.cert
    }
}

impl fmt::Debug for Certificate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Certificate").finish_non_exhaustive()
    }
}
