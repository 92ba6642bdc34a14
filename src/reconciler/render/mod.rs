//! One attempt at a commit: apply the changes, render, diff, stage in the host, and record what failed.

mod apply;
mod boundary;
mod cause;
mod cut;
mod diff;
mod effects;
mod host;
mod list;
mod matching;
mod offer;
mod transaction;
mod waitlist;

pub(crate) use self::cause::{Blocker, Cause};
pub(crate) use self::host::{Host, Mutation};
pub(crate) use self::offer::Offer;
pub(crate) use self::transaction::{Fault, Resolution, Transaction};
pub(crate) use self::waitlist::Waitlist;
