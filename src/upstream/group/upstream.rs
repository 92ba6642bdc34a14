//! The builders of upstreams.

use std::fmt;
use std::panic::Location;
use std::time::Duration;

use super::nodes::{self, Settings};
use super::{Backend, Balance, HealthCheck, Rules};
use crate::support::builder::parent;
use crate::upstream::client::{Pooling, Protocol};
use crate::{Collection, Element, Group, Key, component, each, fragment};

/// A group of backends that routes below it can share, by [`forward`](crate::upstream::forward)ing
/// to its `name`.
///
/// Each backend is a node of the tree. For as long as its URL stays, it keeps its connections and its
/// health through any edit.
///
/// ```
/// use trellis_http::prelude::*;
/// use trellis_http::upstream::{HealthCheck, forward, upstream};
///
/// let api = upstream("api")
///     .backends(["http://10.0.0.1:8080", "http://10.0.0.2:8080"])
///     .health_check(HealthCheck::new("/health"))
///     .child(route("/v1").child(forward("api")))
///     .child(domain("api.example.com").child(forward("api")));
/// ```
#[doc(alias("cluster", "load_balancer", "pool"))]
#[track_caller]
pub fn upstream(name: impl Into<String>) -> Upstream {
    let settings = Settings {
        name: name.into(),
        listed: Vec::new(),
        collections: Vec::new(),
        check: None,
        pooling: Pooling::default(),
        rules: Rules::default(),
        source: Location::caller(),
    };
    Upstream { settings, children: Vec::new() }
}

/// The settings of an [`upstream`]. One that cannot work fails the commit.
///
/// ```
/// use std::time::Duration;
/// use trellis_http::upstream::{Balance, upstream};
///
/// let carts = upstream("carts")
///     .backends(["http://10.0.0.1", "http://10.0.0.2"])
///     .balance(Balance::cookie("session"))
///     .retries(1)
///     .idle_timeout(Duration::from_secs(4));
/// ```
#[must_use = "an element does nothing until it is mounted"]
pub struct Upstream {
    settings: Settings,
    children: Vec<Element>,
}

impl Upstream {
    /// Adds a backend, or a URL.
    pub fn backend(self, backend: impl Into<Backend>) -> Self {
        self.backends([backend])
    }

    /// Adds a list of backends, or of URLs. They are told apart by their URLs.
    pub fn backends(mut self, backends: impl IntoIterator<Item: Into<Backend>>) -> Self {
        self.settings.listed.extend(backends.into_iter().map(Into::into));
        self
    }

