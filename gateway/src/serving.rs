//! Listening until the process is told to stop.

use trellis_http::{BoxError, Root};

/// Listens, says where, calls `reload` at SIGHUP, and shuts down at SIGINT or SIGTERM.
pub(crate) async fn serve(
    root: &Root,
    has_tls: bool,
    reload: impl AsyncFn(),
) -> Result<(), BoxError> {
    let stopped = handle_signals(reload)?;
    // In the order of the tree.
    let mut addresses = root.listen().await?.into_iter();
    let plain = addresses.next().ok_or("nothing listens")?;
    let secure = has_tls.then(|| addresses.next()).flatten();
    addresses.next().inspect(|admin| println!("admin routes on http://{admin}"));
    secure.inspect(|secure| println!("listening on https://{secure}"));
    // It comes last, since whoever starts the program waits for this line.
    println!("listening on http://{plain}");
    stopped.await;
    root.shutdown().await;
    Ok(())
}

/// Completes when it is time to stop.
#[cfg(unix)]
fn handle_signals(reload: impl AsyncFn()) -> std::io::Result<impl Future> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut int, mut term) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    let mut hangup = signal(SignalKind::hangup())?;
    Ok(async move {
        let reloading = async {
            while hangup.recv().await.is_some() {
                reload().await;
            }
        };
        tokio::select! { _ = int.recv() => {}, _ = term.recv() => {}, () = reloading => {} }
    })
}

#[cfg(not(unix))]
fn handle_signals(_: impl AsyncFn()) -> std::io::Result<impl Future> {
    Ok(tokio::signal::ctrl_c())
}
