//! Collections that follow files and Redis.
#![cfg(all(unix, feature = "redis", feature = "watch"))]

mod acl;
mod counts;
mod eviction;
mod failover;
mod files;
mod mock;
mod odd_answers;
mod pages;
#[path = "../support/process.rs"]
mod process;
mod redis;
#[path = "../support/redis.rs"]
mod redis_server;
mod saving;
mod secrets;
mod sentinel;
#[path = "../support/mod.rs"]
mod support;
mod writes;
