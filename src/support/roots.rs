//! Who may vouch for a server that the library connects to.

use std::sync::{Arc, LazyLock};

use tokio_rustls::rustls::client::WebPkiServerVerifier;
use tokio_rustls::rustls::client::danger::{
    HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier,
};
use tokio_rustls::rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use tokio_rustls::rustls::server::ParsedCertificate;
use tokio_rustls::rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, Error, RootCertStore, SignatureScheme,
    client, crypto,
};

use crate::pem;

// Shared, since there may be a proxy for each of 10,000 tenants.
static SYSTEM: LazyLock<Option<Arc<ClientConfig>>> = LazyLock::new(|| config(system_roots()).ok());

/// The roots in `pem`, or else the system's.
pub(crate) fn trusting(pem: Option<&[u8]>) -> Result<Arc<ClientConfig>, &'static str> {
    let Some(pem) = pem else {
        let none = "the system has no root certificates; give some to `root_certificates`";
        return SYSTEM.clone().ok_or(none);
    };
    let roots = pem::certificates(pem).map_err(|problem| match problem {
        pem::NO_CERTIFICATE => "`root_certificates` contains no valid PEM certificate",
        problem => problem,
    });
    config(roots?.into_iter().map(Into::into).collect())
}

/// A fault in the system's files must not take away the rest, so it is only logged.
fn system_roots() -> Vec<CertificateDer<'static>> {
    let found = rustls_native_certs::load_native_certs();
    let (mut roots, mut errors) =
        (found.certs, found.errors.iter().map(ToString::to_string).collect::<Vec<_>>());
    // Operators join this one by hand, and that crate reads it by lines.
    if let Some(Ok(text)) = std::env::var_os("SSL_CERT_FILE").map(std::fs::read) {
        match pem::certificates(&text) {
            Ok(all) => roots.extend(all.into_iter().map(Into::into)),
            Err(error) => errors.push(format!("SSL_CERT_FILE: {error}")),
        }
    }
    roots.sort_unstable_by(|one, other| one.as_ref().cmp(other.as_ref()));
    roots.dedup();
    roots.retain(|root| {
        let added = RootCertStore::empty().add(root.clone());
        added.map_err(|error| errors.push(error.to_string())).is_ok()
    });
    for error in errors {
        tracing::warn!(target: "trellis_http", error, "some of the system's root certificates cannot be read");
    }
    roots
}

fn config(roots: Vec<CertificateDer<'static>>) -> Result<Arc<ClientConfig>, &'static str> {
    const UNUSABLE: &str = "one of the `root_certificates` cannot be used";
    let (mut store, provider) =
        (RootCertStore::empty(), Arc::new(crypto::aws_lc_rs::default_provider()));
    roots.iter().try_for_each(|root| store.add(root.clone())).map_err(|_| UNUSABLE)?;
    let usual = WebPkiServerVerifier::builder_with_provider(store.into(), Arc::clone(&provider));
    let verifier = Verifier { usual: usual.build().map_err(|_| UNUSABLE)?, roots };
    let builder = ClientConfig::builder_with_provider(provider);
    let builder = builder.with_safe_default_protocol_versions().map_err(|_| UNUSABLE)?;
    let builder = builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier));
    Ok(Arc::new(builder.with_no_client_auth()))
}

/// Also accepts a server whose own certificate is one of the roots. `openssl req -x509` marks that as
/// an authority's, and may name the host only in its subject. webpki refuses both.
#[derive(Debug)]
struct Verifier {
    usual: Arc<WebPkiServerVerifier>,
    roots: Vec<CertificateDer<'static>>,
}

fn verify_root(
    der: &CertificateDer<'_>,
    name: &ServerName<'_>,
    now: UnixTime,
) -> Result<(), Error> {
    let malformed = |_| CertificateError::BadEncoding;
    let (_, own) =
        x509_parser::parse_x509_certificate(der).map_err(|_| CertificateError::BadEncoding)?;
    let (now, validity) = (now.as_secs().try_into().unwrap_or(i64::MAX), own.validity());
    let purposes = own.extended_key_usage().map_err(malformed)?;
    let is_common_name = own.subject_alternative_name().map_err(malformed)?.is_none()
        && (own.subject().iter_common_name())
            .any(|it| it.as_str().is_ok_and(|it| it.eq_ignore_ascii_case(&name.to_str())));
    if now < validity.not_before.timestamp() {
        Err(CertificateError::NotValidYet.into())
    } else if now > validity.not_after.timestamp() {
        Err(CertificateError::Expired.into())
    } else if purposes.is_some_and(|it| !it.value.server_auth && !it.value.any) {
        Err(CertificateError::InvalidPurpose.into())
    } else if is_common_name {
        Ok(())
    } else {
        client::verify_server_name(&ParsedCertificate::try_from(der)?, name)
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        own: &CertificateDer<'_>,
        others: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        if self.roots.iter().any(|root| root == own) {
            return verify_root(own, name, now).map(|()| ServerCertVerified::assertion());
        }
        self.usual.verify_server_cert(own, others, name, ocsp, now)
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        own: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.usual.verify_tls12_signature(message, own, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        own: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.usual.verify_tls13_signature(message, own, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.usual.supported_verify_schemes()
    }
}
