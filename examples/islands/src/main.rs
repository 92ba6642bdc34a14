//! A small site about tea, with an island, a typed link and pages from source files.
//!
//! `cargo run -p islands`, then edit `client/` while a browser is open. PORT comes from the environment.

#[path = "../../common/mod.rs"]
mod common;
mod tea;

use std::process::ExitCode;

use trellis_http::BoxError;
use trellis_http::browser::{Bindings, live_reload, scripts};
use trellis_http::links::Link;
use trellis_http::prelude::*;
use trellis_http::view::{content_security_policy, file_routes, layout};

use crate::tea::{TeaPage, Timer};

const CLIENT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/client");
const POLICY: &str = "default-src 'self'; script-src {nonce}; style-src {nonce}; img-src data:";

async fn run() -> Result<(), BoxError> {
    Bindings::new().props::<Timer>().link::<TeaPage>().write(format!("{CLIENT}/bindings.ts"))?;
    let client = scripts(CLIENT).at("/js");
    let app = server()
        .port(common::port(3005)?)
        .child(content_security_policy(POLICY))
        .child(cfg!(debug_assertions).then(live_reload))
        .child(client.clone())
        .child(file_routes!("src/pages"))
        .child(layout(tea::frame).child(TeaPage::get(tea::page)));

    let root = mount(app).await?;
    client.sync().await?;
    common::serve(&root).await
}

#[tokio::main]
async fn main() -> ExitCode {
    common::main(run()).await
}
