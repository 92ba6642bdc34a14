//! A multi-tenant gateway whose tenants are TOML files in a folder, or entries in Redis.
//!
//! `docs/gateway.md` gives the file format, the admin routes and the settings.

mod admin;
mod check;
mod cli;
mod config;
mod connections;
mod domains;
mod folders;
mod refusal;
mod serving;
mod settings;
mod tenant;
mod upstream;

use std::fs;
use std::io::IsTerminal;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use tempfile::TempDir;
use tokio::runtime::Builder;
use trellis_http::BoxError;
use trellis_http::observe::{health, metrics};
use trellis_http::prelude::*;
use trellis_http::serving::Server;
use trellis_http::source::{Redis, Source};
use trellis_http::tree::provide_to_components;

use crate::cli::{Command, Tenants};
use crate::folders::Folders;
use crate::settings::{Abilities, AccessLog};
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
        Command::Check(folder) => return check::check(folder).await,
        Command::Print(text) => {
            println!("{text}");
            return Ok(());
        }
    };
    let (access_log, issuer) = (settings::access_log()?, settings::acme(redis.as_ref())?);
    let log = tracing_subscriber::fmt().with_writer(std::io::stderr);
    if access_log == AccessLog::Json {
        log.json().flatten_event(true).init();
    } else {
        log.with_ansi(std::io::stderr().is_terminal()).init();
    }
    let folders = Folders { base: folder.clone(), state: settings::state_folder()? };
    let abilities =
        Abilities { has_tls: settings::tls_port()?.is_some(), has_acme: issuer.is_some() };
    let parse = move |name: &str, text: &str| config::parse(name, text, &folders, abilities);
    let tenants = match &redis {
        Some(redis) => Source::redis(redis, "tenants", parse),
        None => Source::folder(folder, "toml", parse),
    };

    let token = settings::admin_token()?;
    let admin_listener = settings::admin_listener()?;
    let admin = admin::admin(&token, &tenants, admin_listener.is_some());
    let routes = provide_to_components(token)
        .child(provide_to_components(redis).child(tenants.each(tenant)));
    let routes: Element = match issuer {
        Some(issuer) => issuer.child(routes).into(),
        None => routes.into(),
    };
    let serve = |server: Server, routes: Element| {
        let log = (access_log != AccessLog::Off).then(logger);
        server.child(metrics()).child(log).child(health("/health")).child(routes)
    };
    let public = serve(settings::listener()?, routes);
    let app = provide_to_components(Counters::default());
    let app = match admin_listener {
        Some(listener) => app.child(public).child(serve(listener, admin)),
        None => app.child(public.child(admin)),
    };
    let root = mount(app).await?;
    tenants.sync().await?;
    tokio::spawn(retry_refused(tenants.clone()));
    serving::serve(&root, abilities.has_tls, async || reload(&tenants).await).await
}

async fn reload(tenants: &Source<Arc<config::Tenant>>) {
    match tenants.sync().await.and(tenants.reparse().await) {
        Ok(()) => tracing::info!("the tenants have been read again"),
        Err(error) => tracing::warn!(%error, "the tenants cannot be read again"),
    }
}

/// A certificate or a folder may be put right after the tenant's file that names it.
async fn retry_refused(tenants: Source<Arc<config::Tenant>>) {
    loop {
        tokio::time::sleep(domains::POLL).await;
        // The source reports an outage itself.
        let _ = tenants.reparse().await;
    }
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
    let outcome = runtime.enable_all().build()?.block_on(run());
    Ok(outcome
        .inspect_err(|error| eprintln!("error: {error}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS))
}
