//! What the tree says of itself: to an observer, as OpenAPI, as links, in the inspector, as pages.

#[cfg(feature = "inspector")]
mod inspector;
#[cfg(feature = "links")]
mod links;
#[cfg(feature = "markdown")]
mod markdown;
mod observer;
#[cfg(feature = "openapi")]
mod openapi;
#[path = "../support/mod.rs"]
mod support;
