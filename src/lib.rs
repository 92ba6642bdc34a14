//! An HTTP server described as a tree of components, whose routes change while it runs. It is
//! React's model, applied to a server.
//!
//! A [`component`] returns an [`Element`]: a [`server()`], a [`route`], an endpoint such as [`get`],
//! a [`middleware`], or more components. [`mount`] renders the tree and gives a [`Root`]. From then
//! on, a [`Setter`] or a [`Collection`] changes it. Updates are atomic, and leave other routes
//! running.
//!
//! ```
//! use trellis_http::prelude::*;
//!
//! fn app(cx: &mut Scope, _: &()) -> Element {
//!     let (beta, set_beta) = cx.use_state(|| false);
//!     server()
//!         .child(beta.then(|| get("/preview", || async { "soon" })))
//!         .child(post("/beta", move || async move {
//!             set_beta.set(true).await.map(drop).map_err(HttpError::internal)
//!         }))
//!         .into()
//! }
//!
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let root = mount(component(app, ())).await?;
//! root.request(http::Request::post("/beta").body(Body::empty())?).await;
//! assert!(root.routes().find(&Method::GET, "/preview").is_some());
//! # Ok(()) }
//! ```
//!
//! Start with the [tutorial](manual::tutorial) and the [concepts](manual::concepts). Each module's
//! page is its guide, and the [`manual`] has the rest, with the list of
//! [Cargo features](manual::features). No feature is on by default, and `full` turns on all but
//! `scripts`.

#![forbid(unsafe_code)]
#![cfg_attr(docsrs, feature(doc_cfg))]

/// A page of `docs/`, as `build.rs` has prepared it for rustdoc.
macro_rules! page {
    ($name:literal) => {
        include_str!(concat!(env!("OUT_DIR"), "/", $name, ".md"))
    };
}

mod element;
mod error;
mod handler;
mod host;
#[cfg(feature = "macros")]
mod macros;
mod networks;
#[cfg(any(feature = "jwt", feature = "proxy", feature = "tls"))]
mod pem;
mod random;
mod reconciler;
mod root;
mod root_paths;
mod router;
mod server;
mod signal;
mod support;
#[cfg(feature = "tls")]
mod tls;

/// Certificates that are obtained and renewed by ACME.
#[cfg_attr(any(not(doctest), feature = "full"), doc = page!("acme"))]
#[cfg(feature = "acme")]
pub mod acme;
/// Static files.
#[cfg_attr(any(not(doctest), feature = "full"), doc = page!("static-files"))]
#[cfg(feature = "static-files")]
pub mod assets;
/// Tokens, passwords, API keys and guards.
#[cfg_attr(any(not(doctest), feature = "full"), doc = page!("auth"))]
pub mod auth;
/// TypeScript, islands and reloading on save.
#[cfg_attr(any(not(doctest), all(feature = "full", feature = "scripts")), doc = page!("browser"))]
#[cfg(feature = "view")]
pub mod browser;
/// A handler's arguments.
#[cfg_attr(any(not(doctest), feature = "full"), doc = page!("extractors"))]
pub mod extract;
/// One declaration for a route and its URLs.
#[cfg_attr(any(not(doctest), feature = "full"), doc = page!("links"))]
#[cfg(feature = "links")]
pub mod links;
/// A folder of Markdown as pages.
#[cfg_attr(any(not(doctest), feature = "full"), doc = page!("pages"))]
#[cfg(feature = "markdown")]
pub mod markdown;
/// CORS, limits, compression and tower.
#[cfg_attr(any(not(doctest), feature = "full"), doc = page!("middleware"))]
pub mod middlewares;
/// Logs, metrics, spans, health checks and the inspector.
#[cfg_attr(any(not(doctest), feature = "full"), doc = page!("observing"))]
pub mod observe;
/// An OpenAPI document that follows every commit.
#[cfg_attr(any(not(doctest), feature = "full"), doc = page!("openapi"))]
#[cfg(feature = "openapi")]
pub mod openapi;
/// What a handler returns.
#[cfg_attr(any(not(doctest), feature = "full"), doc = page!("responses"))]
pub mod response;
/// Routes, domains, middleware of your own, and the route table.
#[cfg_attr(any(not(doctest), feature = "full"), doc = page!("routing"))]
pub mod routing;
/// Listening, TLS, embedding and shutdown.
#[cfg_attr(any(not(doctest), feature = "full"), doc = page!("serving"))]
pub mod serving;
/// Routes that follow files, Redis or a store of your own.
#[cfg_attr(any(not(doctest), feature = "full"), doc = page!("live-sources"))]
pub mod source;
/// Server-sent events.
#[cfg_attr(any(not(doctest), feature = "full"), doc = page!("sse"))]
pub mod sse;
/// Hooks, collections and commits.
#[cfg_attr(any(not(doctest), feature = "full"), doc = page!("state"))]
pub mod state;
/// Elements, components and boundaries.
#[cfg_attr(any(not(doctest), feature = "full"), doc = page!("components"))]
pub mod tree;
/// The reverse proxy and load balancer.
#[cfg_attr(any(not(doctest), feature = "full"), doc = page!("proxy"))]
#[cfg(feature = "proxy")]
pub mod upstream;
/// HTML components and styles.
#[cfg_attr(any(not(doctest), feature = "full"), doc = page!("views"))]
#[cfg(feature = "view")]
pub mod view;
/// WebSockets.
#[cfg_attr(any(not(doctest), feature = "full"), doc = page!("websockets"))]
#[cfg(feature = "websocket")]
pub mod websocket;

#[cfg(any(doc, all(doctest, feature = "full", feature = "scripts")))]
#[doc = page!("index")]
pub mod manual {
    include!(concat!(env!("OUT_DIR"), "/manual.rs"));
}

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;

// The macros name the crate as its users do.
#[cfg(feature = "view")]
extern crate self as trellis_http;

#[doc(no_inline)]
pub use bytes::Bytes;
pub use http;

pub use self::element::Element;
#[cfg(feature = "links")]
#[doc(hidden)]
pub use self::element::link::__link;
pub use self::error::{BoxError, Error, ErrorKind};
#[cfg(feature = "macros")]
#[doc(hidden)]
pub use self::macros::__middleware;
pub use self::root::{Root, mount, serve};
pub use self::root_paths::*;

/// What most programs need: `use trellis_http::prelude::*`.
pub mod prelude {
    pub use http::{self, HeaderMap, Method, StatusCode};

    #[cfg(feature = "macros")]
    #[doc(no_inline)]
    pub use crate::routes;
    #[doc(no_inline)]
    pub use crate::{
        Body, Bytes, Collection, Context, Element, Extension, Form, FromRequest, HttpError,
        IntoResponse, Json, Next, Path, Query, Redirect, Request, Response, Root, Scope, Setter,
        Shared, any, batch, component, cors, delete, domain, each, error_boundary, fail, fallback,
        fragment, get, head, literal, logger, middleware, mount, on, on_error, options, patch,
        post, provide, put, route, serve, server, suspense,
    };
}
