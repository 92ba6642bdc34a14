//! Keeping a panic in users' code from ending the writer's thread.

use std::any::Any;
use std::future::poll_fn;
use std::panic::{self, AssertUnwindSafe};
use std::pin::pin;
use std::task::Poll;

use crate::error::panic_text;

/// The future is not polled again after a panic, so nobody sees the state that it left.
pub(crate) async fn catch_unwind<T>(future: impl Future<Output = T>) -> std::thread::Result<T> {
    let mut future = pin!(future);
    poll_fn(|cx| match panic::catch_unwind(AssertUnwindSafe(|| future.as_mut().poll(cx))) {
        Ok(poll) => poll.map(Ok),
        Err(panic) => Poll::Ready(Err(panic)),
    })
    .await
}

pub(crate) fn log_panic(culprit: &str, panic: &(dyn Any + Send)) {
    tracing::error!(target: "trellis_http", panic = panic_text(panic), "{culprit} panicked");
}

/// Runs users' code where a panic can no longer fail anything, and logs one.
pub(crate) fn catch_and_log<T>(culprit: &str, run: impl FnOnce() -> T) -> Option<T> {
    panic::catch_unwind(AssertUnwindSafe(run))
        .inspect_err(|panic| log_panic(culprit, &**panic))
        .ok()
}

/// Drops values one by one, since two destructors panicking in one drop would abort the process.
pub(crate) fn discard<T>(values: impl IntoIterator<Item = T>) {
    for value in values {
        catch_and_log("a destructor", || drop(value));
    }
}
