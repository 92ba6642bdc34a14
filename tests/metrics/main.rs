//! Metrics and request spans, alone and with the other features.
#![cfg(feature = "full")]

#[path = "../support/authority.rs"]
mod authority;
mod backends;
mod certificates;
mod exposition;
mod grpc;
mod inspector;
mod labels;
mod lifetime;
mod requests;
mod scraping;
mod sources;
mod spans;
mod state;
mod streams;
#[path = "../support/mod.rs"]
mod support;
