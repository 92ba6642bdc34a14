//! The checks of one token: its header, its signature, and then its claims.
//!
//! `jsonwebtoken::decode` would do most of this, but only with the process's default backend.

use std::time::{Duration, SystemTime};

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use jsonwebtoken::Algorithm;
use serde_json::{Map, Value};

use super::key_set::{self, KeySet, MAX_TRIED};
use super::refusal::Refusal;

pub(super) const MALFORMED: Refusal = Refusal::Invalid("the token is malformed");
pub(super) const WRONG_ALGORITHM: Refusal =
    Refusal::Invalid("the token's algorithm is not allowed");

/// What a guard asks of every token.
#[derive(PartialEq)]
pub(super) struct Expected {
    pub(super) issuers: Vec<String>,
    pub(super) audiences: Vec<String>,
    pub(super) audience_claim: Option<String>,
    pub(super) algorithms: Option<Box<[Algorithm]>>,
    pub(super) token_type: Option<String>,
    pub(super) leeway: Duration,
}

/// A token whose header is acceptable, and of which nothing else is known.
pub(super) struct Token<'a> {
    /// The part that is signed.
    message: &'a str,
    /// The part of `message` that holds the claims.
    payload: &'a str,
    signature: Vec<u8>,
    pub(super) algorithm: Algorithm,
    key_id: Option<String>,
    expected: &'a Expected,
}

pub(super) struct Accepted {
    pub(super) claims: Value,
    /// How much longer it is good for, with the leeway.
    pub(super) time_left: Duration,
}

impl<'a> Token<'a> {
    /// Other parameters of the header are ignored, whatever they hold: RFC 7515, section 4. Among
    /// them are `jku`, `jwk`, `x5u` and `x5c`, since a token does not choose its own key.
    pub(super) fn read(text: &'a str, expected: &'a Expected) -> Result<Self, Refusal> {
        let (message, signature) = text.rsplit_once('.').ok_or(MALFORMED)?;
        let parts = message.split_once('.').filter(|(_, payload)| !payload.contains('.'));
        let (header, payload) = parts.ok_or(MALFORMED)?;
        let signature = BASE64_URL_SAFE_NO_PAD.decode(signature).map_err(|_| MALFORMED)?;
        let mut header = object(header)?;
        let mut string = |name| match header.remove(name) {
            None | Some(Value::Null) => Ok(None),
            Some(Value::String(text)) => Ok(Some(text)),
            Some(_) => Err(MALFORMED),
        };
        let (name, key_id, typ) = (string("alg")?, string("kid")?, string("typ")?);
        let algorithm = key_set::algorithm(&name.ok_or(MALFORMED)?).ok_or(WRONG_ALGORITHM)?;
        if header.contains_key("crit") || header.contains_key("b64") {
            Err(Refusal::Invalid("the token needs an extension that is not supported"))
        } else if expected.algorithms.as_ref().is_some_and(|pinned| !pinned.contains(&algorithm)) {
            Err(WRONG_ALGORITHM)
        } else if expected.token_type.as_ref().is_some_and(|wanted| !is_type(typ, wanted)) {
            Err(Refusal::Invalid("the token is of another type"))
        } else {
            Ok(Self { message, payload, signature, algorithm, key_id, expected })
        }
    }

    pub(super) fn verify(&self, set: &KeySet) -> Result<Accepted, Refusal> {
        self.check_signature(set)?;
        self.expected.check_claims(object(self.payload)?.into())
    }

    fn check_signature(&self, set: &KeySet) -> Result<(), Refusal> {
        let id = self.key_id.as_deref();
        let is_named = id.is_some() && set.keys.iter().any(|key| key.id.as_deref() == id);
        let candidates = set.keys.iter().filter(|key| match is_named {
            true => key.id.as_deref() == id,
            false => id.is_none() || key.id.is_none(),
        });
        let pinned = self.expected.algorithms.as_deref();
        let mut allowed =
            candidates.filter(|key| key.algorithm(pinned) == Some(self.algorithm)).peekable();
        let refusal = match allowed.peek() {
            _ if !is_named => Refusal::UnknownKey,
            Some(_) => Refusal::Invalid("the token's signature is wrong"),
            None if pinned.is_some() => {
                Refusal::Invalid("the token's key is for another algorithm")
            }
            None => WRONG_ALGORITHM,
        };
        let message = self.message.as_bytes();
        let is_signed = allowed
            .take(MAX_TRIED)
            .any(|key| key.verifies(self.algorithm, message, &self.signature));
        if is_signed { Ok(()) } else { Err(refusal) }
    }
}

impl Expected {
    fn check_claims(&self, claims: Value) -> Result<Accepted, Refusal> {
        let now = SystemTime::UNIX_EPOCH.elapsed().map_err(|_| Refusal::Unavailable)?.as_secs_f64();
        let leeway = self.leeway.as_secs_f64();
        let expiry = claims["exp"].as_f64().ok_or(Refusal::Invalid("the token has no expiry"))?;
        let start = claims.get("nbf").map(|start| start.as_f64().ok_or(MALFORMED)).transpose()?;
        let seconds_left = expiry + leeway - now;
        let named = &claims[self.audience_claim.as_deref().unwrap_or("aud")];
        let reason = if !self.issuers.iter().any(|issuer| claims["iss"] == *issuer) {
            "the token is not from the expected issuer"
        } else if !self.audiences.iter().any(|audience| is_or_lists(named, audience)) {
            "the token is not for this audience"
        } else if seconds_left <= 0.0 {
            "the token has expired"
        } else if start.is_some_and(|start| now + leeway < start) {
            "the token is not valid yet"
        } else {
            let time_left = Duration::try_from_secs_f64(seconds_left).unwrap_or(Duration::MAX);
            return Ok(Accepted { claims, time_left });
        };
        Err(Refusal::Invalid(reason))
    }
}

/// Of members with one name the last counts, which RFC 7515 and RFC 7519 allow in their sections 4.
fn object(part: &str) -> Result<Map<String, Value>, Refusal> {
    let json = BASE64_URL_SAFE_NO_PAD.decode(part).map_err(|_| MALFORMED)?;
    serde_json::from_slice(&json).map_err(|_| MALFORMED)
}

pub(super) fn is_or_lists<T>(claim: &Value, wanted: &T) -> bool
where
    Value: PartialEq<T>,
{
    claim == wanted || claim.as_array().is_some_and(|items| items.iter().any(|item| item == wanted))
}

/// RFC 7515, section 4.1.9: case does not matter, and `application/` may be left out.
fn is_type(sent: Option<String>, wanted: &str) -> bool {
    fn short(name: &str) -> &str {
        let parts = name.split_once('/');
        parts.filter(|(kind, _)| kind.eq_ignore_ascii_case("application")).map_or(name, |it| it.1)
    }
    sent.is_some_and(|sent| short(&sent).eq_ignore_ascii_case(short(wanted)))
}
