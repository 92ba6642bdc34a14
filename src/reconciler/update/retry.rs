//! Asking for another try of something that waits.

use std::fmt;
use std::sync::Arc;

use super::batch::submit;
use super::commit::Receipt;
use super::job::{Op, Queue, Target};

/// Makes a failed [`error_boundary`](crate::error_boundary) try its children again.
///
/// Each boundary provides one to its fallback, as a context.
///
/// ```
/// use trellis_http::{prelude::*, state::Retry};
///
/// async fn restart(Context(retry): Context<Retry>) -> Result<StatusCode, HttpError> {
///     let commit = retry.now().await.map_err(HttpError::internal)?;
///     Ok(if commit.contained().is_empty() { StatusCode::OK } else { StatusCode::BAD_GATEWAY })
/// }
///
/// # let plugin = Element::default();
/// let app = error_boundary(|_| post("/restart", restart)).child(plugin);
/// ```
#[doc(alias("resetErrorBoundary"))]
#[derive(Clone)]
pub struct Retry {
    pub(crate) queue: Arc<Queue>,
    pub(crate) target: Target,
}

impl Retry {
    /// Queues the try. The children mount with fresh state. If they fail again, the commit lists
    /// the error as [contained](crate::Commit::contained), and mounts the fallback afresh. If the
    /// boundary has recovered or gone meanwhile, nothing changes.
    pub fn now(&self) -> Receipt {
        submit(Some(&self.queue), Op::Retry(self.target.clone()))
    }
}

impl PartialEq for Retry {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.queue, &other.queue) && self.target == other.target
    }
}

impl Eq for Retry {}

impl fmt::Debug for Retry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Retry").finish_non_exhaustive()
    }
}
