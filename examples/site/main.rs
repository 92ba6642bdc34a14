//! A folder of Markdown as a site, which reloads in the browser when a page is saved.
//!
//! `cargo run --features markdown --example site -- FOLDER`. The default is this project's manual.
//! With the feature `scripts` too, MDX pages can use the islands in the folder's `_client`.

#[path = "../common/mod.rs"]
mod common;
mod components;
mod menu;
mod shell;

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::process::ExitCode;

use tokio::sync::broadcast::{Receiver, error::RecvError};
use trellis_http::browser::live_reload;
use trellis_http::markdown::{Pages, Renderer, pages};
use trellis_http::prelude::*;
use trellis_http::view::{content_security_policy, layout};
use trellis_http::{BoxError, Event};

const USAGE: &str = "usage: site [FOLDER]
With none, it serves the manual of trellis-http. PORT comes from the environment.";
const POLICY: &str = "default-src 'self'; script-src {nonce}; style-src 'self' 'unsafe-inline'; \
                      img-src * data:; media-src *";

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
    let renderer = Renderer::new()
        .sanitize_html()
        .highlight()
        .component("Callout", components::callout)
        .component("Island", components::island);
    let site = pages(&folder).renderer(renderer).serve_files();
    let menu = site.clone();
    let routes = route("/")
        .child(content_security_policy(POLICY))
        .child(live_reload())
        .child(middleware(move |request, next| open_on_a_page(menu.clone(), request, next)))
        .child(layout(shell::shell))
        .child(on_error(shell::problem))
        .child(site.clone());

    #[cfg(feature = "scripts")]
    let client = Some(folder.join("_client")).filter(|client| client.is_dir());
    #[cfg(feature = "scripts")]
    let client = client.map(|client| trellis_http::browser::scripts(client).at("/_client"));
    #[cfg(feature = "scripts")]
    let routes = routes.child(client.clone());

    let app = server().port(common::port(3003)?).child(provide(site.clone()).child(routes));
    let root = mount(app).await?;
    site.sync().await?;
    #[cfg(feature = "scripts")]
    if let Some(client) = client {
        client.sync().await?;
    }
    tokio::spawn(log_broken_links(site, root.subscribe()));
    common::serve(&root).await
}

/// A folder with neither an index nor a README opens on the first page of its menu.
async fn open_on_a_page(site: Pages, request: Request, next: Next) -> Response {
    let is_top = request.path() == "/";
    let response = next.run(request).await;
    let is_missing = is_top && response.status() == StatusCode::NOT_FOUND;
    let first = is_missing.then(|| menu::Folder::of(&site).first_path()).flatten();
    first.map_or(response, |path| Redirect::temporary(path).into_response())
}

/// Logs each link once, when it breaks. That may be at a change of the page that it leads to.
async fn log_broken_links(site: Pages, mut commits: Receiver<Event>) {
    let mut logged = BTreeSet::new();
    loop {
        let broken: BTreeSet<_> =
            site.broken_links().await.iter().map(ToString::to_string).collect();
        broken.difference(&logged).for_each(|link| tracing::warn!("{link}"));
        logged = broken;
        if let Err(RecvError::Closed) = commits.recv().await {
            return;
        }
    }
}

#[tokio::main]
async fn main() -> ExitCode {
    common::main(run()).await
}
