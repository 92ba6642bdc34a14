//! A folder of Markdown as a site, which reloads in the browser when a page is saved.
//!
//! `cargo run --features markdown --example site -- FOLDER`. The default is this project's manual.

#[path = "../common/mod.rs"]
mod common;
mod shell;

use std::path::PathBuf;
use std::process::ExitCode;

use trellis_http::markdown::{Document, pages};
use trellis_http::prelude::*;
use trellis_http::view::{content_security_policy, layout};
use trellis_http::{BoxError, Observer, Sse, SseEvent};

const USAGE: &str = "usage: site [FOLDER]
With none, it serves the manual of trellis-http. PORT comes from the environment.";
const POLICY: &str =
    "default-src 'self'; script-src {nonce}; style-src 'unsafe-inline'; img-src * data:";

async fn run() -> Result<(), BoxError> {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let folder = match &arguments[..] {
        [] => PathBuf::from(concat!(env!("CARGO_MANIFEST_DIR"), "/docs")),
        [flag] if flag == "--help" || flag == "-h" => {
            println!("{USAGE}");
            return Ok(());
        }
        [folder] => folder.into(),
        _ => return Err(USAGE.into()),
    };
    let site = pages(folder).with_files().transform(hide_scaffolding);
    let routes = route("/")
        .child(content_security_policy(POLICY))
        .child(layout(shell::shell))
        .child(on_error(shell::problem))
        .child(site.clone());
    let app = server()
        .port(common::port(3003)?)
        .child(get("/_reload", commits))
        .child(provide(site.clone()).child(routes));

    let root = mount(app).await?;
    site.sync().await?;
    common::serve(&root).await
}

/// The table's version, now and after each commit.
async fn commits(Context(observer): Context<Observer>) -> Sse {
    let (mut events, (versions, stream)) = (observer.subscribe(), Sse::channel(1));
    tokio::spawn(async move {
        while versions.send(SseEvent::text(observer.routes().version().to_string())).await.is_ok() {
            tokio::select! {
                _ = events.recv() => {}
                () = versions.closed() => {}
            }
        }
    });
    stream
}

/// Drops the lines of a Rust example that start with `# `, as rustdoc does.
fn hide_scaffolding(document: &mut Document) -> Result<(), BoxError> {
    let mut is_rust = false;
    let lines = document.content.split_inclusive('\n').filter(|line| {
        if let Some(language) = line.strip_prefix("```") {
            is_rust = language.starts_with("rust");
        }
        !(is_rust && line.starts_with("# "))
    });
    document.content = lines.collect();
    Ok(())
}

#[tokio::main]
async fn main() -> ExitCode {
    common::main(run()).await
}