    /// Adds the backends that a collection holds at any time. Once an insert or a removal has been
    /// awaited, it applies to every new request.
    ///
    /// ```
    /// use trellis_http::{prelude::*, upstream::{Backend, forward, upstream}};
    ///
    /// # #[tokio::main] async fn main() -> Result<(), trellis_http::Error> {
    /// let pods: Collection<&str, Backend> = Collection::new();
    /// let _root = mount(upstream("api").backends_from(&pods).child(forward("api"))).await?;
    /// pods.insert("pod-1", "http://127.0.0.1:9001".into()).await?;
    /// # Ok(()) }
    /// ```
    #[track_caller]
    pub fn backends_from<K: 'static>(mut self, backends: &Collection<K, Backend>) -> Self {
        self.settings.collections.push(each(backends, nodes::entry));
        self
    }

    /// How to choose a backend for each request. The default is weighted round robin.
    pub fn balance(mut self, balance: Balance) -> Self {
        self.settings.rules.balance = balance;
        self
    }

    /// Checks each backend in the background. By default none is checked.
    pub fn health_check(mut self, check: HealthCheck) -> Self {
        self.settings.check = Some(check);
        self
    }

    /// After how many failed requests in a row a backend is ejected. The default is 3, and 0 is never.
    #[doc(alias("outlier_detection", "max_fails"))]
    pub fn eject_after(mut self, failures: u32) -> Self {
        self.settings.rules.ejection.failures = failures;
        self
    }

    /// How long a backend is ejected for at first. The default is a second. Each time that it fails
    /// again the time doubles, up to 32 times this.
    pub fn ejection_time(mut self, time: Duration) -> Self {
        self.settings.rules.ejection.time = time;
        self
    }

    /// How many more times to send a request that is safe to repeat, after a broken connection, a
    /// timeout, or a 502, 503 or 504. The default is 0. A request that could not connect goes to
    /// another backend in any case.
    pub fn retries(mut self, most: u32) -> Self {
        self.settings.rules.retries = most;
        self
    }

    /// How many [`retries`](Self::retries) each hundred requests earn; the default is 20. Up to ten
    /// can be saved up.
    pub fn retry_budget(mut self, percent: u32) -> Self {
        self.settings.rules.retry_percent = percent;
        self
    }

    /// As [`Proxy::protocol`](crate::Proxy::protocol).
    pub fn protocol(mut self, protocol: Protocol) -> Self {
        self.settings.pooling.protocol = protocol;
        self.settings.rules.may_use_http2 = protocol != Protocol::Http1;
        self
    }

    /// As [`Proxy::root_certificates`](crate::Proxy::root_certificates).
    pub fn root_certificates(mut self, pem: impl Into<Vec<u8>>) -> Self {
        self.settings.pooling.roots = Some(pem.into().into());
        self
    }

    /// As [`Proxy::connect_timeout`](crate::Proxy::connect_timeout), for each backend that is tried.
    pub fn connect_timeout(mut self, timeout: Duration) -> Self {
        self.settings.rules.limits.connect_timeout = timeout;
        self
    }

    /// As [`Proxy::idle_timeout`](crate::Proxy::idle_timeout).
    pub fn idle_timeout(mut self, timeout: Duration) -> Self {
        self.settings.rules.limits.idle_timeout = timeout;
        self
    }

    /// As [`Proxy::pool_size`](crate::Proxy::pool_size), for each backend.
    pub fn pool_size(mut self, connections: usize) -> Self {
        self.settings.rules.limits.size = connections;
        self
    }

    /// Adds routes that can forward to it.
    #[track_caller]
    pub fn child(mut self, child: impl Into<Element>) -> Self {
        self.children.push(child.into());
        self
    }

    /// Adds a list of children, which takes one position. If it can change, key its items.
    #[track_caller]
    pub fn children(self, children: impl IntoIterator<Item: Into<Element>>) -> Self {
        self.child(fragment().children(children))
    }
}

/// Several upstreams over the same routes. Adding or removing one disturbs neither the others nor
/// the routes, as nesting one more [`upstream`] around them would. The list may be empty.
///
/// ```
/// use trellis_http::prelude::*;
/// use trellis_http::upstream::{forward, upstream, upstreams};
///
/// let rings = upstreams([upstream("stable").backend("http://10.0.0.1"), upstream("beta").backend("http://10.0.0.2")])
///     .child(forward("stable"))
///     .child(route("").when_header("x-ring", "beta").child(forward("beta")));
/// ```
#[track_caller]
pub fn upstreams(upstreams: impl IntoIterator<Item = Upstream>) -> Upstreams {
    let (mut all, mut groups) = (Vec::new(), Vec::new());
    for Upstream { settings, children } in upstreams {
        if !children.is_empty() {
            groups.push(children.into_iter().fold(fragment(), Group::child).key(&settings.name));
        }
        all.push(settings);
    }
    let groups = (!groups.is_empty()).then_some(groups);
    Upstreams { all, children: vec![groups.into()], key: None }
}

/// The children of [`upstreams`].
///
/// ```
/// use trellis_http::upstream::{forward, upstream, upstreams};
///
/// let all = upstreams([upstream("api").backend("http://10.0.0.1")]).child(forward("api")).key("all");
/// ```
#[must_use = "an element does nothing until it is mounted"]
pub struct Upstreams {
    all: Vec<Settings>,
    children: Vec<Element>,
    key: Option<Key>,
}

parent!(Upstreams);

impl From<Upstreams> for Element {
    #[track_caller]
    fn from(Upstreams { all, children, key }: Upstreams) -> Self {
        key.into_iter().fold(component(nodes::upstreams, (all, children)), Element::key)
    }
}

/// Its name is its key.
impl From<Upstream> for Element {
    #[track_caller]
    fn from(Upstream { settings, children }: Upstream) -> Self {
        let key = Some(Key::from(&settings.name));
        Upstreams { all: vec![settings], children, key }.into()
    }
}

impl fmt::Debug for Upstream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Upstream").field(&self.settings.name).finish()
    }
}

impl fmt::Debug for Upstreams {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.all.iter().map(|settings| &settings.name)).finish()
    }
}
