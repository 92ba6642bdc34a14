//! Keeping the table in step with data: resources that can fail, the report of a sync, and what waits.
//!
//! A channel's value, a loaded resource or a synced row that cannot land is not lost. The root keeps
//! it, lists it in [`Root::waiting`](crate::Root::waiting), and tries again when what blocked it changes.
//!
//! ```
//! use trellis_http::prelude::*;
//!
//! fn page(_: &mut Scope, path: &&'static str) -> Element {
//!     get(*path, || async {}).into()
//! }
//!
//! # #[tokio::main] async fn main() -> Result<(), trellis_http::Error> {
//! let pages = Collection::from_iter([(1, "/docs")]);
//! let root = mount(each(&pages, page)).await?;
//!
//! pages.sync_changes([(2, Some("/docs"))]).await?;
//! assert_eq!(root.waiting().await[0].to_string(), "row 2: GET /docs conflicts with GET /docs");
//!
//! pages.remove(&1).await?;
//! assert_eq!(pages.keys(), [2]);
//! # Ok(()) }
//! ```

pub use crate::reconciler::{
    Backoff, Resource, ResourceOptions, Retry, SyncReport, Waiting, WaitingKind,
};
