//! A server's TLS identity, on rustls.

use std::fmt;
use std::sync::Arc;

use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{ServerConfig, crypto};

use crate::error::{Error, ErrorKind};

/// A certificate chain with its private key, for [`Server::tls`](crate::Server::tls).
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
pub struct Certificate {
    chain: Arc<[CertificateDer<'static>]>,
    pub(crate) config: Arc<ServerConfig>,
}

impl Certificate {
    /// Reads a chain, the server's own certificate first, and an unencrypted key in PKCS#8, PKCS#1
    /// or SEC1 form. One text that holds both may be given twice.
    ///
    /// # Errors
    ///
    /// If either is missing or malformed, or the key is not the certificate's.
    pub fn from_pem(chain: impl AsRef<[u8]>, key: impl AsRef<[u8]>) -> Result<Self, Error> {
        let chain =
            CertificateDer::pem_slice_iter(unmarked(chain.as_ref())).collect::<Result<Vec<_>, _>>();
        let chain = chain.ok().filter(|chain| !chain.is_empty());
        let chain = chain.ok_or_else(|| invalid("the chain contains no valid PEM certificate"))?;
        // The parser's own error may quote the key.
        let key = PrivateKeyDer::from_pem_slice(unmarked(key.as_ref()))
            .map_err(|_| invalid("the key is not a valid, unencrypted PEM private key"))?;
        let mut config =
            ServerConfig::builder_with_provider(Arc::new(crypto::aws_lc_rs::default_provider()))
                .with_safe_default_protocol_versions()
                .and_then(|builder| {
                    builder.with_no_client_auth().with_single_cert(chain.clone(), key)
                })
                .map_err(|error| {
                    invalid(format!("the key does not match the certificate: {error}"))
                })?;
        config.alpn_protocols = ["h2", "http/1.1", "http/1.0"].map(Vec::from).into();
        Ok(Self { chain: chain.into(), config: Arc::new(config) })
    }
}

fn unmarked(text: &[u8]) -> &[u8] {
    text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text)
}

fn invalid(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Invalid, message, "give the chain and then its key, as PEM text in UTF-8")
}

impl PartialEq for Certificate {
    fn eq(&self, other: &Self) -> bool {
        self.chain == other.chain
    }
}

impl fmt::Debug for Certificate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Certificate").finish_non_exhaustive()
    }
}
