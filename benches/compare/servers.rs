//! `GET /users/:id` answering JSON, on each framework with its defaults and one thread.

use std::convert::Infallible;
use std::io::Read;
use std::time::{Duration, Instant};

use axum::serve::ListenerExt;
use http_body_util::Full;
use hyper::body::Incoming;
use serde::Serialize;
use tokio::net::TcpListener;
use trellis_http::observe::{metric_label, metrics};
use trellis_http::prelude::*;

use crate::Result;
use crate::tenants::{self, Tenant, tenant};

pub(crate) const PATH: &str = "/users/42";
pub(crate) const BODY: &str = r#"{"id":42,"name":"Ada"}"#;
const LOOPBACK: &str = "127.0.0.1:0";

#[derive(Serialize)]
struct User {
    id: u32,
    name: &'static str,
}

fn user(id: u32) -> User {
    User { id, name: "Ada" }
}

/// Prints its address, and serves until standard input closes.
pub(crate) fn serve(name: &str) -> Result {
    std::thread::spawn(|| {
        let closed = std::io::stdin().read_to_end(&mut Vec::new());
        std::process::exit(i32::from(closed.is_err()))
    });
    if name == "actix" {
        return actix_web::rt::System::new().block_on(actix());
    }
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        match name {
            "hyper" => bare_hyper().await,
            "axum" => axum(0).await,
            "axum+5" => axum(5).await,
            "trellis" => trellis(0, 0, false).await,
            "trellis+5" => trellis(5, 0, false).await,
            "trellis+metrics" => measured(false).await,
            "trellis+label" => measured(true).await,
            "trellis-large" => trellis(0, 10_000, false).await,
            "trellis-changing" => trellis(0, 10_000, true).await,
            _ => Err(format!("no server is named {name}").into()),
        }
    })
}

async fn trellis(layers: usize, tenant_count: usize, is_changing: bool) -> Result {
    let tenants = tenants::collect(tenants::many(tenant_count, 10));
    let pass = |_| middleware(|request, next: Next| async move { next.run(request).await });
    let app = server()
        .port(0)
        .children((0..layers).map(pass))
        .child(get("/users/:id", |Path(id): Path<u32>| async move { Json(user(id)) }))
        .child(each(&tenants, tenant));
    let root = mount(app).await?;
    println!("{}", root.listen().await?[0]);
    if is_changing {
        change_every_millisecond(&tenants).await?;
    }
    std::future::pending().await
}

async fn measured(has_label: bool) -> Result {
    let users = get("/users/:id", |Path(id): Path<u32>| async move { Json(user(id)) });
    let users: Element =
        if has_label { metric_label("tenant", "acme").child(users).into() } else { users.into() };
    let root = mount(server().port(0).child(metrics()).child(users)).await?;
    println!("{}", root.listen().await?[0]);
    std::future::pending().await
}

/// Adds a tenant, then removes it. Prints the rate that it keeps, five times a second.
async fn change_every_millisecond(tenants: &Collection<String, Tenant>) -> Result {
    let mut ticks = tokio::time::interval(Duration::from_millis(1));
    let mut rng = fastrand::Rng::with_seed(1);
    loop {
        let started = Instant::now();
        for _ in 0..100 {
            let new = Tenant::new(rng.usize(..tenants.len()) * 2 + 1, 10);
            ticks.tick().await;
            tenants.insert(new.name.clone(), new.clone()).await?;
            ticks.tick().await;
            tenants.remove(&new.name).await?;
        }
        println!("{}", 200.0 / started.elapsed().as_secs_f64());
    }
}

async fn bare_hyper() -> Result {
    async fn answer(
        request: http::Request<Incoming>,
    ) -> std::result::Result<http::Response<Full<Bytes>>, Infallible> {
        let id = request.uri().path().strip_prefix("/users/").and_then(|id| id.parse().ok());
        let json = id.and_then(|id| serde_json::to_vec(&user(id)).ok());
        let mut response = http::Response::new(Full::from(json.unwrap_or_default()));
        let content_type = const { http::HeaderValue::from_static("application/json") };
        response.headers_mut().insert(http::header::CONTENT_TYPE, content_type);
        Ok(response)
    }
    let listener = TcpListener::bind(LOOPBACK).await?;
    println!("{}", listener.local_addr()?);
    loop {
        let (stream, _) = listener.accept().await?;
        stream.set_nodelay(true)?;
        let (stream, service) =
            (hyper_util::rt::TokioIo::new(stream), hyper::service::service_fn(answer));
        tokio::spawn(hyper::server::conn::http1::Builder::new().serve_connection(stream, service));
    }
}

async fn axum(layers: usize) -> Result {
    use axum::extract::{Path, Request};
    use axum::middleware::{Next, from_fn};

    let handler = |Path(id): Path<u32>| async move { axum::Json(user(id)) };
    let mut app = axum::Router::new().route("/users/{id}", axum::routing::get(handler));
    for _ in 0..layers {
        app = app
            .layer(from_fn(|request: Request, next: Next| async move { next.run(request).await }));
    }
    let listener = TcpListener::bind(LOOPBACK).await?;
    println!("{}", listener.local_addr()?);
    Ok(axum::serve(listener.tap_io(|stream| drop(stream.set_nodelay(true))), app).await?)
}

async fn actix() -> Result {
    use actix_web::{App, HttpServer, web};

    let handler = |id: web::Path<u32>| async move { web::Json(user(*id)) };
    let app = move || App::new().route("/users/{id}", web::get().to(handler));
    let server = HttpServer::new(app).workers(1).bind(LOOPBACK)?;
    println!("{}", server.addrs()[0]);
    Ok(server.run().await?)
}
