//! What every stage uses: keys, erased values, ids, names, and guards against panics.

mod backoff;
mod deferred_drop;
mod ids;
mod key;
mod names;
mod panics;
mod value;

pub use self::backoff::Backoff;
pub(crate) use self::deferred_drop::drop_deferred;
pub(crate) use self::ids::{ChannelId, Input, NodeId, Slot};
pub use self::key::Key;
pub(crate) use self::names::{Owner, keyed, short_name};
pub(crate) use self::panics::{catch_and_log, catch_unwind, discard, log_panic};
pub(crate) use self::value::{ContextType, Value};
pub use self::value::{Contexts, Shared};
