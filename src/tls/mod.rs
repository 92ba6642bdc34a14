//! Certificates, on rustls: a server's own, and those that it asks of clients.
//!
//! Imports `handler` and `reconciler`.

mod certificate;
mod clients;
mod names;

use std::sync::{Arc, LazyLock};

use tokio_rustls::rustls::crypto::{CryptoProvider, aws_lc_rs};
use tokio_rustls::rustls::server::danger::ClientCertVerifier;
use tokio_rustls::rustls::server::{
    ResolvesServerCertUsingSni, ServerSessionMemoryCache, WebPkiClientVerifier,
};
use tokio_rustls::rustls::{self, ServerConfig};

pub use self::certificate::Certificate;
pub(crate) use self::clients::Shown;
pub use self::clients::{ClientAuthority, ClientCertificate};

static PROVIDER: LazyLock<Arc<CryptoProvider>> =
    LazyLock::new(|| Arc::new(aws_lc_rs::default_provider()));

/// Shared, since a cache of sessions for each of 10,000 certificates would take more than they do.
/// rustls resumes a session only under the name that began it.
static WITHOUT_CLIENTS: LazyLock<Result<ServerConfig, rustls::Error>> = LazyLock::new(|| {
    let mut config = template(WebPkiClientVerifier::no_client_auth())?;
    config.session_storage = ServerSessionMemoryCache::new(4096);
    Ok(config)
});

/// All of a handshake's settings but its certificate and its sessions.
fn template(verifier: Arc<dyn ClientCertVerifier>) -> Result<ServerConfig, rustls::Error> {
    let mut config = ServerConfig::builder_with_provider(Arc::clone(&PROVIDER))
        .with_safe_default_protocol_versions()?
        .with_client_cert_verifier(verifier)
        .with_cert_resolver(Arc::new(ResolvesServerCertUsingSni::new()));
    config.alpn_protocols = ["h2", "http/1.1", "http/1.0"].map(Vec::from).into();
    Ok(config)
}

/// The settings of one handshake. Without a certificate, it ends in an alert.
pub(crate) fn config(
    certificate: Option<&Certificate>,
    clients: Option<&ClientAuthority>,
) -> Result<Arc<ServerConfig>, rustls::Error> {
    let mut config = clients.map_or_else(|| WITHOUT_CLIENTS.clone(), |it| Ok(it.template()))?;
    if let Some(certificate) = certificate {
        config.cert_resolver = certificate.resolver();
    }
    Ok(Arc::new(config))
}
