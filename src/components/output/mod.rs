//! Responses, and middleware that works on them.

#[cfg(feature = "compression")]
mod compression;
mod health;
mod logger;
mod request_id;
mod responses;
mod secure_headers;
#[cfg(feature = "static-files")]
mod static_files;
mod transform;

#[cfg(feature = "compression")]
pub use compression::compression;
pub use health::{Health, health};
pub use logger::logger;
pub use request_id::{RequestId, request_id};
pub use responses::{Download, Html, WithStatus, redirect_back};
pub use secure_headers::{SecureHeaders, secure_headers};
#[cfg(feature = "static-files")]
pub use static_files::{StaticFiles, static_files};
pub use transform::{transform, transform_json};
