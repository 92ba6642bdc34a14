//! One attempt at a commit: apply the changes, render, diff, stage in the host, and record what failed.

mod apply;
mod boundary;
mod cause;
mod cut;
mod diff;
mod effects;
mod fault;
mod host;
mod list;
mod matching;
mod offer;
mod phases;
mod staged;
mod transaction;

pub(crate) use self::fault::{Blocker, Cause, Fault, Resolution};
pub(crate) use self::host::{Host, Mutation};
pub(crate) use self::offer::Offer;
pub(crate) use self::transaction::Transaction;
