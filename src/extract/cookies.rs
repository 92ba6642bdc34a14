//! Reading, setting and signing cookies, on the `cookie` crate.

use std::convert::Infallible;
use std::fmt;
use std::time::Duration;

use http::HeaderValue;
use http::header::{COOKIE, SET_COOKIE};
use percent_encoding::percent_decode_str;

use crate::{FromRequest, HttpError, IntoResponse, Request, Response};

/// The cookies that the client sent, percent-decoded. Malformed ones are passed over.
///
/// ```
/// use trellis_http::extract::{Cookie, CookieKey, Cookies};
/// use trellis_http::prelude::*;
///
/// async fn visit(cookies: Cookies, Context(key): Context<CookieKey>) -> impl IntoResponse {
///     let visits = cookies.get_signed("visits", &key).and_then(|n| n.parse().ok()).unwrap_or(0_u64);
///     ([Cookie::new("visits", (visits + 1).to_string()).signed(&key)], "Welcome")
/// }
///
/// let key = CookieKey::new(b"32 random bytes or more, from your settings").unwrap();
/// let app = provide(key).child(get("/", visit));
/// ```
#[doc(alias("CookieJar"))]
#[derive(Clone)]
pub struct Cookies(Vec<cookie::Cookie<'static>>);

impl Cookies {
    /// The first cookie of that name, which is the one with the most specific path.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.iter().find_map(|(other, value)| (other == name).then_some(value))
    }

    /// The value of a cookie that was [signed](Cookie::signed) with `key` under this very name.
    pub fn get_signed(&self, name: &str, key: &CookieKey) -> Option<String> {
        let jar = cookie::CookieJar::new();
        self.0.iter().filter(|cookie| cookie.name() == name).find_map(|cookie| {
            let verified = jar.signed(&key.0).verify(cookie.clone())?;
            Some(verified.value().strip_prefix(name)?.strip_prefix('=')?.to_owned())
        })
    }

    /// Every `(name, value)`, as they were sent.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(cookie::Cookie::name_value)
    }
}

impl FromRequest for Cookies {
    type Rejection = Infallible;

    async fn from_request(request: &mut Request) -> Result<Self, Infallible> {
        let lines = request.headers().get_all(COOKIE).iter();
        let pairs = lines.flat_map(|line| line.as_bytes().split(|&byte| byte == b';'));
        Ok(Self(pairs.filter_map(parse).collect()))
    }
}

/// Quotes around a value come off before it is decoded, so that encoded ones stay part of it.
fn parse(pair: &[u8]) -> Option<cookie::Cookie<'static>> {
    let sent = cookie::Cookie::parse(str::from_utf8(pair).ok()?).ok()?;
    let decode = |text| Some(percent_decode_str(text).decode_utf8().ok()?.into_owned());
    Some(cookie::Cookie::new(decode(sent.name())?, decode(sent.value_trimmed())?))
}

/// A cookie to set, by returning `([cookie], response)`.
///
/// It starts as `Path=/; HttpOnly; SameSite=Lax`. The name and the value are percent-encoded, so
/// they may hold any text.
///
/// A name that starts with `__Secure-`, `__Host-` or `__Http-`, in any case, is always `Secure`. A
/// cookie that breaks its prefix's other rules makes the response a logged 500: `__Host-` allows no
/// domain and no other path, and `__Http-` and `__Host-Http-` have to stay `HttpOnly`.
///
/// ```
/// use std::time::Duration;
/// use trellis_http::{extract::Cookie, prelude::*};
///
/// async fn accept() -> impl IntoResponse {
///     let consent = Cookie::new("consent", "yes").max_age(Duration::from_secs(86_400)).secure(true);
///     ([consent, Cookie::removal("banner")], Redirect::to("/"))
/// }
/// ```
#[derive(Clone)]
#[must_use = "it does nothing unless a handler returns it"]
pub struct Cookie {
    inner: cookie::Cookie<'static>,
    is_sound: bool,
}

/// When a browser sends a cookie with a request that another site began.
///
/// ```
/// use trellis_http::extract::{Cookie, SameSite};
///
/// let cookie = Cookie::new("cart", "3").same_site(SameSite::Strict);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SameSite {
    /// Never.
    Strict,
    /// When the user follows a link.
    Lax,
    /// Always. It implies `Secure`.
    None,
}

impl Cookie {
    /// A cookie that lasts until the browser closes.
    pub fn new(name: impl Into<String>, value: impl Into<String>) -> Self {
        let cookie = cookie::Cookie::build((name.into(), value.into()));
        let inner = cookie.path("/").http_only(true).same_site(cookie::SameSite::Lax).build();
        Self { is_sound: !inner.name().is_empty(), inner }
    }

    /// Deletes the cookie of that name. Give it the path and the domain that it was set with.
    pub fn removal(name: impl Into<String>) -> Self {
        Self::new(name, "").max_age(Duration::ZERO)
    }

    /// How long it lasts.
    pub fn max_age(mut self, age: Duration) -> Self {
        let seconds = i64::try_from(age.as_secs()).unwrap_or(i64::MAX);
        self.inner.set_max_age(cookie::time::Duration::seconds(seconds));
        self
    }

