//! An axum app with fixed routes, and a tree nested in it whose routes come and go.
//!
//! ```sh
//! ADMIN_TOKEN=secret cargo run --example embed-axum
//! curl -X PUT -H 'Authorization: Bearer secret' localhost:3000/admin/plugins/billing
//! curl localhost:3000/plugins/billing
//! ```

use std::net::Ipv4Addr;

use axum::extract::{Path as AxumPath, State};
use subtle::ConstantTimeEq;
use trellis_http::BoxError;
use trellis_http::prelude::*;

#[derive(Clone)]
struct Admin {
    plugins: Collection<String, String>,
    authorization: String,
}

fn plugin(_: &mut Scope, name: &String) -> Element {
    let greeting = format!("Hello from the {name} plugin\n");
    get(literal(name), || async { greeting }).into()
}

/// An ordinary axum handler: PUT mounts a plugin, and DELETE unmounts it.
async fn manage(
    State(admin): State<Admin>,
    AxumPath(name): AxumPath<String>,
    method: Method,
    headers: HeaderMap,
) -> Result<StatusCode, (StatusCode, String)> {
    let sent = headers.get("authorization").map_or(&[][..], |value| value.as_bytes());
    if !bool::from(sent.ct_eq(admin.authorization.as_bytes())) {
        return Err((StatusCode::UNAUTHORIZED, "Send the admin token as a bearer token\n".into()));
    }
    let change = match method {
        Method::PUT => admin.plugins.insert(name.clone(), name),
        _ => admin.plugins.remove(&name),
    };
    match change.await {
        Ok(_) => Ok(StatusCode::NO_CONTENT),
        Err(error) => Err((StatusCode::UNPROCESSABLE_ENTITY, format!("{}\n", error.message()))),
    }
}

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    let port = std::env::var("PORT").unwrap_or_else(|_| "3000".into());
    let port = port.parse().map_err(|_| format!("PORT is not a port number: {port}"))?;
    let token = std::env::var("ADMIN_TOKEN").ok().filter(|token| !token.is_empty());
    let token = token.unwrap_or_else(|| {
        let token = uuid::Uuid::new_v4().simple().to_string();
        println!("admin token: {token}");
        token
    });

    let plugins = Collection::from_iter([("demo".to_owned(), "demo".to_owned())]);
    let root = mount(each(&plugins, plugin)).await?;

    let app = axum::Router::new()
        .route("/", axum::routing::get(|| async { "Hello from axum; try /plugins/demo\n" }))
        .route("/admin/plugins/{name}", axum::routing::put(manage).delete(manage))
        .nest_service("/plugins", root.service())
        .with_state(Admin { plugins, authorization: format!("Bearer {token}") });

    let listener = tokio::net::TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await;
    let listener = listener.map_err(|error| format!("cannot listen on port {port}: {error}"))?;
    println!("listening on http://{}", listener.local_addr()?);
    let interrupted = async { tokio::signal::ctrl_c().await.unwrap_or_default() };
    axum::serve(listener, app).with_graceful_shutdown(interrupted).await?;
    root.shutdown().await;
    Ok(())
}
