//! Listeners, connections, dispatch, limits, shutdown, and the tower service.
//!
//! A request travels one way: `listener`, `connection`, `dispatch`, then its endpoint's chain. On
//! that way it takes no lock, and it holds the table only while `dispatch` matches it.
//!
//! Imports `host`, `handler`, `tls` and `router`.

mod activity;
mod connection;
mod dispatch;
mod explain;
mod framing;
#[cfg(feature = "tls")]
mod handshake;
mod head;
mod http2;
mod listener;
mod miss;
mod outgoing;
mod peers;
#[cfg(feature = "proxy-protocol")]
mod proxy_protocol;
mod service;
mod socket;
mod stream;
mod unread;
mod unsent;

/// Without TLS, no connection has a session.
#[cfg(not(feature = "tls"))]
mod handshake {
    pub(super) enum Session {}

    impl Session {
        pub(super) fn admit(
            &self,
            _: &crate::host::ServerRoutes,
            _: &mut http::request::Parts,
        ) -> Result<(), crate::handler::HttpError> {
            match *self {}
        }
    }
}

pub(crate) use listener::{Drain, binder};
pub use service::Service;
pub(crate) use service::call;
