//! A TLS handshake with the certificate of the name that the client asks for, and what follows from
//! that choice for the connection's requests.

use http::StatusCode;
use http::request::Parts;
use tokio_rustls::LazyConfigAcceptor;
use tokio_rustls::rustls::HandshakeKind;
use tokio_rustls::rustls::pki_types::UnixTime;
use tokio_rustls::rustls::server::Acceptor;
use tokio_rustls::server::TlsStream;

use super::stream::Stream;
use crate::error::BoxError;
use crate::handler::{HttpError, Request};
use crate::host::{Live, ServerRoutes, SocketId};
use crate::router::host_name;
use crate::tls::{self, Certificate, Shown};

pub(super) struct Session {
    certificate: Option<Certificate>,
    shown: Option<Shown>,
}

pub(super) async fn accept(
    stream: Stream,
    live: &Live,
    socket: SocketId,
) -> Result<(TlsStream<Stream>, Session), BoxError> {
    let started = LazyConfigAcceptor::new(Acceptor::default(), stream).await?;
    let (certificate, clients) = {
        let (table, hello) = (live.load(), started.client_hello());
        let server = table.server_on(socket).ok_or("its server has gone")?;
        let name = hello.server_name().map(host_name);
        let clients = name.and_then(|name| server.client_authority_for(name));
        (server.certificate_for(name).cloned(), clients.cloned())
    };
    let began = UnixTime::now();
    let stream = started.into_stream(tls::config(certificate.as_ref(), clients.as_ref())?).await?;
    let chain = stream.get_ref().1.peer_certificates().unwrap_or_default();
    let is_resumed = stream.get_ref().1.handshake_kind() == Some(HandshakeKind::Resumed);
    let shown =
        clients.map(|authority| Shown::new(authority, chain, (!is_resumed).then_some(began)));
    Ok((stream, Session { certificate, shown }))
}

impl Session {
    /// Refuses a request that belongs on a connection with another certificate (RFC 9110, 7.4).
    pub(super) fn admit(&self, server: &ServerRoutes, head: &mut Parts) -> Result<(), HttpError> {
        if let Some(shown) = &self.shown {
            head.extensions.insert(shown.clone());
        }
        if server.has_identities()
            && let Some(host) = Request::authority_of(head).map(host_name)
            && !self.certificate.as_ref().is_some_and(|own| own.covers(host))
            && server.certificate_for(Some(host)).is_some_and(|other| other.covers(host))
        {
            let error = HttpError::new(StatusCode::MISDIRECTED_REQUEST);
            return Err(error.with_message("this connection's certificate is for another host"));
        }
        Ok(())
    }
}
