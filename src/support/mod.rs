//! What the ready-made parts share.
//!
//! Those parts are written on the public API alone, as a user could have written them, and so cost
//! nothing to an app that does not mount them.

pub(crate) mod bodies;
pub(crate) mod builder;
pub(crate) mod callback;
#[cfg(any(feature = "acme", feature = "proxy"))]
pub(crate) mod causes;
#[cfg(feature = "view")]
pub(crate) mod edits;
#[cfg(any(feature = "acme", feature = "jwt"))]
pub(crate) mod fetch;
#[cfg(any(feature = "view", feature = "watch"))]
pub(crate) mod follow;
pub(crate) mod grpc;
pub(crate) mod headers;
#[cfg(any(feature = "metrics", feature = "view"))]
pub(crate) mod listing;
#[cfg(any(feature = "acme", feature = "jwt", feature = "proxy"))]
pub(crate) mod roots;
pub(crate) mod trusted_proxies;
#[cfg(feature = "view")]
pub(crate) mod versioned;
pub(crate) mod wildcard;
