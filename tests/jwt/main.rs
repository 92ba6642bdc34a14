//! The JWT guard, with tokens that the tests sign and an issuer of their own on loopback.
#![cfg(feature = "full")]

mod claims;
mod fetching;
mod issuer;
mod issuers;
mod limits;
mod settings;
mod signing;
mod streams;
#[path = "../support/mod.rs"]
mod support;
#[path = "../support/tls.rs"]
mod tls;
mod together;
mod tokens;
