//! The gateway example, as processes.
#![cfg(all(unix, feature = "full"))]

mod admin;
#[path = "../support/authority.rs"]
mod authority;
mod connections;
mod domains;
mod files;
mod harness;
mod identity;
#[path = "../support/pebble.rs"]
mod pebble;
#[path = "../support/process.rs"]
mod process;
#[path = "../support/redis.rs"]
mod redis_server;
mod reloading;
mod replicas;
#[path = "../support/sockets.rs"]
mod sockets;
#[path = "../support/mod.rs"]
mod support;
mod upstreams;
