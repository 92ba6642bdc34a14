//! The gateway example, as processes.
#![cfg(all(unix, feature = "full"))]

mod connections;
mod files;
mod harness;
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
