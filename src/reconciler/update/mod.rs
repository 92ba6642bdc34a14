//! How a change gets from any thread to the writer, and how its outcome gets back.

mod author;
mod batch;
mod collection;
mod commit;
mod conditional;
mod expand;
mod inbox;
mod job;
mod retry;
mod rows;
mod setter;
mod store;
mod sync;

pub(crate) use self::author::Author;
pub use self::batch::batch;
pub(crate) use self::batch::submit;
pub use self::collection::Collection;
pub use self::commit::{Commit, Event, Receipt};
pub(crate) use self::commit::{Outcome, TableChanges, trace};
pub(crate) use self::job::{Delivery, ErasedCollection, Job, Op, Queue, Target, Update};
pub use self::retry::Retry;
pub(crate) use self::rows::SyncRequest;
pub use self::setter::Setter;
pub(crate) use self::store::Item;
pub use self::sync::SyncReport;
