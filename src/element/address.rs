//! The ways to say where a server listens.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV4, SocketAddrV6, TcpListener};

use crate::reconciler::Shared;

/// What [`Server::bind`](crate::Server::bind) takes: an IP address with or without a port, as a `std::net` value or as
/// text. Of host names only `localhost` is known, and other text fails the commit.
///
/// It also takes a `std::net::TcpListener` that is bound already, as from systemd. In a component,
/// keep that in a [`Shared`].
///
/// ```
/// use std::net::Ipv4Addr;
/// use trellis_http::serving::server;
///
/// let public = server().bind(Ipv4Addr::UNSPECIFIED).port(8080);
/// let private = server().bind("[::1]:9090");
/// ```
#[derive(Clone, Debug)]
pub struct Address(pub(super) Parsed);

#[derive(Clone, Debug)]
pub(super) enum Parsed {
    Listener(Shared<TcpListener>),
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
addresses_from!(Shared<TcpListener> => |listener| Self(Parsed::Listener(listener)));
addresses_from!(TcpListener => |listener| Shared::new(listener).into());
