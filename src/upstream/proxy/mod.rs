//! The endpoint that forwards requests.
//!
//! `forwarder` picks backends until one answers, and `exchange` sends to each: `target` makes the
//! path and `headers` the rest of the head. The scheme and the host to connect to come from the
//! settings alone, and never from a request.

mod direct;
mod download;
mod exchange;
mod forwarder;
mod grpc;
mod headers;
mod keep_alive;
mod secrets;
mod spelling;
mod target;
mod tunnel;
mod upload;

use std::fmt;
use std::panic::Location;
use std::sync::Arc;
use std::time::Duration;

use http::{HeaderMap, Method};
use smallvec::SmallVec;

use self::direct::{Direct, use_roster};
use self::forwarder::{Forwarder, Target};
use super::client::{BaseUrl, PoolLimits, Pooling, Protocol};
use super::group::Directory;
use crate::support::callback::Callback;
use crate::support::trusted_proxies::TrustedProxies;
use crate::tree::Published;
use crate::{Element, Endpoint, Request, Scope, any, component, fail, on};

const TIMEOUT: Duration = Duration::from_secs(60);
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
#[track_caller]
pub fn proxy(upstream: impl AsRef<str>) -> Proxy {
    let direct = |url| {
        Destination::Direct(Direct {
            url,
            pooling: Pooling::default(),
            limits: PoolLimits::default(),
        })
    };
    Proxy::to(BaseUrl::parse(upstream.as_ref()).map(direct))
}

/// As [`proxy`], to the backends of the nearest [`upstream`](super::upstream) above it that has this
/// `name`. Without one, the commit fails. While it has no healthy backend, the answer is a 503.
///
/// ```
/// use trellis_http::prelude::*;
/// use trellis_http::upstream::{forward, upstream};
///
/// let shop = upstream("shop")
///     .backends(["http://10.0.0.1:9000", "http://10.0.0.2:9000"])
///     .child(route("/shop").child(forward("shop").keep_host()));
/// ```
#[doc(alias("proxy_pass"))]
#[track_caller]
pub fn forward(name: impl Into<String>) -> Proxy {
    Proxy::to(Ok(Destination::Named(name.into())))
}

/// The settings of [`proxy`] and [`forward`]. One that cannot work fails the commit. Those of the
/// connections are for `proxy` alone, since an upstream has its own.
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
pub struct Proxy(Result<(Settings, Destination), String>, &'static Location<'static>);

type Edit = dyn Fn(&Request, &mut HeaderMap) + Send + Sync;

#[derive(PartialEq)]
struct Settings {
    method: Option<Method>,
    timeout: Option<Duration>,
    proxies: TrustedProxies,
    secrets: SmallVec<[Arc<str>; 1]>,
    refuses_slashes: bool,
    keeps_empty_segments: bool,
    keeps_host: bool,
    edit: Option<Callback<Edit>>,
    edit_response: Option<Callback<Edit>>,
}

enum Destination {
    Direct(Direct),
    Named(String),
}

impl Proxy {
    #[track_caller]
    fn to(destination: Result<Destination, &str>) -> Self {
        let settings = Settings {
            method: None,
            timeout: None,
            secrets: SmallVec::new(),
            proxies: TrustedProxies::default(),
            refuses_slashes: false,
            keeps_empty_segments: false,
            keeps_host: false,
            edit: None,
            edit_response: None,
        };
        Self(
            destination.map(|destination| (settings, destination)).map_err(str::to_owned),
            Location::caller(),
        )
    }

    /// Takes only requests with this method.
    pub fn method(self, method: Method) -> Self {
        self.with(|settings| settings.method = Some(method))
    }

    /// How long the upstream may keep a request waiting: to take its body, to begin its response,
    /// or to go on with that. The default is 60 seconds, and none for a gRPC call. Open event streams,
    /// gRPC streams and WebSockets may be silent for any time.
    pub fn timeout(self, timeout: Duration) -> Self {
        self.with(|settings| settings.timeout = Some(timeout))
    }

    /// How long a connection to the upstream may take to open. The default is 10 seconds.
    pub fn connect_timeout(self, timeout: Duration) -> Self {
        self.with_pool("connect_timeout", |_, limits| limits.connect_timeout = timeout)
    }

    /// How long an idle connection is kept. The default is 30 seconds. Keep it below the upstream's
    /// own, unless that states it in `Keep-Alive`.
    pub fn idle_timeout(self, timeout: Duration) -> Self {
        self.with_pool("idle_timeout", |_, limits| limits.idle_timeout = timeout)
    }

    /// How many idle HTTP/1.1 connections are kept. The default is 256. It does not limit busy ones.
    pub fn pool_size(self, connections: usize) -> Self {
        self.with_pool("pool_size", |_, limits| limits.size = connections)
    }

    /// The version of HTTP to speak. The default is HTTP/1.1, and gRPC needs HTTP/2.
    pub fn protocol(self, protocol: Protocol) -> Self {
        self.with_pool("protocol", |pooling, _| pooling.protocol = protocol)
    }

