//! A multi-tenant gateway whose tenants are TOML files in a folder, or entries in Redis.
//!
//! `docs/gateway.md` gives the file format, the admin routes and the settings.

mod admin;
mod cli;
#[path = "../../examples/common/mod.rs"]
mod common;
mod config;
mod connections;
mod tenant;
mod upstream;

use std::fs;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;

use tempfile::TempDir;
use tokio::runtime::Builder;
use trellis_http::BoxError;
use trellis_http::auth::basic_auth;
use trellis_http::observe::{health, inspector};
use trellis_http::prelude::*;
use trellis_http::source::{Redis, Source};

use crate::cli::{Command, Tenants};
use crate::tenant::{Counters, tenant};

/// glibc's allocator takes a tenth of a proxied request's instructions.
#[cfg(feature = "mimalloc")]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

async fn run() -> Result<(), BoxError> {
    let mut scratch = None;
    let (folder, redis) = match cli::parse()? {
        Command::Serve(Tenants::Samples) => (scratch.insert(samples()?).path().to_owned(), None),
        Command::Serve(Tenants::Folder(folder)) => (folder, None),
        Command::Serve(Tenants::Redis(url)) => (PathBuf::from("."), Some(Redis::open(&url)?)),
        Command::Print(text) => {
            println!("{text}");
            return Ok(());
        }
    };
    let base = folder.clone();
    let parse = move |name: &str, text: &str| config::parse(name, text, &base);
    let tenants = match &redis {
        Some(redis) => Source::redis(redis, "tenants", parse),
        None => Source::folder(folder, "toml", parse),
    };

    let token = common::admin_token()?;
    let routes = provide(Counters::default())
        .child(provide(redis).child(tenants.each(tenant)))
        .child(admin::admin(&token, &tenants));
    let app = server()
        .bind(common::variable("HOST")?.unwrap_or_else(|| "127.0.0.1".into()))
        .port(common::port(3002)?)
        .connection_limit(connections::limit()?)
        .child(health("/health"))
        .child(route("/_inspect").child(inspector(basic_auth([("admin", &token)]))))
        .child(routes);
    let root = mount(app).await?;
    tenants.sync().await?;
    common::serve(&root).await
}

/// A copy to edit, which is removed at exit.
fn samples() -> std::io::Result<TempDir> {
    let folder = TempDir::with_prefix("tenants-")?;
    fs::create_dir(folder.path().join("public"))?;
    for (name, text) in [
        ("acme.toml", include_str!("../samples/acme.toml")),
        ("demo.toml", include_str!("../samples/demo.toml")),
        ("public/index.html", include_str!("../samples/public/index.html")),
    ] {
        fs::write(folder.path().join(name), text)?;
    }
    println!("sample tenants, to edit while it runs: {}", folder.path().display());
    println!("try /t/demo/hello, and /t/acme/hello with `X-Api-Key: k-123`");
    Ok(folder)
}

fn main() -> std::io::Result<ExitCode> {
    // On one core there is no work to steal, and the simpler scheduler saves several percent.
    let mut runtime = match std::thread::available_parallelism().map(NonZeroUsize::get) {
        Ok(1) => Builder::new_current_thread(),
        _ => Builder::new_multi_thread(),
    };
    Ok(runtime.enable_all().build()?.block_on(common::main(run())))
}
