//! A guard's settings together with its keys, and what they make of a request.

use std::fmt;
use std::sync::Arc;

use http::HeaderMap;
use http::header::{AUTHORIZATION, Entry};
use jsonwebtoken::AlgorithmFamily;

use super::claims::Verified;
use super::key_set::KeySet;
use super::refusal::Refusal;
use super::remote::RemoteKeys;
use super::token::{Accepted, MALFORMED, Token, WRONG_ALGORITHM};
use super::{NAME, Settings};
use crate::auth::revocation::{Guard, Revoker};
#[cfg(feature = "openapi")]
use crate::openapi::OperationAnnotation;
use crate::support::builder::Policy;
use crate::{IntoResponse, Next, Request, Shared};

pub(super) enum Keys {
    Fixed(KeySet),
    Remote(Arc<RemoteKeys>),
}

#[derive(PartialEq)]
pub(super) struct Verifier {
    settings: Arc<Settings>,
    pub(super) keys: Shared<Keys>,
}

impl Verifier {
    /// Fails if it could never admit anybody.
    pub(super) fn new(settings: Arc<Settings>, keys: Shared<Keys>) -> Result<Arc<Self>, String> {
        let pinned = settings.expected.algorithms.as_deref();
        let has_hmac = pinned.into_iter().flatten().any(|it| it.family() == AlgorithmFamily::Hmac);
        let mistake = match &*keys {
            Keys::Fixed(set) if set.keys.is_empty() => {
                "the key set has no public signing key that is RSA of 2048 to 8192 bits, P-256, P-384 or Ed25519"
            }
            _ if has_hmac && !settings.keys.is_secret() => {
                "HS256, HS384 and HS512 are only for `JwtKeys::secret`"
            }
            Keys::Fixed(set) if set.keys.iter().all(|key| key.algorithm(pinned).is_none()) => {
                "no key has the type and the length for any of the algorithms"
            }
            Keys::Fixed(set) if pinned.is_some_and(|pinned| set.passes_over_any(pinned)) => {
                "a key verifies one algorithm, and several of the list fit a key that has no `alg`; list only the one that the issuer signs with"
            }
            _ => return Ok(Arc::new(Self { settings, keys })),
        };
        Err(mistake.into())
    }

    async fn verify(&self, token: &str) -> Result<Accepted, Refusal> {
        let token = Token::read(token, &self.settings.expected)?;
        let remote = match &*self.keys {
            Keys::Fixed(set) => return token.verify(set),
            // No fetch could bring a key for it.
            _ if token.algorithm.family() == AlgorithmFamily::Hmac => return Err(WRONG_ALGORITHM),
            Keys::Remote(remote) => remote,
        };
        let attempt = |set: Option<&KeySet>| token.verify(set.ok_or(Refusal::Unavailable)?);
        let known = remote.latest();
        match attempt(known.keys.as_deref()) {
            // Boxed, so that other requests do not carry room for the wait.
            Err(refusal @ (Refusal::UnknownKey | Refusal::Unavailable)) => {
                let newer = Box::pin(remote.newer_than(&known)).await.ok_or(refusal)?;
                attempt(newer.keys.as_deref())
            }
            verdict => verdict,
        }
    }
}

impl Revoker for Verifier {
    const EXPIRES: bool = true;

    fn reads_alike(&self, _: &Self) -> bool {
        true
    }

    async fn refuses(&self, token: &str) {
        loop {
            let remote = match &*self.keys {
                Keys::Fixed(_) => None,
                Keys::Remote(remote) => Some((remote, remote.latest())),
            };
            let Ok(Accepted { time_left, .. }) = self.verify(token).await else { return };
            let changed = async {
                match remote {
                    Some((remote, known)) => remote.changed_from(&known).await,
                    None => std::future::pending().await,
                }
            };
            if tokio::time::timeout(time_left, changed).await.is_err() {
                return;
            }
        }
    }
}

impl Policy for Guard<Verifier> {
    type State = ();

    fn name(&self) -> &'static str {
        NAME
    }

    #[cfg(feature = "openapi")]
    fn annotation(&self) -> Option<OperationAnnotation> {
        Some(OperationAnnotation::Jwt { fetches: matches!(*self.rules.keys, Keys::Remote(_)) })
    }

    async fn apply(&self, _: &Shared<()>, mut request: Request, next: Next) -> impl IntoResponse {
        let Settings { realm, ends_revoked_streams, .. } = &*self.rules.settings;
        hide_credentials(request.headers_mut());
        let token = match bearer_token(request.headers()) {
            Ok(token) => token,
            Err(refusal) => return refusal.respond(realm),
        };
        let claims = match self.rules.verify(token).await {
            Ok(accepted) => accepted.claims,
            Err(refusal) => return refusal.respond(realm),
        };
        let secret = ends_revoked_streams.then(|| token.to_owned());
        request.extensions_mut().insert(Arc::new(Verified { claims, realm: Arc::clone(realm) }));
        match secret {
            Some(secret) => self.run(secret, request, next).await,
            None => next.run(request).await,
        }
    }
}

/// So that whoever prints the headers further on does not print the token.
fn hide_credentials(headers: &mut HeaderMap) {
    if let Ok(Entry::Occupied(mut lines)) = headers.try_entry(AUTHORIZATION) {
        lines.iter_mut().for_each(|line| line.set_sensitive(true));
    }
}

fn bearer_token(headers: &HeaderMap) -> Result<&str, Refusal> {
    let mut lines = headers.get_all(AUTHORIZATION).iter();
    let line = lines.next().ok_or(Refusal::NoToken)?;
    // A backend behind a proxy might believe the line that was not verified.
    if lines.next().is_some() {
        return Err(Refusal::SeveralCredentials);
    }
    let (scheme, token) = line.as_bytes().split_at_checked(7).ok_or(Refusal::NoToken)?;
    if !scheme.eq_ignore_ascii_case(b"Bearer ") {
        return Err(Refusal::NoToken);
    }
    str::from_utf8(token.trim_ascii()).map_err(|_| MALFORMED)
}

/// For the inspector. It is read when somebody looks, so a fetch needs no commit.
pub(super) struct Status(pub(super) Option<Shared<Keys>>);

impl fmt::Debug for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.as_deref() {
            Some(Keys::Fixed(set)) => write!(f, "{set}"),
            Some(Keys::Remote(remote)) => write!(f, "{}", remote.latest()),
            None => Ok(()),
        }
    }
}
