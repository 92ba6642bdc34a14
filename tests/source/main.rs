//! Collections that follow files and Redis.
#![cfg(all(unix, feature = "redis", feature = "watch"))]

mod counts;
mod files;
mod pages;
#[path = "../support/process.rs"]
mod process;
mod redis;
#[path = "../support/redis.rs"]
mod redis_server;
mod saving;
#[path = "../support/mod.rs"]
mod support;
mod writes;
