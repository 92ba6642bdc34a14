//! The paths at the crate's root, which stay for good. The reference lists each item under its module.
//!
//! This list does not grow: a new item gets a path in a module only.

#[cfg(feature = "static-files")]
#[doc(hidden)]
pub use crate::assets::{StaticFiles, static_files};
#[doc(hidden)]
pub use crate::auth::{
    Auth, Condition, Guard, api_key, api_key_with, basic_auth, basic_auth_with, bearer_auth,
    bearer_auth_with, guard,
};
#[cfg(feature = "validate")]
#[doc(hidden)]
pub use crate::extract::Valid;
#[doc(hidden)]
pub use crate::extract::{
    Context, Extension, Form, FromRequest, Handler, Headers, Json, Needs, Path, Query, Request,
};
#[cfg(feature = "cookies")]
#[doc(hidden)]
pub use crate::extract::{Cookie, CookieKey, Cookies, SameSite};
#[cfg(feature = "multipart")]
#[doc(hidden)]
pub use crate::extract::{Field, FileUpload, Multipart, UploadedFile, Uploads, file_upload};
#[cfg(feature = "links")]
#[doc(hidden)]
pub use crate::links::{Link, LinkError};
#[cfg(feature = "compression")]
#[doc(hidden)]
pub use crate::middlewares::compression;
#[doc(hidden)]
pub use crate::middlewares::{
    ConcurrencyLimit, Cors, HttpService, NextService, RateLimit, RateLimitStore, SameOrigin,
    SecureHeaders, TowerLayer, TowerService, Usage, body_limit, concurrency_limit, cors, layer,
    rate_limit, same_origin, secure_headers, service, timeout, transform, transform_json,
};
#[cfg(feature = "inspector")]
#[doc(hidden)]
pub use crate::observe::{Gate, inspector};
#[doc(hidden)]
pub use crate::observe::{Health, Observer, RequestId, TreeNode, health, logger, request_id};
#[doc(hidden)]
pub use crate::response::{
    Body, Closing, Download, Html, HttpError, IntoResponse, Redirect, Response, WithStatus,
    redirect_back,
};
#[doc(hidden)]
pub use crate::routing::{
    Endpoint, Match, Middleware, Next, Route, RouteInfo, Routes, any, delete, domain, fallback,
    get, head, literal, middleware, on, on_error, options, patch, post, put, route,
};
#[cfg(feature = "tls")]
#[doc(hidden)]
pub use crate::serving::Certificate;
#[doc(hidden)]
pub use crate::serving::{Address, Server, Service, server};
#[cfg(feature = "redis")]
#[doc(hidden)]
pub use crate::source::{Redis, RedisCounts};
#[doc(hidden)]
pub use crate::source::{Source, SourceError};
#[doc(hidden)]
pub use crate::sse::{LastEventId, Sse, SseEvent};
#[doc(hidden)]
pub use crate::state::{
    Cleanup, Collection, Commit, Contexts, Event, Receipt, Scope, Setter, Shared, batch,
};
#[cfg(feature = "macros")]
#[doc(hidden)]
pub use crate::tree::routes;
#[doc(hidden)]
pub use crate::tree::{
    Group, Key, annotate, component, each, error_boundary, fail, fragment, provide, suspense,
};
#[cfg(feature = "proxy")]
#[doc(hidden)]
pub use crate::upstream::{Proxy, proxy};
#[cfg(feature = "websocket")]
#[doc(hidden)]
pub use crate::websocket::{Disconnected, Message, WebSocket, WebSocketSender, WebSocketUpgrade};
