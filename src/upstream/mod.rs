// Forwarding requests to other servers.
//
// `proxy` is the endpoint, which rewrites a request and its response. It asks a `group` which
// backend to use, and that backend's `client` for a connection.

mod client;
mod group;
mod proxy;

pub use self::client::Protocol;
#[cfg(feature = "metrics")]
pub(crate) use self::group::Part;
pub use self::group::{
    Backend, Balance, HealthCheck, Upstream, Upstreams, backend, upstream, upstreams,
};
pub use self::proxy::{Proxy, forward, proxy};
