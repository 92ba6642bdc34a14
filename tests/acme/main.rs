//! Certificates by ACME: against pebble, and against an authority that only refuses.
#![cfg(all(unix, feature = "full"))]

#[path = "../support/authority.rs"]
mod authority;
mod issuing;
#[path = "../support/pebble.rs"]
mod pebble;
#[path = "../support/redis.rs"]
mod redis_server;
mod refusals;
mod setbacks;
#[path = "../support/statuses.rs"]
mod statuses;
mod stored;
#[path = "../support/mod.rs"]
mod support;
