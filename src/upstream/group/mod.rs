//! Upstreams: named groups of backends, and the choice of one for each request.
//!
//! The builders become components in `nodes`. A backend's component owns its `pool` and its
//! `health`, which is why they outlast edits, and lists them among its upstream's `members`.

mod backend;
mod balance;
mod budget;
mod check;
#[cfg(feature = "dns")]
mod dns;
mod health;
mod members;
mod nodes;
mod upstream;

pub use self::backend::{Backend, backend};
pub use self::balance::Balance;
pub(super) use self::balance::Choice;
pub use self::check::HealthCheck;
pub(super) use self::health::InFlight;
pub(super) use self::members::{Member, Members, Roster, Rules};
pub(super) use self::nodes::Directory;
pub use self::upstream::{Upstream, Upstreams, upstream, upstreams};
