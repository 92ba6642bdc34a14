//! What only shows on a real socket. Every server here is on loopback and on a port of its own.

mod embedding;
mod limits;
mod listeners;
mod protocol;
mod shutdown;
#[path = "../support/mod.rs"]
mod support;