    /// Trusts the certificates in `pem`, and not the system's, to vouch for an `https` upstream.
    pub fn root_certificates(self, pem: impl Into<Vec<u8>>) -> Self {
        self.with_pool("root_certificates", |pooling, _| pooling.roots = Some(pem.into().into()))
    }

    /// The peers whose `X-Forwarded-*` headers are passed on and added to, written as for
    /// [`RateLimit::trusted_proxies`](crate::RateLimit::trusted_proxies). Any other's are replaced.
    pub fn trusted_proxies(self, proxies: impl IntoIterator<Item: AsRef<str>>) -> Self {
        match TrustedProxies::parse(proxies) {
            Ok(proxies) => self.with(|settings| settings.proxies = proxies),
            Err(mistake) => Self(Err(mistake), self.1),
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

    /// Passes `//` on as it is, for paths that hold a URL. Routes and guards still see one slash, and
    /// empty segments at the start of the forwarded path are still dropped.
    #[doc(alias("merge_slashes"))]
    pub fn keep_empty_segments(self) -> Self {
        self.with(|settings| settings.keeps_empty_segments = true)
    }

    /// Sends the client's `Host`, and not the upstream's own. TLS still checks the upstream's name.
    #[doc(alias("preserve_host"))]
    pub fn keep_host(self) -> Self {
        self.with(|settings| settings.keeps_host = true)
    }

    /// Keeps a secret of your own from the upstream, such as the token of admin routes on the same
    /// host. `Authorization` or `X-Api-Key` is dropped if it holds `secret`: as a key, as a token, or
    /// as the user or the password of basic authentication. Call it again for a further secret.
    ///
    /// ```
    /// let tenant = trellis_http::upstream::proxy("http://10.0.0.1").withhold_secret("admin-t0ken");
    /// ```
    pub fn withhold_secret(self, secret: impl Into<Arc<str>>) -> Self {
        match secret.into() {
            secret if secret.is_empty() => {
                Self(Err("the secret to withhold is empty".into()), self.1)
            }
            secret => self.with(|settings| settings.secrets.push(secret)),
        }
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

    /// Edits the headers of each response that comes from the upstream.
    ///
    /// ```
    /// let api = trellis_http::upstream::proxy("https://api.example.com").response_headers(|_, headers| {
    ///     headers.remove("x-powered-by");
    /// });
    /// ```
    pub fn response_headers<F>(self, edit: F) -> Self
    where
        F: Fn(&Request, &mut HeaderMap) + Send + Sync + 'static,
    {
        self.with(|settings| settings.edit_response = Some(Callback::of::<F>(Arc::new(edit))))
    }

    fn with_pool(mut self, name: &str, change: impl FnOnce(&mut Pooling, &mut PoolLimits)) -> Self {
        match &mut self.0 {
            Ok((_, Destination::Direct(direct))) => change(&mut direct.pooling, &mut direct.limits),
            Ok(_) => self.0 = Err(format!("set `{name}` on the upstream, and not on `forward`")),
            Err(_) => {}
        }
        self
    }

    fn with(mut self, change: impl FnOnce(&mut Settings)) -> Self {
        if let Ok((settings, _)) = &mut self.0 {
            change(settings);
        }
        self
    }
}

impl From<Proxy> for Element {
    fn from(Proxy(settings, source): Proxy) -> Self {
        let element = match settings {
            Ok((settings, Destination::Direct(direct))) => {
                component(reverse_proxy, (Arc::new(settings), Arc::new(direct)))
            }
            Ok((settings, Destination::Named(name))) => {
                component(forwarding, (Arc::new(settings), name))
            }
            Err(mistake) => fail(format!("proxy: {mistake}")),
        };
        element.written_at(source)
    }
}

fn reverse_proxy(cx: &mut Scope, (settings, direct): &(Arc<Settings>, Arc<Direct>)) -> Element {
    match use_roster(cx, direct) {
        Ok(roster) => endpoint(settings, Target::One(roster)).into(),
        Err(mistake) => fail(format!("proxy: {mistake}")),
    }
}

fn forwarding(cx: &mut Scope, (settings, name): &(Arc<Settings>, String)) -> Element {
    match cx.try_use_context().and_then(|Directory(all)| all.get(name).cloned()) {
        Some(roster) => {
            let endpoint = endpoint(settings, Target::Group(Published::clone(&roster)));
            endpoint.reads(&roster).deps(Arc::clone(settings)).into()
        }
        None => fail(format!("forward: no upstream named {name:?} is above it")),
    }
}

fn endpoint(settings: &Arc<Settings>, target: Target) -> Endpoint {
    let forwarder = Arc::new(Forwarder { settings: Arc::clone(settings), target });
    let forward = move |request: Request| forwarder.forward(request);
    match settings.method.clone() {
        Some(method) => on(method, "/*", forward),
        None => any("/*", forward),
    }
}

impl fmt::Debug for Proxy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Proxy").finish_non_exhaustive()
    }
}
