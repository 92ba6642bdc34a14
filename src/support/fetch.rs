//! The library's own requests, to issuers and authorities: rare, small, and each on a new connection.

use std::io::{self, Read};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use flate2::read::MultiGzDecoder;
use http::header::{ACCEPT_ENCODING, CONNECTION, CONTENT_ENCODING, HOST, USER_AGENT};
use http::uri::{PathAndQuery, Scheme};
use http::{HeaderValue, Request, Response};
use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpStream, lookup_host};
use tokio::task::JoinSet;
use tokio::time::timeout;
use tokio_rustls::TlsConnector;
use tokio_rustls::rustls::ClientConfig;

use super::headers::members;
use crate::BoxError;

/// How long an address has to itself before the next is tried beside it: RFC 8305, section 5.
const HEAD_START: Duration = Duration::from_millis(250);

/// It follows no redirect, so only the URL that it is given is ever asked.
#[derive(Clone)]
pub(crate) struct Fetcher {
    /// With this it asks only `https` URLs, and without it only `http` ones.
    pub(crate) tls: Option<Arc<ClientConfig>>,
    pub(crate) timeout: Duration,
    /// Of the answer's body, before and after it is decompressed.
    pub(crate) most_bytes: usize,
    /// What an error calls the server, and its answer.
    pub(crate) names: [&'static str; 2],
}

impl Fetcher {
    pub(crate) async fn send(&self, request: Request<Bytes>) -> Result<Response<Bytes>, BoxError> {
        let late =
            |_| format!("{} took more than {} seconds", self.names[0], self.timeout.as_secs());
        let (head, body) =
            timeout(self.timeout, self.dial(request)).await.map_err(late)??.into_parts();
        let is_gzip = |coding: &[u8]| coding.to_ascii_lowercase().ends_with(b"gzip");
        // Object stores send a compressed file as it is, and may not label it.
        if !body.starts_with(b"\x1f\x8b") {
            let is_plain =
                |coding: &[u8]| is_gzip(coding) || coding.eq_ignore_ascii_case(b"identity");
            if !body.is_empty() && !members(&head.headers, CONTENT_ENCODING).all(is_plain) {
                return Err(format!("{} is compressed, and not with gzip", self.names[1]).into());
            }
            return Ok(Response::from_parts(head, body));
        }
        let mut plain = Vec::new();
        MultiGzDecoder::new(&*body).take(self.most_bytes as u64 + 1).read_to_end(&mut plain)?;
        if plain.len() > self.most_bytes {
            return Err(self.too_large());
        }
        Ok(Response::from_parts(head, plain.into()))
    }

    async fn dial(&self, mut request: Request<Bytes>) -> Result<Response<Bytes>, BoxError> {
        let url = std::mem::take(request.uri_mut());
        let (scheme, port) =
            if self.tls.is_some() { (Scheme::HTTPS, 443) } else { (Scheme::HTTP, 80) };
        let authority = url.authority().filter(|_| url.scheme() == Some(&scheme));
        let authority = authority.ok_or_else(|| format!("the URL is not an `{scheme}` one"))?;
        let target = url
            .query()
            .map_or_else(|| url.path().into(), |query| format!("{}?{query}", url.path()));
        *request.uri_mut() = PathAndQuery::try_from(target)?.into();
        let headers = request.headers_mut();
        headers.insert(HOST, authority.as_str().try_into()?);
        headers.insert(ACCEPT_ENCODING, HeaderValue::from_static("gzip"));
        headers.insert(CONNECTION, HeaderValue::from_static("close"));
        headers.entry(USER_AGENT).or_insert(HeaderValue::from_static("trellis-http"));

        let host = authority.host().trim_matches(['[', ']']);
        let addresses = lookup_host((host, authority.port_u16().unwrap_or(port))).await?;
        let tcp = connect(addresses.collect()).await?;
        let Some(config) = self.tls.clone() else { return self.exchange(tcp, request).await };
        let tls = TlsConnector::from(config).connect(host.to_owned().try_into()?, tcp).await?;
        self.exchange(tls, request).await
    }

    async fn exchange(
        &self,
        stream: impl AsyncRead + AsyncWrite + Unpin,
        request: Request<Bytes>,
    ) -> Result<Response<Bytes>, BoxError> {
        let (mut sender, connection) =
            hyper::client::conn::http1::handshake(TokioIo::new(stream)).await?;
        let answer = async {
            let (head, body) = sender.send_request(request.map(Full::new)).await?.into_parts();
            match Limited::new(body, self.most_bytes).collect().await {
                Ok(body) => Ok(Response::from_parts(head, body.to_bytes())),
                Err(error) if error.is::<LengthLimitError>() => Err(self.too_large()),
                Err(error) => Err(error),
            }
        };
        // It is not spawned, so that the socket closes with this future. Its errors reach `answer`.
        let driven = async {
            let _ = connection.await;
            std::future::pending().await
        };
        tokio::select! {
            answer = answer => answer,
            never = driven => never,
        }
    }

    fn too_large(&self) -> BoxError {
        format!("{} is larger than {} KiB", self.names[1], self.most_bytes >> 10).into()
    }
}

/// The first of them to accept.
async fn connect(addresses: Vec<SocketAddr>) -> io::Result<TcpStream> {
    let (mut untried, mut attempts) = (addresses.into_iter(), JoinSet::new());
    let mut last_error = io::Error::other("the host has no address");
    loop {
        untried.next().map(|address| attempts.spawn(TcpStream::connect(address)));
        match timeout(HEAD_START, attempts.join_next()).await {
            Ok(None) => return Err(last_error),
            Ok(Some(outcome)) => match outcome? {
                Ok(stream) => return Ok(stream),
                Err(error) => last_error = error,
            },
            Err(_) => {}
        }
    }
}

// No test can give a name several addresses.
#[cfg(all(test, target_os = "linux"))]
mod tests {
    use tokio::net::{TcpListener, TcpSocket};

    use super::*;

    #[tokio::test]
    async fn an_address_that_is_silent_or_refuses_gives_way_to_the_next() {
        let bound = || {
            let socket = TcpSocket::new_v4().unwrap();
            socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
            (socket.local_addr().unwrap(), socket)
        };
        // Linux ignores a connection for which the backlog has no room.
        let ((silent, full), (refusing, _unheard)) = (bound(), bound());
        let (_full, mut queued) = (full.listen(1).unwrap(), Vec::new());
        while let Ok(stream) = timeout(HEAD_START, TcpStream::connect(silent)).await {
            queued.push(stream.unwrap());
        }
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let open = listener.local_addr().unwrap();

        let connected =
            timeout(Duration::from_secs(20), connect(vec![silent, refusing, open])).await;
        assert_eq!(connected.unwrap().unwrap().peer_addr().unwrap(), open);
        let refused = connect(vec![refusing, refusing]).await.unwrap_err();
        assert_eq!(refused.kind(), io::ErrorKind::ConnectionRefused);
    }
}
