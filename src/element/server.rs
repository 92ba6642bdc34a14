//! A listener, with its address and limits.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use super::address::Parsed;
use super::{Address, Draft, Element, builder};
use crate::error::BoxError;
use crate::host::{BindMode, Hooks, Limits, Listen, Props, ServerProps, Tls};
use crate::networks::Networks;
use crate::reconciler::Kind;

/// A listener, made by [`server`].
///
/// A render can change any setting. A new address is bound before the old one is closed, and with
/// the same address the socket and its connections stay.
///
/// ```
/// use std::time::Duration;
/// use trellis_http::prelude::*;
///
/// let app = server()
///     .bind("0.0.0.0:8080")
///     .target_limit(2 << 10)
///     .body_limit(1 << 20)
///     .header_timeout(Duration::from_secs(10))
///     .drain_timeout(Duration::from_secs(30))
///     .child(get("/", || async { "Hello" }));
/// ```
#[must_use = "an element does nothing until it is mounted"]
pub struct Server {
    draft: Draft,
    props: ServerProps,
}

builder!(parent Server);

/// Serves its children over HTTP/1.1 and HTTP/2, on `127.0.0.1:3000` unless told otherwise.
/// Nothing is bound before [`Root::listen`](crate::Root::listen).
///
/// ```
/// use trellis_http::prelude::*;
///
/// let app = server().bind("0.0.0.0:8080").body_limit(16 << 20).child(get("/", || async { "hi" }));
/// ```
#[track_caller]
pub fn server() -> Server {
    Server {
        draft: Draft::new(Kind::Fragment),
        props: ServerProps {
            listen: Listen {
                address: (Ipv4Addr::LOCALHOST, 3000).into(),
                mode: BindMode::Bind,
                search: false,
            },
            limits: Limits::default(),
            tls: Tls::default(),
            proxies: Ok(Networks::default()),
            hooks: Hooks::default(),
        },
    }
}

impl Server {
    /// The port. With 0 the system picks a free one, which [`Root::listen`](crate::Root::listen)
    /// returns.
    pub fn port(mut self, port: u16) -> Self {
        self.props.listen.address.set_port(port);
        self
    }

    /// The IP address, of either version, and the port if `address` has one; or a bound listener.
    pub fn bind(mut self, address: impl Into<Address>) -> Self {
        let listen = &mut self.props.listen;
        listen.mode = BindMode::Bind;
        match address.into().0 {
            Parsed::Ip(ip) => listen.address.set_ip(ip),
            Parsed::Socket(address) => listen.address = address,
            Parsed::Invalid(text) => listen.mode = BindMode::Invalid(text),
            Parsed::Listener(listener) => match listener.local_addr() {
                Ok(address) => (listen.address, listen.mode) = (address, BindMode::Adopt(listener)),
                Err(error) => listen.mode = BindMode::Invalid(error.to_string()),
            },
        }
        self
    }

    /// Listens on a Unix socket, and not on TCP. Its file is removed when it closes. One that a
    /// crash left behind is replaced; any other file at `path` is an error.
    #[cfg(unix)]
    pub fn unix(mut self, path: impl Into<std::path::PathBuf>) -> Self {
        self.props.listen.mode = BindMode::Unix(path.into());
        self
    }

    /// If the port is taken, tries the next hundred. It is for development: in production a taken
    /// port should stop the program.
    pub fn find_free_port(mut self) -> Self {
        self.props.listen.search = true;
        self
    }

    /// Speaks TLS 1.2 and 1.3, with HTTP/2 or HTTP/1.1 by ALPN. A client gets this certificate unless
    /// it asks for a [domain that has its own](crate::Route::certificate). When a render gives
    /// another, new connections get that one and open ones go on.
    #[cfg(feature = "tls")]
    pub fn tls(mut self, certificate: crate::tls::Certificate) -> Self {
        self.props.tls.certificate = Some(certificate);
        self.tls_by_domain()
    }

    /// Speaks TLS with its [domains' certificates](crate::Route::certificate) alone. A handshake for
    /// any other name fails.
    #[cfg(feature = "tls")]
    #[doc(alias("sni"))]
    pub fn tls_by_domain(mut self) -> Self {
        self.props.tls.is_on = true;
        self
    }

    /// Speaks TLS on this second port of the same IP address, and plain HTTP on the first. Both serve
    /// the same routes. The certificates are its domains', and that of [`tls`](Self::tls) if it is set.
    ///
    /// ```
    /// let app = trellis_http::serving::server().bind("0.0.0.0:80").tls_port(443);
    /// ```
    #[cfg(feature = "tls")]
    pub fn tls_port(mut self, port: u16) -> Self {
        self.props.tls.port = Some(port);
        self.tls_by_domain()
    }

