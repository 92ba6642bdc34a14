//! The writer's thread, and which changes it tries together and in what order.

mod coalesce;
mod handle;
mod plan;
mod settle;
mod waiting;
mod writer;

pub(crate) use self::handle::Handle;
pub use self::waiting::{Waiting, WaitingKind};
