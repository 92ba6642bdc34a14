// Certificates from an ACME authority (RFC 8555).
//
// An `issuer` provides a `client` to the `certificate` components below it. Each of those runs a
// `keeper`, which decides from what is in `storage` whether to place an `order`. Replicas share nothing
// but that storage.

mod certificate;
mod client;
mod failure;
mod issuer;
mod keeper;
mod losses;
mod order;
mod storage;
mod transport;

pub use self::certificate::certificate;
pub use self::issuer::{Issuer, issuer};
pub use self::storage::Storage;
