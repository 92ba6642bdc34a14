// The core's response types, and a few ready-made ones.

mod builders;

pub use self::builders::{Download, Html, WithStatus, redirect_back};
pub use crate::handler::{Body, Closing, HttpError, IntoResponse, Redirect, Response};
