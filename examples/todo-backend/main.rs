//! A todo list in SQLite, whose write routes can be unmounted while it runs.
//!
//! `docs/todo-backend.md` lists the routes and the environment variables.

mod admin;
mod api;
mod contract;
mod store;

use std::io::IsTerminal;
use std::process::ExitCode;

use trellis_http::BoxError;
use trellis_http::prelude::*;

use crate::store::Store;

#[derive(PartialEq)]
struct Settings {
    port: u16,
    admin_token: String,
    store: Store,
}

fn app(cx: &mut Scope, settings: &Settings) -> Element {
    let (read_only, set_read_only) = cx.use_state(|| false);
    let controls = admin::Controls { token: settings.admin_token.clone(), set_read_only };

    server()
        .port(settings.port)
        .child(logger())
        // At the server's level, so that a page on another origin can read a 404 or a 405 too.
        .child(cors().path("/todos"))
        .child(
            provide(settings.store.clone())
                .child(component(api::api, !read_only))
                .child(component(contract::contract, !read_only)),
        )
        .child(component(admin::admin, controls))
        .into()
}

async fn run() -> Result<(), BoxError> {
    let port = variable("PORT")?.unwrap_or_else(|| "3001".into());
    let port = port.parse().map_err(|_| format!("PORT is not a port number: {port}"))?;
    let file = variable("TODO_DB")?.unwrap_or_else(|| "todos.db".into());
    let store = Store::open(file.clone()).await;
    let store = store.map_err(|error| format!("cannot open {file}: {error}"))?;
    let admin_token = variable("ADMIN_TOKEN")?.unwrap_or_else(|| {
        let token = uuid::Uuid::new_v4().simple().to_string();
        println!("admin token: {token}");
        token
    });

    let stopped = stop_signal()?;
    let root = mount(component(app, Settings { port, admin_token, store })).await?;
    println!("listening on http://{}", root.listen().await?[0]);
    eprint!("{}", root.routes());
    stopped.await;
    root.shutdown().await;
    Ok(())
}

/// An empty variable counts as unset, so an empty `ADMIN_TOKEN` never opens the admin route.
fn variable(name: &str) -> Result<Option<String>, BoxError> {
    let value = std::env::var_os(name).unwrap_or_default();
    let value = value.to_str().ok_or_else(|| format!("{name} is not UTF-8"))?.trim();
    Ok((!value.is_empty()).then(|| value.to_owned()))
}

#[cfg(unix)]
fn stop_signal() -> std::io::Result<impl Future> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut int, mut term) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! { _ = int.recv() => {}, _ = term.recv() => {} }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> std::io::Result<impl Future> {
    Ok(tokio::signal::ctrl_c())
}

#[tokio::main]
async fn main() -> ExitCode {
    let is_terminal = std::io::stderr().is_terminal();
    tracing_subscriber::fmt().with_writer(std::io::stderr).with_ansi(is_terminal).init();
    match run().await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
