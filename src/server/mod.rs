//! Listeners, connections, dispatch, limits, shutdown, and the tower service.
//!
//! A request travels one way: `listener`, `connection`, `dispatch`, then its endpoint's chain. On
//! that way it takes no lock, and it holds the table only while `dispatch` matches it.
//!
//! Imports `host`, `handler` and `router`.

mod activity;
mod connection;
mod dispatch;
mod explain;
mod framing;
mod head;
mod http2;
mod listener;
mod miss;
mod outgoing;
mod peers;
mod service;
mod socket;
mod stream;

pub(crate) use listener::{Drain, binder};
pub use service::Service;
pub(crate) use service::call;
