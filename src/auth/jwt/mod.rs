//! The guard that admits requests with a JSON Web Token.

mod claims;
mod fetch;
mod key_set;
mod keys;
mod refusal;
mod remote;
mod requirement;
mod token;
mod verifier;

use std::sync::Arc;
use std::time::Duration;

pub use self::claims::Claims;
pub use self::keys::JwtKeys;
pub use self::requirement::{JwtRequirement, require_claim, require_scope};
use self::token::Expected;
use self::verifier::{Keys, Verifier};
use super::realm::{DEFAULT_REALM, quoted_realm};
use super::revocation::Guard;
use crate::observe::problem;
use crate::support::builder::{MiddlewareScope, ScopeProp, covers};
use crate::tree::Published;
use crate::{Element, Scope, Shared};

const NAME: &str = "jwt";
const MAX_LEEWAY: Duration = Duration::from_secs(300);

/// Requires `Authorization: Bearer` with a JSON Web Token that one of `keys` has signed, and
/// otherwise answers 401. The commit fails without an [`issuer`](Jwt::issuer) and an
/// [`audience`](Jwt::audience). [The guide](crate::manual::jwt) has the details.
///
/// ```
/// use trellis_http::auth::{Claims, JwtKeys, jwt};
/// use trellis_http::prelude::*;
///
/// let signed_in = jwt(JwtKeys::url("https://id.example.com/jwks.json"))
///     .issuer("https://id.example.com")
///     .audience("orders")
///     .child(get("/me", |Claims(claims): Claims| async { Json(claims) }));
/// ```
#[track_caller]
pub fn jwt(keys: JwtKeys) -> Jwt {
    let expected = Expected {
        issuers: Vec::new(),
        audiences: Vec::new(),
        audience_claim: None,
        algorithms: None,
        token_type: None,
        leeway: Duration::from_secs(30),
    };
    let settings =
        Settings { keys, expected, realm: DEFAULT_REALM.into(), ends_revoked_streams: false };
    Jwt { settings, scope: MiddlewareScope::new() }
}

/// The settings of [`jwt`].
///
/// ```
/// use std::time::Duration;
/// use trellis_http::auth::{JwtKeys, jwt};
///
/// let strict = jwt(JwtKeys::url("https://id.example.com/jwks.json"))
///     .issuer("https://id.example.com")
///     .audience("orders")
///     .algorithms(["ES256"])
///     .token_type("at+jwt")
///     .leeway(Duration::from_secs(5))
///     .realm("Orders")
///     .end_revoked_streams();
/// ```
#[must_use = "an element does nothing until it is mounted"]
pub struct Jwt {
    settings: Settings,
    scope: MiddlewareScope,
}

covers!(Jwt);

impl Jwt {
    /// What a token's `iss` has to be, exactly. Call it again for an issuer that has several names.
    pub fn issuer(mut self, issuer: impl Into<String>) -> Self {
        self.settings.expected.issuers.push(issuer.into());
        self
    }

    /// What a token's `aud` has to be, or to list. Call it again to accept any one of several.
    pub fn audience(mut self, audience: impl Into<String>) -> Self {
        self.settings.expected.audiences.push(audience.into());
        self
    }

    /// The claim that holds the audience, in place of `aud`. Amazon Cognito's access tokens have it in
    /// `client_id`.
    pub fn audience_claim(mut self, name: impl Into<String>) -> Self {
        self.settings.expected.audience_claim = Some(name.into());
        self
    }

    /// The only algorithms to accept, by their names in a token, such as `PS256`.
    ///
    /// Each key verifies one algorithm: its `alg`, or else `RS256`, `ES256`, `ES384`, `EdDSA` or
    /// `HS256`, by its type. If the list leaves that default out, a key with no `alg` takes the first
    /// in the list that fits its type.
    pub fn algorithms(mut self, names: impl IntoIterator<Item: AsRef<str>>) -> Self {
        let parse = |name: &str| {
            key_set::algorithm(name).ok_or_else(|| {
                format!(
                    "{name:?} is not one of the algorithms RS256, RS384, RS512, PS256, PS384, PS512, ES256, ES384, EdDSA, HS256, HS384 and HS512"
                )
            })
        };
        let algorithms = names.into_iter().map(|name| parse(name.as_ref())).collect();
        self.settings.expected.algorithms = self.scope.check(algorithms);
        self
    }

