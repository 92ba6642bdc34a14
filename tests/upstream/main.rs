//! The proxy and its upstreams, between clients and backends that are all the tests' own, on loopback.
#![cfg(feature = "full")]

mod backends;
mod balancing;
mod churn;
mod commits;
mod dns;
mod faults;
mod frames;
mod goodbyes;
mod habits;
mod health;
mod http2;
mod limits;
mod proxy;
#[path = "../support/sockets.rs"]
mod sockets;
#[path = "../support/statuses.rs"]
mod statuses;
#[path = "../support/mod.rs"]
mod support;
#[path = "../support/tls.rs"]
mod tls;
