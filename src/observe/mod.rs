// Logs, health checks, and views of the running tree.

mod health;
#[cfg(feature = "inspector")]
mod inspector;
mod logger;
mod request_id;

pub use self::health::{Health, health};
#[cfg(feature = "inspector")]
pub use self::inspector::{Gate, inspector};
pub use self::logger::logger;
pub use self::request_id::{RequestId, request_id};
pub use crate::root::{Observer, TreeNode};