    /// What the `typ` in a token's header has to be, such as `at+jwt`. It keeps out the issuer's
    /// other kinds of token. By default, any will do.
    pub fn token_type(mut self, media_type: impl Into<String>) -> Self {
        self.settings.expected.token_type = Some(media_type.into());
        self
    }

    /// How far the issuer's clock may be from this one, for `exp` and `nbf`. The default is 30
    /// seconds, and the most is 5 minutes.
    pub fn leeway(mut self, leeway: Duration) -> Self {
        self.settings.expected.leeway = leeway;
        self
    }

    /// The realm that a 401 or a 403 names. The default is `Restricted`.
    pub fn realm(mut self, realm: impl AsRef<str>) -> Self {
        let realm = self.scope.check(quoted_realm(realm.as_ref()));
        self.settings.realm = realm.unwrap_or_default().into();
        self
    }

    /// Ends what a token has opened once this guard would refuse it: when it expires, when its key
    /// is withdrawn, or when an update changes these settings or unmounts the guard. Without it, a
    /// token is checked only when a request arrives.
    ///
    /// Streams end as they do for [`Auth::end_revoked_streams`](super::Auth::end_revoked_streams).
    pub fn end_revoked_streams(mut self) -> Self {
        self.settings.ends_revoked_streams = true;
        self
    }
}

impl From<Jwt> for Element {
    fn from(Jwt { settings, mut scope }: Jwt) -> Self {
        scope.check(settings.check().map_err(String::from));
        scope.mount_named(NAME, jwt_guard, settings)
    }
}

#[derive(PartialEq)]
struct Settings {
    keys: JwtKeys,
    expected: Expected,
    realm: Arc<str>,
    ends_revoked_streams: bool,
}

impl Settings {
    fn check(&self) -> Result<(), &'static str> {
        let Expected { issuers, audiences, audience_claim, algorithms, token_type, leeway } =
            &self.expected;
        if issuers.is_empty() {
            Err("call `.issuer(..)` with the `iss` that tokens have to carry")
        } else if audiences.is_empty() {
            Err("call `.audience(..)` with the `aud` that tokens have to carry")
        } else if issuers.iter().chain(audiences).chain(token_type).any(String::is_empty) {
            Err("an issuer, an audience or the token type is empty")
        } else if audience_claim.as_ref().is_some_and(String::is_empty) {
            Err("the name of the audience's claim is empty")
        } else if algorithms.as_ref().is_some_and(|algorithms| algorithms.is_empty()) {
            Err("the list of algorithms is empty")
        } else if *leeway > MAX_LEEWAY {
            Err("the leeway is more than 5 minutes")
        } else {
            self.keys.check()
        }
    }
}

/// One component for every kind of key, so that no change of settings resets the guard's children.
fn jwt_guard(cx: &mut Scope, (scope, settings): &(ScopeProp, Arc<Settings>)) -> Element {
    let source = &settings.keys.source;
    let keys = cx.use_memo(source.clone(), || source.open().map(Shared::new));
    let verifier = keys.and_then(|keys| Verifier::new(Arc::clone(settings), keys));
    let keys = verifier.as_ref().ok().map(|verifier| verifier.keys.clone());

    let (followed, interval) = (keys.clone(), settings.keys.interval());
    // With the keys that it is about, so that it does not outlast them.
    let (failure, set_failure) = cx.use_state(|| None::<(Shared<Keys>, remote::Failure)>);
    let failure = failure.filter(|(about, _)| Some(about) == keys.as_ref());
    let reported = failure.as_ref().map(|(_, (_, cause))| cause.clone());
    cx.use_task(keys.clone().map(|keys| (keys, interval)), move || async move {
        if let Some(keys) = &followed
            && let Keys::Remote(remote) = &**keys
        {
            let report = |now: Option<_>| drop(set_failure.set(now.map(|it| (keys.clone(), it))));
            tokio::join!(remote.follow(interval), remote.watch_failures(reported, report));
        }
    });
    cx.use_debug_value("status", verifier::Status(keys));

    let live = cx.use_memo((), Published::new);
    match verifier {
        Ok(verifier) => {
            let problem = failure.map(|(_, (url, cause))| problem("jwt_keys", &url, cause));
            Guard::mount(scope, &live, verifier).child(problem).into()
        }
        Err(mistake) => scope.failure(NAME, &mistake),
    }
}
