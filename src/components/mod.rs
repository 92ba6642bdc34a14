//! Ready-made components, extractors and responses.
//!
//! Each is written on the public API alone, as a user could have written it, and so costs nothing
//! to an app that does not mount it. Those with heavy dependencies are behind features.

mod callback;
pub(crate) mod coverage;
pub(crate) mod guard;
pub(crate) mod input;
#[cfg(feature = "inspector")]
pub(crate) mod inspector;
#[cfg(feature = "markdown")]
pub mod markdown;
#[cfg(feature = "openapi")]
pub mod openapi;
pub(crate) mod output;
mod proxies;
#[cfg(feature = "proxy")]
pub(crate) mod proxy;
pub(crate) mod realtime;
#[cfg(feature = "redis")]
pub(crate) mod redis;
mod remainder;
pub mod source;
pub(crate) mod tower;
#[cfg(feature = "watch")]
mod watch;
