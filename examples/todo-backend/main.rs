//! A todo list in SQLite with a page and an API, whose write routes can be unmounted while it runs.
//!
//! `docs/todo-backend.md` lists the routes and the environment variables.

mod admin;
mod api;
#[path = "../common/mod.rs"]
mod common;
mod contract;
mod pages;
mod store;

use std::process::ExitCode;

use trellis_http::BoxError;
use trellis_http::openapi::{hidden, openapi, tagged};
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
        .child(cors().path("/api"))
        .child(openapi().title("Todos").version(env!("CARGO_PKG_VERSION")))
        .child(
            provide(settings.store.clone())
                .child(hidden().child(component(pages::pages, !read_only)))
                .child(tagged("api").child(component(api::api, !read_only)))
                .child(tagged("todo-backend").child(component(contract::contract, !read_only))),
        )
        .child(component(admin::admin, controls))
        .into()
}

async fn run() -> Result<(), BoxError> {
    let port = common::port(3001)?;
    let file = common::variable("TODO_DB")?.unwrap_or_else(|| "todos.db".into());
    let store = Store::open(file.clone()).await;
    let store = store.map_err(|error| format!("cannot open {file}: {error}"))?;
    let admin_token = common::admin_token()?;

    let root = mount(component(app, Settings { port, admin_token, store })).await?;
    eprint!("{}", root.routes());
    common::serve(&root).await
}

#[tokio::main]
async fn main() -> ExitCode {
    common::main(run()).await
}
