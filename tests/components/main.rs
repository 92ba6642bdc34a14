//! The ready-made components.

#[cfg(feature = "compression")]
mod compression;
#[cfg(feature = "cookies")]
mod cookies;
mod cors;
mod guards;
mod input;
mod output;
mod rate_limit;
mod sse;
#[cfg(all(unix, feature = "static-files"))]
mod static_files;
#[path = "../support/mod.rs"]
mod support;
mod tower;
#[cfg(feature = "multipart")]
mod uploads;
