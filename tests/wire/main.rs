//! What only shows on a real socket. Every server here is on loopback and on a port of its own.

mod binding;
mod embedding;
mod limits;
mod listeners;
mod protocol;
mod shutdown;
#[path = "../support/mod.rs"]
mod support;
#[cfg(feature = "tls")]
mod tls;
#[cfg(feature = "websocket")]
mod websocket;
