//! The service as a process, on a PostgreSQL server that each test starts.
#![cfg(unix)]

mod admin;
mod changes;
mod outages;
mod postgres;
#[path = "../../../../tests/support/process.rs"]
mod process;
mod service;
mod startup;
#[path = "../../../../tests/support/mod.rs"]
mod support;
