//! `GET /users/:id` answering JSON, on each framework with its defaults and one thread, and the
//! other servers that the benchmarks start.

use std::convert::Infallible;
use std::fs;
use std::io::Read;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::serve::ListenerExt;
use http_body_util::Full;
use hyper::body::Incoming;
use serde::Serialize;
use tokio::net::TcpListener;
use trellis_http::assets::static_files;
use trellis_http::middlewares::rate_limit;
use trellis_http::observe::{metric_label, metrics};
use trellis_http::prelude::*;
use trellis_http::serving::{Certificate, Server};
use trellis_http::websocket::WebSocketUpgrade;

use crate::Result;
use crate::tenants::{self, Tenant, tenant};

pub(crate) const PATH: &str = "/users/42";
pub(crate) const BODY: &str = r#"{"id":42,"name":"Ada"}"#;
const MINUTE: Duration = Duration::from_secs(60);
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
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    if name.ends_with("+limit") {
        runtime = tokio::runtime::Builder::new_multi_thread();
        runtime.worker_threads(2);
    }
    runtime.enable_all().build()?.block_on(async {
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
            "axum+limit" => axum_with_limit().await,
            "axum+tls" => axum_with_tls().await,
            "trellis+limit" => {
                ours(server().child(rate_limit(u64::MAX / 2, MINUTE)).child(users())).await
            }
            "trellis+tls" => {
                let certificate =
                    Certificate::from_pem(fs::read("chain.pem")?, fs::read("key.pem")?)?;
                ours(server().tls(certificate).child(users())).await
            }
            "files" => {
                ours(server().child(route("/t/acme").child(static_files(std::env::current_dir()?))))
                    .await
            }
            "files-inline" => {
                let files = static_files(std::env::current_dir()?).stat_inline();
                ours(server().child(route("/t/acme").child(files))).await
            }
            "echo" => ours(server().child(get("/echo", echo))).await,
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
        .child(users())
        .child(each(&tenants, tenant));
    let root = mount(app).await?;
    println!("{}", root.listen().await?[0]);
    if is_changing {
        change_every_millisecond(&tenants).await?;
    }
    std::future::pending().await
}

async fn measured(has_label: bool) -> Result {
    let users =
        if has_label { metric_label("tenant", "acme").child(users()).into() } else { users() };
    ours(server().child(metrics()).child(users)).await
}

fn users() -> Element {
    get("/users/:id", |Path(id): Path<u32>| async move { Json(user(id)) }).into()
}

async fn echo(upgrade: WebSocketUpgrade) -> Response {
    upgrade.accept(|mut socket| async move {
        while let Some(message) = socket.recv().await
            && socket.send(message).await.is_ok()
        {}
    })
}

async fn ours(server: Server) -> Result {
    let root = mount(server.port(0)).await?;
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

fn axum_users() -> axum::Router {
    let handler = |axum::extract::Path(id)| async move { axum::Json(user(id)) };
    axum::Router::new().route("/users/{id}", axum::routing::get(handler))
}

async fn axum(layers: usize) -> Result {
    use axum::extract::Request;
    use axum::middleware::{Next, from_fn};

    let mut app = axum_users();
    for _ in 0..layers {
        app = app
            .layer(from_fn(|request: Request, next: Next| async move { next.run(request).await }));
    }
    let listener = TcpListener::bind(LOOPBACK).await?;
    println!("{}", listener.local_addr()?);
    Ok(axum::serve(listener.tap_io(|stream| drop(stream.set_nodelay(true))), app).await?)
}

/// By the client's address and with the same kind of headers, as ours is.
async fn axum_with_limit() -> Result {
    let mut limit = tower_governor::governor::GovernorConfigBuilder::default().use_headers();
    let limit = limit.per_nanosecond(1).burst_size(u32::MAX).finish().ok_or("no limit")?;
    let app = axum_users().layer(tower_governor::GovernorLayer::new(limit));
    let listener = TcpListener::bind(LOOPBACK).await?;
    println!("{}", listener.local_addr()?);
    let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
    Ok(axum::serve(listener, app.into_make_service_with_connect_info::<SocketAddr>()).await?)
}

/// axum has no TLS of its own, so this is rustls with its defaults.
async fn axum_with_tls() -> Result {
    use hyper_util::rt::{TokioExecutor, TokioIo};
    use rustls::pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject};

    let (chain, key) =
        (CertificateDer::from_pem_file("chain.pem")?, PrivateKeyDer::from_pem_file("key.pem")?);
    let tls = rustls::ServerConfig::builder_with_provider(
        rustls::crypto::aws_lc_rs::default_provider().into(),
    );
    let tls = tls.with_safe_default_protocol_versions()?.with_no_client_auth();
    let acceptor =
        tokio_rustls::TlsAcceptor::from(Arc::new(tls.with_single_cert(vec![chain], key)?));
    let service = hyper_util::service::TowerToHyperService::new(axum_users().with_state(()));
    let listener = TcpListener::bind(LOOPBACK).await?;
    println!("{}", listener.local_addr()?);
    loop {
        let (stream, _) = listener.accept().await?;
        stream.set_nodelay(true)?;
        let (handshake, service) = (acceptor.accept(stream), service.clone());
        tokio::spawn(async move {
            let builder = hyper_util::server::conn::auto::Builder::new(TokioExecutor::new());
            builder.serve_connection(TokioIo::new(handshake.await?), service).await
        });
    }
}

async fn actix() -> Result {
    use actix_web::{App, HttpServer, web};

    let handler = |id: web::Path<u32>| async move { web::Json(user(*id)) };
    let app = move || App::new().route("/users/{id}", web::get().to(handler));
    let server = HttpServer::new(app).workers(1).bind(LOOPBACK)?;
    println!("{}", server.addrs()[0]);
    Ok(server.run().await?)
}
