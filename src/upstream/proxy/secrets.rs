//! Keeping a secret of the proxy's own from its backends.

use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD, Engine};
use http::header::AUTHORIZATION;
use http::{HeaderMap, HeaderName, HeaderValue};
use subtle::ConstantTimeEq;

const API_KEY: HeaderName = HeaderName::from_static("x-api-key");

/// Removes each header whose credentials are one of `secrets`.
pub(super) fn withhold(headers: &mut HeaderMap, secrets: &[Arc<str>]) {
    let is_secret = |sent: &[u8]| secrets.iter().any(|it| sent.ct_eq(it.as_bytes()).into());
    let holds_secret = |value: &HeaderValue| {
        let whole = value.as_bytes().trim_ascii();
        let (scheme, credentials) = split(whole, b' ');
        is_secret(whole)
            || is_secret(credentials.trim_ascii())
            || scheme.eq_ignore_ascii_case(b"basic")
                && BASE64_STANDARD.decode(credentials.trim_ascii()).is_ok_and(|pair| {
                    let (user, password) = split(&pair, b':');
                    is_secret(user) || is_secret(password)
                })
    };
    // Most requests have neither, and a scan costs less than two look-ups.
    if headers.keys().any(|name| *name == AUTHORIZATION || *name == API_KEY) {
        for name in [AUTHORIZATION, API_KEY] {
            if headers.get_all(&name).iter().any(holds_secret) {
                headers.remove(name);
            }
        }
    }
}

fn split(text: &[u8], separator: u8) -> (&[u8], &[u8]) {
    let mut halves = text.splitn(2, |&byte| byte == separator);
    (halves.next().unwrap_or_default(), halves.next().unwrap_or_default())
}
