//! A multi-tenant gateway whose tenants are TOML files in a folder, or entries in Redis.
//!
//! `docs/gateway.md` gives the file format, the admin routes and the settings.

mod admin;
#[path = "../common/mod.rs"]
mod common;
mod config;
mod tenant;

use std::fs;
use std::path::PathBuf;
use std::process::ExitCode;

use tempfile::TempDir;
use trellis_http::prelude::*;
use trellis_http::{BoxError, Redis, Source, basic_auth, health, inspector};

use crate::tenant::{Counters, tenant};

const USAGE: &str = "usage: gateway [--tenants DIR | --redis URL]
With neither, it serves sample tenants. HOST, PORT and ADMIN_TOKEN come from the environment.";

async fn run() -> Result<(), BoxError> {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let mut scratch = None;
    let (folder, redis) = match &arguments[..] {
        [] => (scratch.insert(samples()?).path().to_owned(), None),
        [flag, folder] if flag == "--tenants" => (folder.into(), None),
        [flag, url] if flag == "--redis" => {
            (PathBuf::from("."), Some(Redis::open(&url.to_string_lossy())?))
        }
        [flag] if flag == "--help" || flag == "-h" => {
            println!("{USAGE}");
            return Ok(());
        }
        _ => return Err(USAGE.into()),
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
        ("acme.toml", include_str!("samples/acme.toml")),
        ("demo.toml", include_str!("samples/demo.toml")),
        ("public/index.html", include_str!("samples/public/index.html")),
    ] {
        fs::write(folder.path().join(name), text)?;
    }
    println!("sample tenants, to edit while it runs: {}", folder.path().display());
    println!("try /t/demo/hello, and /t/acme/hello with `X-Api-Key: k-123`");
    Ok(folder)
}

#[tokio::main]
async fn main() -> ExitCode {
    common::main(run()).await
}
