//! An HTTP server described as a tree of components, whose routes change while it runs.
//!
//! A [`component`] returns an [`Element`]: a [`server()`], a [`route`], an endpoint such as [`get`],
//! a [`middleware`], or more components. [`mount`] renders the tree and gives a [`Root`]. From then
//! on, a [`Setter`] or a [`Collection`] changes it. Each change lands whole or not at all, and
//! leaves everything else as it is.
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
//! The manual is in the package's `docs/` folder, and starts at `index.md`.
//!
//! # Features
//!
//! None is on by default, and `full` turns on all.
//!
//! | Feature | Adds |
//! |---|---|
//! | `compression` | `compression` |
//! | `cookies` | `Cookies`, `Cookie`, `CookieKey` |
//! | `inspector` | `inspector` |
//! | `links` | `Link` |
//! | `macros` | `routes!` |
//! | `markdown` | `markdown::pages`, with `static-files`, `view` and `watch` |
//! | `multipart` | `Multipart`, `Uploads`, `file_upload` |
//! | `openapi` | `openapi` |
//! | `proxy` | `proxy` |
//! | `redis` | `Redis`, `Source::redis` |
//! | `static-files` | `static_files`, `Download::file` |
//! | `tls` | `Certificate`, `Server::tls`, and `rediss://` URLs |
//! | `validate` | `Valid` |
//! | `view` | `view`, with `macros` |
//! | `watch` | `Source::folder`, `folder_tree` and `file` |
//! | `websocket` | `WebSocketUpgrade` |

#![forbid(unsafe_code)]
#![cfg_attr(docsrs, feature(doc_cfg))]

mod components;
mod element;
mod error;
mod handler;
mod host;
mod reconciler;
mod root;
mod router;
mod server;
mod signal;
pub mod state;
#[cfg(feature = "macros")]
mod sugar;
pub mod tree;
#[cfg(feature = "view")]
pub mod view;

// The macros name the crate as its users do.
#[cfg(feature = "view")]
extern crate self as trellis_http;

pub use bytes::Bytes;
pub use http;

pub use self::components::guard::{
    Auth, ConcurrencyLimit, Condition, Cors, Guard, RateLimit, RateLimitStore, SameOrigin, Usage,
    api_key, api_key_with, basic_auth, basic_auth_with, bearer_auth, bearer_auth_with, body_limit,
    concurrency_limit, cors, guard, rate_limit, same_origin, timeout,
};
#[cfg(feature = "validate")]
pub use self::components::input::Valid;
#[cfg(feature = "cookies")]
pub use self::components::input::{Cookie, CookieKey, Cookies, SameSite};
#[cfg(feature = "multipart")]
pub use self::components::input::{
    Field, FileUpload, Multipart, UploadedFile, Uploads, file_upload,
};
#[cfg(feature = "inspector")]
pub use self::components::inspector::{Gate, inspector};
#[cfg(feature = "markdown")]
pub use self::components::markdown;
#[cfg(feature = "openapi")]
pub use self::components::openapi;
#[cfg(feature = "compression")]
pub use self::components::output::compression;
pub use self::components::output::{
    Download, Health, Html, RequestId, SecureHeaders, WithStatus, health, logger, redirect_back,
    request_id, secure_headers, transform, transform_json,
};
#[cfg(feature = "static-files")]
pub use self::components::output::{StaticFiles, static_files};
#[cfg(feature = "proxy")]
pub use self::components::proxy::{Proxy, proxy};
#[cfg(feature = "websocket")]
pub use self::components::realtime::{
    Disconnected, Message, WebSocket, WebSocketSender, WebSocketUpgrade,
};
pub use self::components::realtime::{LastEventId, Sse, SseEvent};
#[cfg(feature = "redis")]
pub use self::components::redis::{Redis, RedisCounts};
pub use self::components::source::{self, Source, SourceError};
pub use self::components::tower::{
    HttpService, NextService, TowerLayer, TowerService, layer, service,
};
#[cfg(feature = "links")]
#[doc(hidden)]
pub use self::element::link::__link;
#[cfg(feature = "links")]
pub use self::element::link::{Link, LinkError};
pub use self::element::{
    Address, Element, Endpoint, Group, Middleware, Route, Server, annotate, any, component, delete,
    domain, each, error_boundary, fail, fallback, fragment, get, head, middleware, on, on_error,
    options, patch, post, provide, put, route, server, suspense,
};
pub use self::error::{BoxError, Error, ErrorKind};
pub use self::handler::{
    Body, Closing, Context, Extension, Form, FromRequest, Handler, Headers, HttpError,
    IntoResponse, Json, Needs, Next, Path, Query, Redirect, Request, Response,
};
#[cfg(feature = "tls")]
pub use self::host::Certificate;
pub use self::host::{Match, RouteInfo, Routes};
pub use self::reconciler::{
    Cleanup, Collection, Commit, Contexts, Event, Key, Receipt, Scope, Setter, Shared, batch,
};
pub use self::root::{Observer, Root, TreeNode, mount, serve};
pub use self::router::literal;
pub use self::server::Service;
#[cfg(feature = "macros")]
#[doc(hidden)]
pub use self::sugar::__middleware;
#[cfg(feature = "macros")]
pub use self::sugar::routes;
/// Declares a route as a type. The [trait](trait@Link) has an example.
#[cfg(feature = "links")]
pub use trellis_http_macros::Link;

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

/// Runs the examples in the manual.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../docs/components.md")]
    struct Components;
    #[doc = include_str!("../docs/following-data.md")]
    struct FollowingData;
    #[doc = include_str!("../docs/from-axum.md")]
    struct FromAxum;
    #[doc = include_str!("../docs/handlers.md")]
    struct Handlers;
    #[cfg(feature = "full")]
    #[doc = include_str!("../docs/live-sources.md")]
    struct LiveSources;
    #[cfg(feature = "full")]
    #[doc = include_str!("../docs/inspector.md")]
    struct Inspector;
    #[doc = include_str!("../docs/links.md")]
    struct Links;
    #[doc = include_str!("../docs/openapi.md")]
    #[cfg(feature = "full")]
    struct Openapi;
    #[cfg(feature = "full")]
    #[doc = include_str!("../docs/pages.md")]
    struct Pages;
    #[doc = include_str!("../docs/macros.md")]
    struct Macros;
    #[doc = include_str!("../docs/views.md")]
    struct Views;
    #[cfg(feature = "full")]
    #[doc = include_str!("../docs/proxy.md")]
    struct Proxy;
    #[doc = include_str!("../docs/ready-made.md")]
    struct ReadyMade;
    #[doc = include_str!("../docs/routing.md")]
    struct Routing;
    #[doc = include_str!("../docs/serving.md")]
    struct Serving;
    #[doc = include_str!("../README.md")]
    struct Readme;
}
