//! What the examples do alike as processes: settings, logging, listening and stopping.
#![allow(dead_code, reason = "each example uses a part of it")]

use std::io::IsTerminal;
use std::process::ExitCode;

use trellis_http::{BoxError, Root};

/// Logs to standard error, and reports a failure there.
pub(crate) async fn main(run: impl Future<Output = Result<(), BoxError>>) -> ExitCode {
    let is_terminal = std::io::stderr().is_terminal();
    tracing_subscriber::fmt().with_writer(std::io::stderr).with_ansi(is_terminal).init();
    match run.await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

/// An empty variable counts as unset, so an empty `ADMIN_TOKEN` never opens the admin routes.
pub(crate) fn variable(name: &str) -> Result<Option<String>, BoxError> {
    let value = std::env::var_os(name).unwrap_or_default();
    let value = value.to_str().ok_or_else(|| format!("{name} is not UTF-8"))?.trim();
    Ok((!value.is_empty()).then(|| value.to_owned()))
}

pub(crate) fn port(default: u16) -> Result<u16, BoxError> {
    let Some(port) = variable("PORT")? else { return Ok(default) };
    Ok(port.parse().map_err(|_| format!("PORT is not a port number: {port}"))?)
}

/// `ADMIN_TOKEN`, or else a random one, which is printed.
pub(crate) fn admin_token() -> Result<String, BoxError> {
    Ok(variable("ADMIN_TOKEN")?.unwrap_or_else(|| {
        let token = uuid::Uuid::new_v4().simple().to_string();
        println!("admin token: {token}");
        token
    }))
}

/// Listens, says where, and shuts down at SIGINT or SIGTERM.
pub(crate) async fn serve(root: &Root) -> Result<(), BoxError> {
    let stopped = stop_signal()?;
    println!("listening on http://{}", root.listen().await?[0]);
    stopped.await;
    root.shutdown().await;
    Ok(())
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
