//! Bearer tokens, basic authentication and API keys.

use std::borrow::Cow;
use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD, Engine};
use http::header::{AUTHORIZATION, WWW_AUTHENTICATE};
use http::{Extensions, HeaderMap, HeaderName, StatusCode};
use subtle::{Choice, ConstantTimeEq};

use super::realm::{DEFAULT_REALM, quoted_realm};
use super::revocation::revoking;
#[cfg(feature = "openapi")]
use crate::openapi::OperationAnnotation;
use crate::support::builder::{MiddlewareScope, Policy, covers};
use crate::support::callback::{BoxFuture, Callback};
use crate::{Element, HttpError, IntoResponse, Next, Request, Shared};

/// Requires `Authorization: Bearer` with one of `tokens`, and otherwise answers 401.
///
/// ```
/// use trellis_http::{auth::bearer_auth, prelude::*};
///
/// let admin = route("/admin").child(bearer_auth(["s3cret"])).child(get("", || async { "hi" }));
/// ```
#[track_caller]
pub fn bearer_auth(tokens: impl IntoIterator<Item: Into<String>>) -> Auth {
    Auth::listed(Scheme::Bearer, tokens.into_iter().map(Into::into))
}

/// Requires a bearer token that `verify` accepts. The handler can take what it returns as an
/// [`Extension`](crate::Extension). It is for `verify` to compare in constant time.
///
/// ```
/// use trellis_http::{auth::bearer_auth_with, prelude::*};
///
/// #[derive(Clone)]
/// struct UserId(u64);
///
/// async fn find_session(token: String) -> Option<UserId> {
///     // Look it up in a database.
/// #   None
/// }
///
/// let me = bearer_auth_with(find_session)
///     .child(get("/me", |Extension(UserId(id))| async move { id.to_string() }));
/// ```
#[track_caller]
pub fn bearer_auth_with<F, Fut, T>(verify: F) -> Auth
where
    F: Fn(String) -> Fut + Send + Sync + 'static,
    Fut: Future<Output = Option<T>> + Send + 'static,
    T: Clone + Send + Sync + 'static,
{
    Auth::verified(Scheme::Bearer, verify)
}

/// Requires basic authentication as one of the `(user, password)` pairs, and otherwise answers 401
/// so that a browser asks. The password crosses the network as it is, so use TLS.
///
/// ```
/// use trellis_http::{auth::basic_auth, prelude::*};
///
/// let admin = route("/admin").child(basic_auth([("admin", "s3cret")]).realm("Back office"));
/// ```
#[track_caller]
pub fn basic_auth(users: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>) -> Auth {
    let mut is_sound = true;
    let secrets = users.into_iter().map(|(user, password)| {
        let (user, password) = (user.as_ref(), password.as_ref());
        is_sound &= !user.contains(':') && !password.is_empty();
        format!("{user}:{password}")
    });
    let mut auth = Auth::listed(Scheme::Basic, secrets);
    if !is_sound {
        auth.scope.refuse("a password is empty, or a user name contains `:`");
    }
    auth
}

/// Requires a user and a password that `verify` accepts, as [`bearer_auth_with`] does a token.
///
/// ```
/// use trellis_http::auth::basic_auth_with;
///
/// # async fn check_hash(_: &str, _: &str) -> bool { false }
/// let auth = basic_auth_with(|user, password| async move {
///     check_hash(&user, &password).await.then_some(user)
/// });
/// ```
#[track_caller]
pub fn basic_auth_with<F, Fut, T>(verify: F) -> Auth
where
    F: Fn(String, String) -> Fut + Send + Sync + 'static,
    Fut: Future<Output = Option<T>> + Send + 'static,
    T: Clone + Send + Sync + 'static,
{
    Auth::verified(Scheme::Basic, move |pair: String| {
        let verdict =
            pair.split_once(':').map(|(user, password)| verify(user.into(), password.into()));
        async { verdict?.await }
    })
}

/// Requires one of `keys` in `X-Api-Key` or as a bearer token, and otherwise answers 401.
///
/// ```
/// use trellis_http::{auth::api_key, prelude::*};
///
/// let api = route("/api").child(api_key(["k-123", "k-456"]).header("x-token"));
/// ```
#[track_caller]
pub fn api_key(keys: impl IntoIterator<Item: Into<String>>) -> Auth {
    Auth::listed(Scheme::Key, keys.into_iter().map(Into::into))
}

