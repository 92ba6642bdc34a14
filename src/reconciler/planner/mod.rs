//! Which changes are tried together, and when one that failed is tried again.
//!
//! `docs/reconciler.md` gives each rule with the example that needs it. These are the terms:
//!
//! - An *offer* is a change with no caller to send it again: a channel's value, a loaded resource, a
//!   synced row, or another try for a failed boundary. Its *target* is what it writes to.
//! - A *waiter* is an offer that failed. It is kept with its *blockers*, the things whose change may
//!   mend the failure. A commit that changes one makes the waiter *due*.
//! - An *ally* is a waiter that joins another change's attempt, because each is in the other's way.

mod allies;
mod attempt;
#[cfg(any(test, feature = "__invariants"))]
mod invariants;
mod plan;
mod settle;
mod waiting;
mod waitlist;

pub(crate) use self::attempt::Planner;
pub use self::waiting::{Waiting, WaitingKind};
