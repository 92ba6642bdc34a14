// Typed links, from `element`.

/// Declares a route as a type. The [trait](trait@Link) has an example.
pub use trellis_http_macros::Link;

pub use crate::element::link::{Link, LinkError};
