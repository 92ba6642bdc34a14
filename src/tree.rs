//! Components that return a `Result`.
//!
//! An `Err` fails the commit as [`fail`](crate::fail) does, so a component can use `?`.
//!
//! ```
//! use trellis_http::{BoxError, prelude::*, tree::try_component};
//!
//! fn listener(_: &mut Scope, port: &String) -> Result<Element, BoxError> {
//!     Ok(server().port(port.parse()?).into())
//! }
//!
//! # #[tokio::main] async fn main() {
//! let error = mount(try_component(listener, "http".to_owned())).await.unwrap_err();
//! assert_eq!(error.message(), "invalid digit found in string");
//! # }
//! ```

pub use crate::element::{try_component, try_each};
