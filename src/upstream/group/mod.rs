//! Upstreams: named groups of backends, and the choice of one for each request.
//!
//! The builders become components in `nodes`. A backend's component owns its `pool` and its
//! `health`, which is why they outlast edits. It publishes them as a part of its upstream's `roster`,
//! so a request chooses among the backends of the commit that matched it.

mod backend;
mod balance;
mod budget;
mod check;
mod choose;
#[cfg(feature = "dns")]
mod dns;
mod hash;
mod health;
mod members;
mod nodes;
mod roster;
#[cfg(test)]
mod tests;
mod upstream;

pub use self::backend::{Backend, backend};
pub use self::balance::Balance;
pub use self::check::HealthCheck;
pub(super) use self::health::InFlight;
pub(super) use self::members::Member;
pub(super) use self::nodes::Directory;
#[cfg(feature = "metrics")]
pub(crate) use self::roster::Part;
pub(super) use self::roster::{Roster, Rules};
pub use self::upstream::{Upstream, Upstreams, upstream, upstreams};
