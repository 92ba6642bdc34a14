// Forwarding requests to other servers.

mod proxy;

pub use self::proxy::{Proxy, proxy};
