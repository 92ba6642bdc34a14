//! The ready-made parts, in modules named as in the library.

#[cfg(all(unix, feature = "static-files"))]
mod assets;
mod auth;
mod extract {
    mod bodies;
    #[cfg(feature = "cookies")]
    mod cookies;
    #[cfg(feature = "multipart")]
    mod uploads;
}
#[cfg(feature = "markdown")]
#[path = "../support/folder.rs"]
mod folder;
#[cfg(feature = "links")]
mod links;
#[cfg(feature = "markdown")]
mod markdown;
#[cfg(feature = "full")]
mod mistakes;
mod middlewares {
    #[cfg(feature = "compression")]
    mod compression;
    mod cors;
    mod headers;
    mod limits;
    mod rate_limit;
    #[cfg(all(feature = "compression", feature = "markdown"))]
    mod revalidation;
    mod tower;
}
mod observe {
    #[cfg(feature = "inspector")]
    mod inspector;
    mod logs;
    mod observer;
}
#[cfg(feature = "openapi")]
mod openapi;
mod response;
mod sse;
#[path = "../support/mod.rs"]
mod support;