    /// The path below which it is sent.
    pub fn path(mut self, path: impl Into<String>) -> Self {
        let path = self.attribute(path.into());
        self.inner.set_path(path);
        self
    }

    /// The domain that it is sent to, subdomains included. Without one, it is this host alone.
    #[doc(alias("host", "vhost", "virtual_host"))]
    pub fn domain(mut self, domain: impl Into<String>) -> Self {
        let domain = self.attribute(domain.into());
        self.inner.set_domain(domain);
        self
    }

    /// Whether it is sent over HTTPS only.
    pub fn secure(mut self, secure: bool) -> Self {
        self.inner.set_secure(secure);
        self
    }

    /// Whether it is hidden from scripts.
    pub fn http_only(mut self, hidden: bool) -> Self {
        self.inner.set_http_only(hidden);
        self
    }

    /// When it is sent across sites.
    pub fn same_site(mut self, same_site: SameSite) -> Self {
        self.inner.set_same_site(match same_site {
            SameSite::Strict => cookie::SameSite::Strict,
            SameSite::Lax => cookie::SameSite::Lax,
            SameSite::None => cookie::SameSite::None,
        });
        self
    }

    /// Signs the name and the value with HMAC-SHA256. The client can still read the value, and
    /// send it again after its `max_age`, but cannot change it.
    pub fn signed(mut self, key: &CookieKey) -> Self {
        // The jar signs the value alone, which a client could then move to another name.
        let bound =
            cookie::Cookie::new("", format!("{}={}", self.inner.name(), self.inner.value()));
        let mut jar = cookie::CookieJar::new();
        jar.signed_mut(&key.0).add(bound);
        self.inner.set_value(jar.iter().map(cookie::Cookie::value).collect::<String>());
        self
    }

    /// Attributes have no escapes. The crate would cut one short, and so widen the cookie's reach.
    fn attribute(&mut self, text: String) -> String {
        self.is_sound &=
            !text.contains(|character: char| character == ';' || character.is_control());
        text
    }

    /// An error is what a browser would drop the cookie for, without telling anybody.
    fn into_header(mut self) -> Result<HeaderValue, String> {
        let cookie = &mut self.inner;
        let name = cookie.name().to_ascii_lowercase();
        let is_host = name.starts_with("__host-");
        let is_http = name.starts_with("__http-") || name.starts_with("__host-http-");
        if is_host || is_http || name.starts_with("__secure-") {
            cookie.set_secure(true);
        }
        let problem = if is_host && (cookie.domain().is_some() || cookie.path() != Some("/")) {
            "has the prefix `__Host-`, so it cannot have a domain, or a path other than `/`"
        } else if is_http && cookie.http_only() != Some(true) {
            "has the prefix `__Http-` or `__Host-Http-`, so it has to be `http_only`"
        } else if self.is_sound
            && let Ok(value) = cookie.encoded().to_string().try_into()
        {
            return Ok(value);
        } else {
            "has an invalid name, path or domain"
        };
        Err(format!("the cookie {:?} {problem}", cookie.name()))
    }
}

impl<T: IntoResponse> IntoResponse for (Vec<Cookie>, T) {
    fn into_response(self) -> Response {
        let values: Vec<_> = match self.0.into_iter().map(Cookie::into_header).collect() {
            Ok(values) => values,
            Err(problem) => return HttpError::internal(problem).into_response(),
        };
        let mut response = self.1.into_response();
        for value in values {
            response.headers_mut().append(SET_COOKIE, value);
        }
        response
    }

    fn declare(needs: &mut crate::Needs) {
        T::declare(needs);
    }
}

impl<T: IntoResponse, const N: usize> IntoResponse for ([Cookie; N], T) {
    fn into_response(self) -> Response {
        (Vec::from(self.0), self.1).into_response()
    }

    fn declare(needs: &mut crate::Needs) {
        T::declare(needs);
    }
}

/// The secret that signs cookies. Every replica, and every restart, needs the same one.
///
/// ```
/// use trellis_http::extract::{Cookie, CookieKey};
///
/// let key = CookieKey::new("thirty-two bytes or more, from a secret store").unwrap();
/// let session = Cookie::new("user", "7").signed(&key);
/// ```
#[derive(Clone, PartialEq)]
pub struct CookieKey(cookie::Key);

impl CookieKey {
    /// Derives a key from `secret`, which has to be random. `None` if it is under 32 bytes.
    pub fn new(secret: impl AsRef<[u8]>) -> Option<Self> {
        let secret = secret.as_ref();
        (secret.len() >= 32).then(|| Self(cookie::Key::derive_from(secret)))
    }
}

// Values are left out of all three, since they are secrets.
impl fmt::Debug for Cookies {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.iter().map(|(name, _)| name)).finish()
    }
}

impl fmt::Debug for Cookie {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Cookie").field(&self.inner.name()).finish_non_exhaustive()
    }
}

impl fmt::Debug for CookieKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CookieKey").finish_non_exhaustive()
    }
}
