//! Who may vouch for a server that the library connects to.

use std::sync::{Arc, LazyLock};

use tokio_rustls::rustls::pki_types::CertificateDer;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::{ClientConfig, RootCertStore, crypto};

use crate::bom::without_bom;

// Shared, since there may be a proxy for each of 10,000 tenants.
static SYSTEM: LazyLock<Option<Arc<ClientConfig>>> =
    LazyLock::new(|| config(rustls_native_certs::load_native_certs().certs));

/// The roots in `pem`, or else the system's.
pub(crate) fn trusting(pem: Option<&[u8]>) -> Result<Arc<ClientConfig>, &'static str> {
    let Some(pem) = pem else {
        let none = "the system has no root certificates; give some to `root_certificates`";
        return SYSTEM.clone().ok_or(none);
    };
    config(CertificateDer::pem_slice_iter(without_bom(pem)).flatten())
        .ok_or("`root_certificates` contains no valid PEM certificate")
}

fn config(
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
