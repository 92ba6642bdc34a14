// Hooks and updates, from `reconciler`.

pub use crate::reconciler::{
    Backoff, Cleanup, Collection, Commit, Contexts, Event, Receipt, Resource, ResourceOptions,
    Retry, Scope, Setter, Shared, SyncReport, Waiting, WaitingKind, batch,
};