    /// Has these peers begin each connection with a PROXY protocol header, of version 1 or 2, whose
    /// client then is the [`peer_addr`](crate::Request::peer_addr). Each is an address, a network or
    /// `"unix"`. Any other peer is a client itself, and cannot send one.
    ///
    /// ```
    /// let app = trellis_http::serving::server().proxy_protocol(["10.0.0.0/8"]);
    /// ```
    #[cfg(feature = "proxy-protocol")]
    pub fn proxy_protocol(mut self, peers: impl IntoIterator<Item: AsRef<str>>) -> Self {
        self.props.proxies = Networks::parse(peers);
        self
    }

    /// Runs before each attempt to bind an address, and fails it by failing.
    ///
    /// [`Root::listen`](crate::Root::listen) awaits it for as long as it takes. For an address that
    /// a later commit adds, that commit waits for it, so there it has 30 seconds and must not await
    /// a commit itself.
    pub fn before_bind<F, Fut, E>(mut self, hook: F) -> Self
    where
        F: FnOnce() -> Fut + Clone + Send + Sync + 'static,
        Fut: Future<Output = Result<(), E>> + Send + 'static,
        E: Into<BoxError>,
    {
        self.props.hooks.before_bind = Some(Arc::new(move || {
            let running = hook.clone()();
            Box::pin(async { running.await.map_err(Into::into) })
        }));
        self
    }

    /// Runs in a task each time that the server has begun to listen, with its address, or `None`
    /// for a Unix socket. It is cancelled if that socket closes first.
    ///
    /// ```
    /// let app = trellis_http::serving::server().port(0).on_listen(|address| async move { println!("{address:?}") });
    /// ```
    pub fn on_listen<F, Fut>(mut self, hook: F) -> Self
    where
        F: FnOnce(Option<SocketAddr>) -> Fut + Clone + Send + Sync + 'static,
        Fut: Future<Output = ()> + Send + 'static,
    {
        self.props.hooks.on_listen = Some(Arc::new(move |address| Box::pin(hook.clone()(address))));
        self
    }

    /// The longest path and query, in bytes; past it, 414. The default is 8 KiB.
    pub fn target_limit(mut self, bytes: usize) -> Self {
        self.props.limits.target_bytes = bytes;
        self
    }

    /// The most bytes of header names and values; past it, 431. The default is 64 KiB.
    pub fn header_limit(mut self, bytes: usize) -> Self {
        self.props.limits.header_bytes = bytes;
        self
    }

    /// The most header fields; past it, 431. The default is 100.
    pub fn header_count_limit(mut self, fields: usize) -> Self {
        self.props.limits.header_count = fields;
        self
    }

    /// The most that a handler may buffer of a request's body, in bytes; past it, 413. The default
    /// is 2 MiB, and a route or an endpoint can set its own.
    pub fn body_limit(mut self, bytes: usize) -> Self {
        self.props.limits.body.bytes = bytes;
        self
    }

    /// How deep a JSON body may nest; past it, 400. The default is 128.
    pub fn json_depth_limit(mut self, depth: usize) -> Self {
        self.props.limits.body.json_depth = depth;
        self
    }

    /// The most connections that may be open at once, WebSockets included. At the limit the server
    /// stops accepting, so a new client waits until another has left. By default there is no limit.
    ///
    /// ```
    /// let app = trellis_http::serving::server().connection_limit(10_000).peer_connection_limit(100);
    /// ```
    #[doc(alias("max_connections", "maxconn"))]
    pub fn connection_limit(mut self, connections: usize) -> Self {
        self.props.limits.connections = connections;
        self
    }

    /// The most connections that one IPv4 address or one IPv6 /64 may have open; one more is closed
    /// at once. By default there is no limit. Behind a load balancer, all clients count as one.
    #[doc(alias("limit_conn"))]
    pub fn peer_connection_limit(mut self, connections: usize) -> Self {
        self.props.limits.peer_connections = connections;
        self
    }

    /// How long a new or idle connection may take to send a request's headers before it is closed.
    /// The default is 30 seconds.
    pub fn header_timeout(mut self, timeout: Duration) -> Self {
        self.props.limits.header_timeout = timeout;
        self
    }

    /// How long a client may pause in sending a body (408) or in reading one (closed, or on HTTP/2
    /// that stream is reset). The default is 30 seconds.
    pub fn stall_timeout(mut self, timeout: Duration) -> Self {
        self.props.limits.body.stall = timeout;
        self
    }

    /// How long open requests have to finish once the server stops listening. The default is 10
    /// seconds.
    pub fn drain_timeout(mut self, timeout: Duration) -> Self {
        self.props.limits.drain_timeout = timeout;
        self
    }
}

impl From<Server> for Element {
    fn from(Server { mut draft, props }: Server) -> Self {
        draft.kind = Kind::Host(Props::Server(Box::new(props)));
        Self::new(draft)
    }
}
