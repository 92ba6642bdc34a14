//! The writer's thread, and the order in which it takes its jobs.

mod coalesce;
mod handle;
mod writer;

pub(crate) use self::handle::Handle;
