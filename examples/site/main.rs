//! A folder of Markdown as a site, which reloads in the browser when a page is saved.
//!
//! `cargo run --features markdown --example site -- FOLDER`. The default is this project's manual.

#[path = "../common/mod.rs"]
mod common;
mod shell;

use std::process::ExitCode;
use std::time::Duration;

use trellis_http::BoxError;
use trellis_http::markdown::{Pages, pages};
use trellis_http::observe::Observer;
use trellis_http::prelude::*;
use trellis_http::sse::{Sse, SseEvent};
use trellis_http::view::{content_security_policy, layout};

const USAGE: &str = "usage: site [FOLDER]
With none, it serves the manual of trellis-http. PORT comes from the environment.";
const POLICY: &str =
    "default-src 'self'; script-src {nonce}; style-src 'unsafe-inline'; img-src * data:";

async fn run() -> Result<(), BoxError> {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let site = match &arguments[..] {
        [] => pages(concat!(env!("CARGO_MANIFEST_DIR"), "/docs")),
        [flag] if flag == "--help" || flag == "-h" => {
            println!("{USAGE}");
            return Ok(());
        }
        [folder] => pages(folder),
        _ => return Err(USAGE.into()),
    };
    let site = site.serve_files();
    let routes = route("/")
        .child(content_security_policy(POLICY))
        .child(layout(shell::shell))
        .child(on_error(shell::problem))
        .child(site.clone());
    let app = server()
        .port(common::port(3003)?)
        .child(provide(site.clone()).child(get("/_reload", revisions)).child(routes));

    let root = mount(app).await?;
    site.sync().await?;
    common::serve(&root).await
}

/// The site's revision, now and whenever it changes. It is polled, since a save that is refused
/// makes no commit to hear of.
async fn revisions(Context(observer): Context<Observer>, Context(site): Context<Pages>) -> Sse {
    let ((revisions, stream), mut last) = (Sse::channel(1), String::new());
    tokio::spawn(async move {
        while !revisions.is_closed() {
            let revision = shell::revision(&observer, &site);
            if revision != last && revisions.send(SseEvent::text(&revision)).await.is_ok() {
                last = revision;
            }
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    });
    stream
}

#[tokio::main]
async fn main() -> ExitCode {
    common::main(run()).await
}
