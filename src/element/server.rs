//! A listener, with its address and limits.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV4, SocketAddrV6};
use std::time::Duration;

use super::{Draft, Element, builder};
use crate::host::{Limits, Props, ServerProps};
use crate::reconciler::Kind;

/// A listener, made by [`server`].
///
/// A render can change any setting. A new address is bound before the old one is closed, and with
/// the same address the socket and its connections stay.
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
            address: (Ipv4Addr::LOCALHOST, 3000).into(),
            unparsed: None,
            limits: Limits::default(),
        },
    }
}

impl Server {
    /// The port. With 0 the system picks a free one, which [`Root::listen`](crate::Root::listen)
    /// returns.
    pub fn port(mut self, port: u16) -> Self {
        self.props.address.set_port(port);
        self
    }

    /// The IP address, and the port if `address` has one.
    pub fn bind(mut self, address: impl Into<Address>) -> Self {
        self.props.unparsed = None;
        match address.into().0 {
            Parsed::Ip(ip) => self.props.address.set_ip(ip),
            Parsed::Socket(address) => self.props.address = address,
            Parsed::Invalid(text) => self.props.unparsed = Some(text),
        }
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

    /// How long a new or idle connection may take to send a request's headers before it is closed.
    /// The default is 30 seconds.
    pub fn header_timeout(mut self, timeout: Duration) -> Self {
        self.props.limits.header_timeout = timeout;
        self
    }

    /// How long a client may pause in sending a body (408) or in reading one (closed). The default
    /// is 30 seconds.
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

/// What [`Server::bind`] takes: an IP address with or without a port, as a `std::net` value or as
/// text. Of host names only `localhost` is known, and other text fails the commit.
#[derive(Clone, Debug)]
pub struct Address(Parsed);

#[derive(Clone, Debug)]
enum Parsed {
    Ip(IpAddr),
    Socket(SocketAddr),
    Invalid(String),
}

impl From<&str> for Address {
    fn from(text: &str) -> Self {
        let numeric = match text.strip_prefix("localhost") {
            Some(port) if port.is_empty() || port.starts_with(':') => format!("127.0.0.1{port}"),
            _ => text.to_owned(),
        };
        let parsed =
            numeric.parse().map(Parsed::Socket).or_else(|_| numeric.parse().map(Parsed::Ip));
        Self(parsed.unwrap_or_else(|_| Parsed::Invalid(text.to_owned())))
    }
}

impl<I: Into<IpAddr>> From<(I, u16)> for Address {
    fn from(address: (I, u16)) -> Self {
        Self(Parsed::Socket(address.into()))
    }
}

macro_rules! addresses_from {
    ($($type:ty),+ => |$value:ident| $address:expr) => {$(
        impl From<$type> for Address {
            fn from($value: $type) -> Self {
                $address
            }
        }
    )+};
}

addresses_from!(IpAddr => |ip| Self(Parsed::Ip(ip)));
addresses_from!(Ipv4Addr, Ipv6Addr, [u8; 4] => |ip| IpAddr::from(ip).into());
addresses_from!(SocketAddr => |socket| Self(Parsed::Socket(socket)));
addresses_from!(SocketAddrV4, SocketAddrV6 => |socket| SocketAddr::from(socket).into());
addresses_from!(String, &String => |text| text.as_str().into());
