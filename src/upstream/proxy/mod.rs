//! A reverse proxy, on hyper's pooled client.
//!
//! `target` makes the upstream's URL, `headers` what is sent with it, and `exchange` sends it.
//! The scheme and the host come from the settings alone, and never from a request.

mod bodies;
mod client;
mod exchange;
mod headers;
mod target;
mod tunnel;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use http::{HeaderMap, Method};

use self::client::Pooling;
use self::exchange::Forwarder;
use self::target::Upstream;
use crate::support::callback::Callback;
use crate::support::trusted_proxies::TrustedProxies;
use crate::{Element, Request, Scope, any, component, fail, on};

/// How long a stream gets to end after an unmount, or one way of a tunnel after the other.
const GRACE: Duration = Duration::from_secs(5);

/// Passes every request under the enclosing route to `upstream`, an `http` or `https` URL.
///
/// The rest of the path and the query are appended to that URL, with their encoding kept. Bodies
/// stream both ways, and event streams and WebSockets pass through until it is unmounted. An
/// upstream that cannot be reached is a 502, and one that is too slow a 504.
///
/// ```
/// use trellis_http::{prelude::*, upstream::proxy};
///
/// // `/shop/carts/7?full=1` becomes `/v2/carts/7?full=1`.
/// let shop = route("/shop").child(proxy("http://shop.example.com:9000/v2"));
/// ```
pub fn proxy(upstream: impl AsRef<str>) -> Proxy {
    Proxy(Upstream::parse(upstream.as_ref()).map(|upstream| Settings {
        pooling: Pooling::new(upstream.is_tls()),
        upstream,
        method: None,
        timeout: Duration::from_secs(60),
        proxies: TrustedProxies::default(),
        refuses_slashes: false,
        edit: None,
    }))
}

/// The settings of [`proxy`]. One that cannot work fails the commit.
///
/// ```
/// use std::time::Duration;
///
/// let upstream = trellis_http::upstream::proxy("http://127.0.0.1:8080/v2")
///     .connect_timeout(Duration::from_secs(2))
///     .timeout(Duration::from_secs(15))
///     .trusted_proxies(["10.0.0.0/8"])
///     .refuse_encoded_slashes();
/// ```
#[must_use = "an element does nothing until it is mounted"]
pub struct Proxy(Result<Settings, String>);

type Edit = dyn Fn(&Request, &mut HeaderMap) + Send + Sync;

#[derive(PartialEq)]
struct Settings {
    upstream: Upstream,
    pooling: Pooling,
    method: Option<Method>,
    timeout: Duration,
    proxies: TrustedProxies,
    refuses_slashes: bool,
    edit: Option<Callback<Edit>>,
}

impl Proxy {
    /// Takes only requests with this method.
    pub fn method(self, method: Method) -> Self {
        self.with(|settings| settings.method = Some(method))
    }

    /// How long the upstream may keep a request waiting: to take its body, to begin its response,
    /// or to go on with that. The default is 60 seconds. Open event streams and WebSockets may be
    /// silent for any time.
    pub fn timeout(self, timeout: Duration) -> Self {
        self.with(|settings| settings.timeout = timeout)
    }

    /// How long a connection to the upstream may take to open. The default is 10 seconds.
    pub fn connect_timeout(self, timeout: Duration) -> Self {
        self.with(|settings| settings.pooling.connect_timeout = timeout)
    }

    /// Trusts the certificates in `pem`, and not the system's, to vouch for an `https` upstream.
    pub fn root_certificates(self, pem: impl Into<Vec<u8>>) -> Self {
        self.with(|settings| settings.pooling.roots = Some(pem.into()))
    }

    /// The peers whose `X-Forwarded-*` headers are passed on and added to, written as for
    /// [`RateLimit::trusted_proxies`](crate::RateLimit::trusted_proxies). Any other's are replaced.
    pub fn trusted_proxies(self, proxies: impl IntoIterator<Item: AsRef<str>>) -> Self {
        match TrustedProxies::parse(proxies) {
            Ok(proxies) => self.with(|settings| settings.proxies = proxies),
            Err(mistake) => Self(Err(mistake)),
        }
    }

    /// Answers 400 to a segment that holds `%2F` or a backslash.
    ///
    /// To this library `/admin%2Fx` is one segment, and not under `/admin`. Set this if a guard
    /// covers only some of the upstream's paths and the upstream decodes before it splits, as nginx
    /// does. A segment that hides a `..` in that way is always refused.
    pub fn refuse_encoded_slashes(self) -> Self {
        self.with(|settings| settings.refuses_slashes = true)
    }

    /// Has the last word on the headers for the upstream. Set one that it relies on here: a client
    /// can have any that middleware sets dropped, by naming it in `Connection`.
    ///
    /// ```
    /// use trellis_http::{http::header::AUTHORIZATION, upstream::proxy};
    ///
    /// let api = proxy("https://api.example.com").headers(|_, headers| {
    ///     headers.remove(AUTHORIZATION);
    /// });
    /// ```
    pub fn headers<F>(self, edit: F) -> Self
    where
        F: Fn(&Request, &mut HeaderMap) + Send + Sync + 'static,
    {
        self.with(|settings| settings.edit = Some(Callback::of::<F>(Arc::new(edit))))
    }

    fn with(mut self, change: impl FnOnce(&mut Settings)) -> Self {
        if let Ok(settings) = &mut self.0 {
            change(settings);
        }
        self
    }
}

impl From<Proxy> for Element {
    #[track_caller]
    fn from(Proxy(settings): Proxy) -> Self {
        match settings {
            Ok(settings) => component(reverse_proxy, Arc::new(settings)),
            Err(mistake) => fail(format!("proxy: {mistake}")),
        }
    }
}

/// Keeps the pool through renders, and closes it on unmount.
fn reverse_proxy(cx: &mut Scope, settings: &Arc<Settings>) -> Element {
    let client = match cx.use_memo(settings.pooling.clone(), || settings.pooling.client()) {
        Ok(client) => client,
        Err(mistake) => return fail(format!("proxy: {mistake}")),
    };
    let forwarder = Arc::new(Forwarder { settings: Arc::clone(settings), client });
    let forward = move |request: Request| async move { forwarder.forward(request).await };
    match settings.method.clone() {
        Some(method) => on(method, "/*", forward).into(),
        None => any("/*", forward).into(),
    }
}

impl fmt::Debug for Proxy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Proxy").finish_non_exhaustive()
    }
}
