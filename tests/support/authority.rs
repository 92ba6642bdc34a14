//! A certificate authority of the test's own, and clients that trust it.
#![allow(dead_code, reason = "each test binary uses a part of it")]

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{ClientConfig, RootCertStore, crypto};
use trellis_http::Certificate;

pub(crate) struct Authority(CertifiedIssuer<'static, KeyPair>);

impl Authority {
    pub(crate) fn new(name: &str) -> Self {
        Self(CertifiedIssuer::self_signed(authority(name), KeyPair::generate().unwrap()).unwrap())
    }

    pub(crate) fn intermediate(&self, name: &str, life: Option<Duration>) -> Self {
        let params = lasting(authority(name), life);
        Self(CertifiedIssuer::signed_by(params, KeyPair::generate().unwrap(), &self.0).unwrap())
    }

    pub(crate) fn pem(&self) -> String {
        self.0.pem()
    }

    /// The certificate and its key. The first name is also its common name.
    pub(crate) fn issue(&self, names: &[&str]) -> [String; 2] {
        self.issue_for(names, None)
    }

    pub(crate) fn issue_for(&self, names: &[&str], life: Option<Duration>) -> [String; 2] {
        let all: Vec<_> = names.iter().map(ToString::to_string).collect();
        let (mut params, key) =
            (CertificateParams::new(all).unwrap(), KeyPair::generate().unwrap());
        params.distinguished_name.push(DnType::CommonName, names[0]);
        [lasting(params, life).signed_by(&key, &self.0).unwrap().pem(), key.serialize_pem()]
    }

    pub(crate) fn certificate(&self, names: &[&str]) -> Certificate {
        let [chain, key] = self.issue(names);
        Certificate::from_pem(chain, key).unwrap()
    }
}

fn authority(name: &str) -> CertificateParams {
    let mut params = CertificateParams::default();
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    params.distinguished_name.push(DnType::CommonName, name);
    params
}

fn lasting(mut params: CertificateParams, life: Option<Duration>) -> CertificateParams {
    params.not_after = life.map_or(params.not_after, |life| (SystemTime::now() + life).into());
    params
}

/// It resumes its earlier sessions.
#[derive(Clone)]
pub(crate) struct Visitor(TlsConnector);

impl Visitor {
    pub(crate) fn trusting(roots: &str) -> Self {
        Self::showing(roots, None)
    }

    pub(crate) fn showing(roots: &str, own: Option<[String; 2]>) -> Self {
        let read = |pem: &str| -> Vec<_> {
            CertificateDer::pem_slice_iter(pem.as_bytes()).map(Result::unwrap).collect()
        };
        let mut store = RootCertStore::empty();
        store.add_parsable_certificates(read(roots));
        let builder =
            ClientConfig::builder_with_provider(Arc::new(crypto::aws_lc_rs::default_provider()));
        let builder = builder.with_safe_default_protocol_versions().unwrap();
        let builder = builder.with_root_certificates(store);
        let config = match own {
            Some([chain, key]) => {
                let key = PrivateKeyDer::from_pem_slice(key.as_bytes()).unwrap();
                builder.with_client_auth_cert(read(&chain), key).unwrap()
            }
            None => builder.with_no_client_auth(),
        };
        Self(Arc::new(config).into())
    }

    pub(crate) async fn connect(
        &self,
        address: SocketAddr,
        name: &str,
    ) -> io::Result<TlsStream<TcpStream>> {
        self.over(TcpStream::connect(address).await?, name).await
    }

    pub(crate) async fn over(
        &self,
        tcp: TcpStream,
        name: &str,
    ) -> io::Result<TlsStream<TcpStream>> {
        self.0.connect(name.to_owned().try_into().unwrap(), tcp).await
    }

    /// The server's own certificate, if it verifies. No ticket is read, so no session is resumed.
    pub(crate) async fn sees(&self, address: SocketAddr, name: &str) -> Option<Vec<u8>> {
        let stream = self.connect(address, name).await.ok()?;
        Some(stream.get_ref().1.peer_certificates()?[0].to_vec())
    }
}

pub(crate) fn der(chain: &str) -> Option<Vec<u8>> {
    Some(CertificateDer::from_pem_slice(chain.as_bytes()).unwrap().to_vec())
}
