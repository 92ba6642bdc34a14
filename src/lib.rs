#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]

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
mod unwind;

pub use bytes::Bytes;
pub use http;

pub use self::components::{Cors, cors, logger};
pub use self::element::{
    Address, Element, Endpoint, Group, Middleware, Route, Server, any, component, delete, domain,
    each, error_boundary, fail, fallback, fragment, get, head, middleware, on, on_error, options,
    patch, post, provide, put, route, server, suspense,
};
pub use self::error::{BoxError, Error, ErrorKind};
pub use self::handler::{
    Body, Closing, Context, Extension, Form, FromRequest, Handler, HttpError, IntoResponse, Json,
    Needs, Next, Path, Query, Redirect, Request, Response,
};
pub use self::host::{Match, RouteInfo, Routes};
pub use self::reconciler::{
    Cleanup, Collection, Commit, Event, Key, Receipt, Scope, Setter, Shared, batch,
};
pub use self::root::{Root, mount, serve};
pub use self::router::literal;
pub use self::server::Service;

/// What most programs need: `use trellis_http::prelude::*`.
pub mod prelude {
    pub use http::{self, HeaderMap, Method, StatusCode};

    #[doc(no_inline)]
    pub use crate::{
        Body, Bytes, Collection, Context, Element, Extension, Form, FromRequest, HttpError,
        IntoResponse, Json, Next, Path, Query, Redirect, Request, Response, Root, Scope, Setter,
        Shared, any, batch, component, cors, delete, domain, each, error_boundary, fail, fallback,
        fragment, get, head, literal, logger, middleware, mount, on, on_error, options, patch,
        post, provide, put, route, serve, server, suspense,
    };
}
