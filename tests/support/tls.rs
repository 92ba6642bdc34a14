//! The fixtures are self-signed for `localhost`, and guard nothing.
#![allow(dead_code, reason = "each test binary uses a part of it")]

use std::net::SocketAddr;
use std::sync::Arc;

use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;
use tokio_rustls::rustls::pki_types::CertificateDer;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::{ClientConfig, RootCertStore, crypto};
use trellis_http::Certificate;
use trellis_http::prelude::*;

pub(crate) const FIRST: [&str; 2] =
    [include_str!("../server/fixtures/first.pem"), include_str!("../server/fixtures/first.key")];
pub(crate) const SECOND: [&str; 2] =
    [include_str!("../server/fixtures/second.pem"), include_str!("../server/fixtures/second.key")];

pub(crate) fn secure([chain, key]: [&str; 2]) -> trellis_http::Server {
    server().port(0).tls(Certificate::from_pem(chain, key).unwrap())
}

/// `None` unless the server shows the certificate `trusted`.
pub(crate) async fn connect(
    address: SocketAddr,
    trusted: &str,
    offer: &[&str],
) -> Option<TlsStream<TcpStream>> {
    let mut roots = RootCertStore::empty();
    roots.add(CertificateDer::from_pem_slice(trusted.as_bytes()).unwrap()).unwrap();
    let builder =
        ClientConfig::builder_with_provider(Arc::new(crypto::aws_lc_rs::default_provider()));
    let mut config = builder
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_root_certificates(roots)
        .with_no_client_auth();
    config.alpn_protocols = offer.iter().map(|name| name.as_bytes().to_vec()).collect();
    let stream = TcpStream::connect(address).await.unwrap();
    TlsConnector::from(Arc::new(config)).connect("localhost".try_into().unwrap(), stream).await.ok()
}