/// Requires an API key that `verify` accepts, as [`bearer_auth_with`] does a token.
///
/// ```
/// # async fn find_customer(_: String) -> Option<u64> { None }
/// let auth = trellis_http::auth::api_key_with(find_customer);
/// ```
#[track_caller]
pub fn api_key_with<F, Fut, T>(verify: F) -> Auth
where
    F: Fn(String) -> Fut + Send + Sync + 'static,
    Fut: Future<Output = Option<T>> + Send + 'static,
    T: Clone + Send + Sync + 'static,
{
    Auth::verified(Scheme::Key, verify)
}

/// The settings of [`bearer_auth`], [`basic_auth`], [`api_key`] and their `_with` forms.
///
/// Listed secrets are compared in constant time, and appear in no log, error or outline. An empty
/// list admits nobody, and an empty secret fails the commit.
///
/// ```
/// use trellis_http::{auth::api_key, prelude::*};
///
/// let auth = api_key(["k-123"]).header("x-token").realm("Reports").path("/reports");
/// let app = server().child(auth);
/// ```
#[must_use = "an element does nothing until it is mounted"]
pub struct Auth {
    policy: Rules,
    ends_revoked_streams: bool,
    pub(crate) scope: MiddlewareScope,
}

covers!(Auth);

impl From<Auth> for Element {
    fn from(Auth { policy, ends_revoked_streams, scope }: Auth) -> Self {
        if ends_revoked_streams { scope.mount_as(revoking, policy) } else { scope.mount(policy) }
    }
}

impl Auth {
    /// The realm that the 401 names. The default is `Restricted`.
    pub fn realm(mut self, realm: impl AsRef<str>) -> Self {
        self.policy.realm =
            self.scope.check(quoted_realm(realm.as_ref())).unwrap_or_default().into();
        self
    }

    /// The header to read in place of `X-Api-Key` for an API key, or else of `Authorization`.
    pub fn header(mut self, name: impl AsRef<str>) -> Self {
        let name = name.as_ref();
        match name.parse() {
            Ok(name) => self.policy.header = name,
            Err(_) => self.scope.refuse(format!("{name:?} is not a header name")),
        }
        self
    }

    /// Ends what a secret has opened once an update takes that secret away, or unmounts this guard.
    /// Without it, a secret is checked only when a request arrives.
    ///
    /// WebSockets are closed with 1001, event streams end, and [`Closing`](crate::Closing) completes.
    /// Any other body of no stated length is aborted. With a `verify` function, each open stream is
    /// verified again when a render gives another function, as one that captures always is.
    ///
    /// ```
    /// use trellis_http::{auth::api_key, prelude::*};
    ///
    /// fn keys(_: &mut Scope, keys: &Vec<String>) -> Element {
    ///     api_key(keys).end_revoked_streams().into()
    /// }
    /// ```
    pub fn end_revoked_streams(mut self) -> Self {
        self.ends_revoked_streams = true;
        self
    }

    #[track_caller]
    fn new(scheme: Scheme, secrets: Secrets) -> Self {
        let header = match scheme {
            Scheme::Key => HeaderName::from_static("x-api-key"),
            Scheme::Bearer | Scheme::Basic => AUTHORIZATION,
        };
        let policy = Rules { scheme, header, secrets, realm: DEFAULT_REALM.into() };
        Self { policy, ends_revoked_streams: false, scope: MiddlewareScope::new() }
    }

    #[track_caller]
    fn listed(scheme: Scheme, secrets: impl Iterator<Item = String>) -> Self {
        let secrets: Box<[_]> = secrets.collect();
        let is_unsendable = |secret: &String| secret.is_empty() || secret.trim() != secret;
        let is_sound = scheme == Scheme::Basic || !secrets.iter().any(is_unsendable);
        let mut auth = Self::new(scheme, Secrets::Listed(secrets));
        if !is_sound {
            auth.scope.refuse("a secret is empty, or starts or ends with whitespace");
        }
        auth
    }

    #[track_caller]
    fn verified<F, Fut, T>(scheme: Scheme, verify: F) -> Self
    where
        F: Fn(String) -> Fut + Send + Sync + 'static,
        Fut: Future<Output = Option<T>> + Send + 'static,
        T: Clone + Send + Sync + 'static,
    {
        let erased = move |secret| -> BoxFuture<'_, _> {
            let verdict = verify(secret);
            Box::pin(async {
                let mut identity = Extensions::new();
                identity.insert(verdict.await?);
                Some(identity)
            })
        };
        Self::new(scheme, Secrets::Verified(Callback::of::<F>(Arc::new(erased))))
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scheme {
    Bearer,
    Basic,
    Key,
}

type Verify = dyn Fn(String) -> BoxFuture<'static, Option<Extensions>> + Send + Sync;

#[derive(PartialEq)]
enum Secrets {
    Listed(Box<[String]>),
    Verified(Callback<Verify>),
}

#[derive(PartialEq)]
pub(super) struct Rules {
    pub(super) scheme: Scheme,
    pub(super) header: HeaderName,
    secrets: Secrets,
    realm: Cow<'static, str>,
}

impl Policy for Rules {
    type State = ();

