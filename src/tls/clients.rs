//! Client certificates.
//!
//! A handshake only asks for one, because it does not know which routes the connection will want.
//! What requires it is a guard on the domain's routes, which also holds for requests that come by
//! another name, another port or no socket at all.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use arc_swap::{ArcSwap, ArcSwapOption};
use http::StatusCode;
use http::header::CONNECTION;
use tokio_rustls::rustls::pki_types::{CertificateDer, UnixTime};
use tokio_rustls::rustls::server::danger::ClientCertVerifier;
use tokio_rustls::rustls::server::{ServerSessionMemoryCache, WebPkiClientVerifier};
use tokio_rustls::rustls::{RootCertStore, ServerConfig};

use super::names::Names;
use super::{PROVIDER, template};
use crate::error::{BoxError, Error, ErrorKind};
use crate::handler::{HttpError, IntoResponse, MiddlewareFn, Next, Request, Response};
use crate::pem;
use crate::reconciler::Value;

/// Each authority has sessions of its own, so that no other's client can resume one.
const SESSIONS: usize = 128;

/// The roots that vouch for a domain's clients, for
/// [`Route::client_certificates`](crate::Route::client_certificates). Two are equal if their roots are.
///
/// ```no_run
/// use trellis_http::{prelude::*, serving::ClientAuthority};
///
/// # fn main() -> Result<(), trellis_http::BoxError> {
/// let partners = ClientAuthority::from_pem(std::fs::read("partners-ca.pem")?)?;
/// let api = domain("partners.example.com").client_certificates(partners);
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct ClientAuthority(Arc<Authority>);

struct Authority {
    roots: Vec<CertificateDer<'static>>,
    verifier: Arc<dyn ClientCertVerifier>,
    template: ServerConfig,
    sessions: ArcSwap<ServerSessionMemoryCache>,
}

impl ClientAuthority {
    /// Reads one root certificate or several.
    ///
    /// # Errors
    ///
    /// If there is none, or one is malformed.
    pub fn from_pem(roots: impl AsRef<[u8]>) -> Result<Self, Error> {
        let read = || -> Result<Self, BoxError> {
            let roots = pem::certificates(roots.as_ref())?;
            let roots: Vec<_> = roots.into_iter().map(CertificateDer::from).collect();
            let mut store = RootCertStore::empty();
            roots.iter().try_for_each(|root| store.add(root.clone()))?;
            let verifier =
                WebPkiClientVerifier::builder_with_provider(store.into(), Arc::clone(&PROVIDER));
            let verifier = verifier.allow_unauthenticated().build()?;
            let template = template(Arc::clone(&verifier))?;
            let sessions = ServerSessionMemoryCache::new(SESSIONS).into();
            Ok(Self(Arc::new(Authority { roots, verifier, template, sessions })))
        };
        read().map_err(|cause| {
            let message = format!("the clients' authority cannot be read: {cause}");
            Error::new(ErrorKind::Invalid, message, "give one or more certificates, as PEM text")
        })
    }

    pub(super) fn template(&self) -> ServerConfig {
        let mut config = self.0.template.clone();
        config.session_storage = self.0.sessions.load_full();
        config
    }

    pub(crate) fn guard(&self) -> MiddlewareFn {
        let authority = self.clone();
        let mut guard = MiddlewareFn::new(move |mut request: Request, next: Next| async move {
            match authority.admit(&request) {
                Ok(client) => drop(request.extensions_mut().insert(client)),
                Err(refusal) => return *refusal,
            }
            next.run(request).await
        });
        guard.declare_captures(Value::new(self.clone()));
        guard
    }

    fn admit(&self, request: &Request) -> Result<ClientCertificate, Box<Response>> {
        let shown = request.extensions().get::<Shown>().map(|shown| &*shown.0);
        let was_asked = shown.is_some_and(|shown| shown.asked_by == *self);
        if let Some(Proof { verdict, client: Some(client), .. }) = shown {
            let now = UnixTime::now();
            let holds = |last: &Verdict| last.authority == *self && now <= last.until;
            if verdict.load().as_deref().is_some_and(holds) {
                return Ok(client.clone());
            } else if self.vouches_for(client, now) {
                // So a connection outlasts a change of roots that still admits it.
                verdict.store(Some(Verdict::new(self, client, now)));
                return Ok(client.clone());
            } else if was_asked {
                // Or a client that has a new certificate by now would go on resuming with the old.
                if verdict.swap(None).is_some() {
                    self.0.sessions.store(ServerSessionMemoryCache::new(SESSIONS));
                }
                let error = HttpError::new(StatusCode::FORBIDDEN);
                let error = error.with_message("the client certificate has expired");
                return Err(Box::new(([(CONNECTION, "close")], error).into_response()));
            }
        }
        Err(Box::new(if was_asked || !request.is_tls() {
            let error = HttpError::new(StatusCode::FORBIDDEN);
            error.with_message("a client certificate is required").into_response()
        } else {
            // On a connection of its own, it will be asked for the right one.
            let error = HttpError::new(StatusCode::MISDIRECTED_REQUEST);
            ([(CONNECTION, "close")], error).into_response()
        }))
    }

