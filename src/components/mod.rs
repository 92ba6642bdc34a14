//! Ready-made components. Each is written on the public API alone, as a user could have.

mod cors;
mod logger;

pub use cors::{Cors, cors};
pub use logger::logger;
