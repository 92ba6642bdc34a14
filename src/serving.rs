// Servers and embedding, from `element`, `host` and `server`.

pub use crate::element::{Address, Server, server};
#[cfg(feature = "tls")]
pub use crate::host::Certificate;
pub use crate::server::Service;