    fn vouches_for(&self, client: &ClientCertificate, now: UnixTime) -> bool {
        client.0.chain.split_first().is_some_and(|(own, others)| {
            self.0.verifier.verify_client_cert(own, others, now).is_ok()
        })
    }
}

impl PartialEq for ClientAuthority {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.0.roots == other.0.roots
    }
}

impl fmt::Debug for ClientAuthority {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ClientAuthority").finish_non_exhaustive()
    }
}

/// What came of asking a connection for a certificate. It is not public, since the authority that
/// asked may be another domain's.
#[derive(Clone)]
pub(crate) struct Shown(Arc<Proof>);

struct Proof {
    asked_by: ClientAuthority,
    client: Option<ClientCertificate>,
    /// The last verification of `client`, until it has expired.
    verdict: ArcSwapOption<Verdict>,
}

struct Verdict {
    authority: ClientAuthority,
    /// When the next certificate of the chain expires. One that has already was not needed.
    until: UnixTime,
}

impl Verdict {
    fn new(authority: &ClientAuthority, client: &ClientCertificate, now: UnixTime) -> Arc<Self> {
        let ends = client.0.chain.iter().filter_map(|der| {
            let end = x509_parser::parse_x509_certificate(der).ok()?.1.validity().not_after;
            Some(UnixTime::since_unix_epoch(Duration::from_secs(end.timestamp().try_into().ok()?)))
        });
        let until = ends.filter(|&end| end >= now).min().unwrap_or(now);
        Arc::new(Self { authority: authority.clone(), until })
    }
}

impl Shown {
    /// The client holds the key of `chain`. `verified_at` is the start of the handshake, unless that
    /// has resumed a session and so verified nothing.
    pub(crate) fn new(
        asked_by: ClientAuthority,
        chain: &[CertificateDer<'static>],
        verified_at: Option<UnixTime>,
    ) -> Self {
        let parsed = chain.first().and_then(|own| x509_parser::parse_x509_certificate(own).ok());
        let client = parsed.map(|(_, own)| {
            let common_name = own.subject().iter_common_name().last();
            let common_name = common_name.and_then(|name| Some(name.as_str().ok()?.to_owned()));
            let client = Client { chain: chain.to_vec(), common_name, names: Names::of(&own) };
            ClientCertificate(Arc::new(client))
        });
        let verdict = client.as_ref().map(|client| match verified_at {
            Some(time) => Verdict::new(&asked_by, client, time),
            None => {
                let until = UnixTime::since_unix_epoch(Duration::ZERO);
                Arc::new(Verdict { authority: asked_by.clone(), until })
            }
        });
        Self(Arc::new(Proof { asked_by, client, verdict: verdict.into() }))
    }
}

/// The certificate of a client that a domain's [`ClientAuthority`] has vouched for. It is an
/// extension of each request to that domain.
///
/// ```
/// use trellis_http::{prelude::*, serving::ClientCertificate};
///
/// async fn greet(Extension(client): Extension<ClientCertificate>) -> String {
///     format!("Hello, {}", client.common_name().unwrap_or("partner"))
/// }
/// ```
#[derive(Clone, Debug)]
pub struct ClientCertificate(Arc<Client>);

#[derive(Debug)]
struct Client {
    /// Never empty.
    chain: Vec<CertificateDer<'static>>,
    common_name: Option<String>,
    names: Names,
}

impl ClientCertificate {
    /// The common name (CN) in its subject.
    pub fn common_name(&self) -> Option<&str> {
        self.0.common_name.as_deref()
    }

    /// The DNS names among its subject alternative names, in lower case.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.names.iter()
    }

    /// The certificate itself, in DER, for anything else that you need of it.
    pub fn der(&self) -> &[u8] {
        self.0.chain.first().map_or(&[], |own| own)
    }
}
