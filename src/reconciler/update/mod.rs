//! How a change gets from any thread to the writer, and how its outcome gets back.

mod batch;
mod collection;
mod commit;
mod erased;
mod job;
mod queue;
mod retry;
mod setter;
mod sync;

pub use self::batch::batch;
pub(crate) use self::batch::submit;
pub use self::collection::Collection;
pub(crate) use self::collection::Item;
pub use self::commit::{Commit, Event, Receipt};
pub(crate) use self::commit::{Outcome, TableChanges, trace};
pub(crate) use self::erased::ErasedCollection;
pub(crate) use self::job::{Delivery, Job, Op, Target, Update};
pub(crate) use self::queue::Queue;
pub use self::retry::Retry;
pub use self::setter::Setter;
pub use self::sync::SyncReport;
pub(crate) use self::sync::{RowChanges, SyncRequest};
