//! Listening until the process is told to stop.

use trellis_http::{BoxError, Root};

/// Listens, says where, and shuts down at SIGINT or SIGTERM.
pub(crate) async fn serve(root: &Root) -> Result<(), BoxError> {
    let stopped = stop_signal()?;
    let addresses = root.listen().await?;
    // The plain one comes last, since whoever starts the program waits for that line.
    addresses.get(1).inspect(|second| println!("listening on https://{second}"));
    println!("listening on http://{}", addresses[0]);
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
