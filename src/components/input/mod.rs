//! Extractors that need more than the core has: rules, cookies and multipart bodies.

#[cfg(feature = "cookies")]
mod cookies;
#[cfg(feature = "multipart")]
mod multipart;
#[cfg(feature = "multipart")]
mod upload;
#[cfg(feature = "validate")]
mod valid;

#[cfg(feature = "cookies")]
pub use cookies::{Cookie, CookieKey, Cookies, SameSite};
#[cfg(feature = "multipart")]
pub use multipart::{Field, Multipart};
#[cfg(feature = "multipart")]
pub use upload::{FileUpload, UploadedFile, Uploads, file_upload};
#[cfg(feature = "validate")]
pub use valid::Valid;
