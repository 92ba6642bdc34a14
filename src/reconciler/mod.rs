//! The retained tree, its diff, hooks, scheduling and transactions. Generic over a [`Host`].
//!
//! One thread, the writer, owns the tree and edits it in place under a journal. A failed transaction
//! therefore leaves no trace, and a successful one costs only the nodes that it touched.
//!
//! Each folder imports only those below it in this list:
//!
//! - `scheduler` takes jobs from the queue, in order, on the writer's thread.
//! - `planner` decides which changes to try together, and keeps those that wait.
//! - `render` makes one attempt at a commit.
//! - `tree` holds the mounted nodes and the journal.
//! - `element` describes a tree, as a render returns it.
//! - `hooks` is what a component can call.
//! - `update` carries changes from any thread to the queue.
//! - `common` has the keys, values and ids that all of them use.
//!
//! It imports only `error`, and knows no HTTP.

mod common;
mod element;
mod hooks;
mod planner;
mod render;
mod scheduler;
mod tree;
mod update;

#[cfg(test)]
mod tests;

pub use self::common::{Backoff, Contexts, Key, Shared};
pub(crate) use self::common::{ContextType, NodeId, Owner, Value, short_name};
pub(crate) use self::element::{Child, Element, Fallback, HostTypes, Kind, Rendered};
pub use self::hooks::{Cleanup, Resource, ResourceOptions, Scope};
pub use self::planner::{Waiting, WaitingKind};
pub(crate) use self::render::{Host, Mutation};
pub(crate) use self::scheduler::Handle;
pub(crate) use self::tree::{Failure, Node, Tree};
pub(crate) use self::update::TableChanges;
pub use self::update::{Collection, Commit, Event, Receipt, Retry, Setter, SyncReport, batch};
