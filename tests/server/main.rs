//! What only shows on a real socket. Every server here is on loopback and on a port of its own.

#[cfg(feature = "full")]
#[path = "../support/authority.rs"]
mod authority;
#[cfg(feature = "full")]
mod balancers;
mod binding;
#[cfg(feature = "tls")]
#[path = "../support/tls.rs"]
mod certificates;
#[cfg(feature = "full")]
mod chains;
mod connections;
#[cfg(feature = "full")]
mod domains;
mod embedding;
mod limits;
mod listeners;
mod parity;
mod protocol;
mod shutdown;
#[cfg(feature = "websocket")]
#[path = "../support/sockets.rs"]
mod sockets;
#[path = "../support/mod.rs"]
mod support;
#[cfg(feature = "tls")]
mod tls;
mod unread;
#[cfg(feature = "websocket")]
mod websocket;
