//! Loads that end when the test says so.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use tokio::sync::Semaphore;
use trellis_http::Root;

use super::{Fault, outline};

pub(crate) struct Loads(Arc<Gate>);

/// Counts as under way for as long as it, or a clone, is held.
#[derive(Clone)]
pub(crate) struct Load(Arc<Gate>);

struct Gate {
    permits: Semaphore,
    finished: AtomicUsize,
}

impl Loads {
    pub(crate) fn new() -> Self {
        Self(Arc::new(Gate { permits: Semaphore::new(0), finished: AtomicUsize::new(0) }))
    }

    pub(crate) fn begin(&self) -> Load {
        Load(Arc::clone(&self.0))
    }

    pub(crate) async fn release_one(&self) {
        self.0.permits.add_permits(1);
        tokio::task::yield_now().await;
    }

    /// Whether any load is under way.
    pub(crate) fn are_pending(&self) -> bool {
        Arc::strong_count(&self.0) > 1
    }

    /// Leaves the loads that have not been released pending, and the root idle.
    pub(crate) async fn pause(&self, root: &Root) {
        loop {
            let before = self.0.finished.load(SeqCst);
            root.flush().await;
            // A load that was released and then aborted gives its permit back as it is dropped.
            tokio::task::yield_now().await;
            self.0.permits.forget_permits(usize::MAX);
            tokio::task::yield_now().await;
            if before == self.0.finished.load(SeqCst) {
                return root.flush().await;
            }
        }
    }

    /// Lets every load end, and those that follow from them. Tasks run on the test's own thread, so
    /// a load that is no longer held has delivered its value.
    pub(crate) async fn release_all(&self, root: &Root) -> Result<(), Fault> {
        for _ in 0..10_000 {
            let before = (Arc::strong_count(&self.0), self.0.finished.load(SeqCst));
            root.flush().await;
            if before == (1, self.0.finished.load(SeqCst)) && Arc::strong_count(&self.0) == 1 {
                self.0.permits.forget_permits(usize::MAX);
                return Ok(());
            }
            self.release_one().await;
        }
        Err(("restless", format!("the loads never end in\n{}", outline(root).await)))
    }
}

impl Load {
    pub(crate) async fn finish(&self) {
        self.0.permits.acquire().await.unwrap().forget();
        self.0.finished.fetch_add(1, SeqCst);
    }
}
