//! Every path that release 66d2454 had at the crate's root. One that has gone, or is deprecated,
//! stops this file from compiling.
#![cfg(feature = "full")]
#![deny(deprecated)]
#![allow(unused_imports, reason = "the imports are the check")]

use trellis_http::{
    Address, Auth, Body, BoxError, Bytes, Certificate, Cleanup, Closing, Collection, Commit,
    ConcurrencyLimit, Condition, Context, Contexts, Cookie, CookieKey, Cookies, Cors, Disconnected,
    Download, Element, Endpoint, Error, ErrorKind, Event, Extension, Field, FileUpload, Form,
    FromRequest, Gate, Group, Guard, Handler, Headers, Health, Html, HttpError, HttpService,
    IntoResponse, Json, Key, LastEventId, Link, LinkError, Match, Message, Middleware, Multipart,
    Needs, Next, NextService, Observer, Path, Proxy, Query, RateLimit, RateLimitStore, Receipt,
    Redirect, Redis, RedisCounts, Request, RequestId, Response, Root, Route, RouteInfo, Routes,
    SameOrigin, SameSite, Scope, SecureHeaders, Server, Service, Setter, Shared, Source,
    SourceError, Sse, SseEvent, StaticFiles, TowerLayer, TowerService, TreeNode, UploadedFile,
    Uploads, Usage, Valid, WebSocket, WebSocketSender, WebSocketUpgrade, WithStatus, annotate, any,
    api_key, api_key_with, basic_auth, basic_auth_with, batch, bearer_auth, bearer_auth_with,
    body_limit, component, compression, concurrency_limit, cors, delete, domain, each,
    error_boundary, fail, fallback, file_upload, fragment, get, guard, head, health, http,
    inspector, layer, literal, logger, markdown, middleware, mount, on, on_error, openapi, options,
    patch, post, prelude, provide, proxy, put, rate_limit, redirect_back, request_id, route,
    routes, same_origin, secure_headers, serve, server, service, static_files, suspense, timeout,
    transform, transform_json, view,
};
