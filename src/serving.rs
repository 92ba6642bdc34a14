// Servers and embedding, from `element`, `host` and `server`.

pub use crate::element::{Address, Server, server};
pub use crate::server::Service;
#[cfg(feature = "tls")]
pub use crate::tls::{Certificate, ClientAuthority, ClientCertificate};
