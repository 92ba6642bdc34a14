//! What a component can call while it renders, and what that keeps.

mod channel;
mod effect;
mod hook;
mod resource;
mod scope;
mod sender;

pub(crate) use self::channel::{Channel, Channels};
pub use self::effect::Cleanup;
pub(crate) use self::effect::Effect;
pub(crate) use self::hook::{DebugValue, Hook, Instance};
pub use self::resource::{Resource, ResourceOptions};
pub use self::scope::Scope;
pub(crate) use self::sender::Failed;