    fn name(&self) -> &'static str {
        match self.scheme {
            Scheme::Bearer => "bearer_auth",
            Scheme::Basic => "basic_auth",
            Scheme::Key => "api_key",
        }
    }

    #[cfg(feature = "openapi")]
    fn annotation(&self) -> Option<OperationAnnotation> {
        use crate::openapi::Scheme::{Basic, Bearer, Header};
        Some(match self.scheme {
            Scheme::Key => OperationAnnotation::Security(Header(self.header.clone()), Some(Bearer)),
            _ if self.header != AUTHORIZATION => {
                OperationAnnotation::Security(Header(self.header.clone()), None)
            }
            Scheme::Bearer => OperationAnnotation::Security(Bearer, None),
            Scheme::Basic => OperationAnnotation::Security(Basic, None),
        })
    }

    async fn apply(&self, _: &Shared<()>, mut request: Request, next: Next) -> impl IntoResponse {
        match self.admit(&mut request).await {
            Some(_) => Ok(next.run(request).await),
            None => Err(self.challenge()),
        }
    }
}

impl Rules {
    /// Gives the secret that the request is admitted with.
    pub(super) async fn admit(&self, request: &mut Request) -> Option<String> {
        // So that whoever prints the headers further on does not print the secret.
        for name in [&self.header, &AUTHORIZATION] {
            request
                .headers_mut()
                .get_mut(name)
                .into_iter()
                .for_each(|value| value.set_sensitive(true));
        }
        let secret = self.sent(request.headers())?;
        let identity = self.identify(&secret).await?;
        request.extensions_mut().extend(identity);
        Some(secret)
    }

    pub(super) async fn identify(&self, secret: &str) -> Option<Extensions> {
        match &self.secrets {
            Secrets::Listed(known) => is_among(secret, known).then(Extensions::new),
            Secrets::Verified(verify) => verify(secret.to_owned()).await,
        }
    }

    fn sent(&self, headers: &HeaderMap) -> Option<String> {
        let text = |name: &HeaderName| str::from_utf8(headers.get(name)?.as_bytes()).ok();
        let after = |name: &HeaderName, wanted: &str| {
            let (scheme, rest) = text(name)?.split_once(' ')?;
            scheme.eq_ignore_ascii_case(wanted).then(|| rest.trim())
        };
        let sent = match self.scheme {
            Scheme::Bearer => after(&self.header, "Bearer")?.to_owned(),
            Scheme::Key => {
                text(&self.header).or_else(|| after(&AUTHORIZATION, "Bearer"))?.to_owned()
            }
            Scheme::Basic => {
                String::from_utf8(BASE64_STANDARD.decode(after(&self.header, "Basic")?).ok()?)
                    .ok()?
            }
        };
        (!sent.is_empty()).then_some(sent)
    }

    pub(super) fn challenge(&self) -> impl IntoResponse + use<> {
        let Self { header, realm, .. } = self;
        let (wanted, challenge) = match self.scheme {
            Scheme::Bearer => ("bearer token".into(), format!("Bearer realm=\"{realm}\"")),
            Scheme::Key => (format!("API key in `{header}`"), format!("Bearer realm=\"{realm}\"")),
            Scheme::Basic => {
                ("user and password".into(), format!("Basic realm=\"{realm}\", charset=\"UTF-8\""))
            }
        };
        let error = HttpError::new(StatusCode::UNAUTHORIZED);
        ([(WWW_AUTHENTICATE, challenge)], error.with_message(format!("send a valid {wanted}")))
    }
}

/// The work depends on the length of what was sent and on how many secrets there are. It does not
/// depend on their lengths, their contents, or which one matches.
fn is_among(sent: &str, known: &[String]) -> bool {
    let matches = known.iter().map(|secret| {
        let pairs = sent.bytes().zip(secret.bytes().cycle());
        pairs.fold(sent.len().ct_eq(&secret.len()), |same, (a, b)| same & a.ct_eq(&b))
    });
    matches.fold(Choice::from(0), |any, same| any | same).into()
}
