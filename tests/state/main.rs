//! The table follows the data: no torn commits, nothing stuck, and what a control plane needs.

mod channels;
mod contexts;
mod control;
mod domains;
mod oracle;
mod ordering;
mod parts;
mod published;
mod resources;
#[cfg(feature = "websocket")]
mod revocation;
#[cfg(feature = "websocket")]
#[path = "../support/sockets.rs"]
#[allow(dead_code, reason = "each test binary uses a part of it")]
mod sockets;
mod stores;
#[path = "../support/mod.rs"]
mod support;
mod syncing;
mod tasks;
mod waiting;
