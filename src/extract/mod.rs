// The core's extractors, and those that need more: rules, cookies and multipart bodies.

#[cfg(feature = "cookies")]
mod cookies;
#[cfg(feature = "multipart")]
mod multipart;
#[cfg(feature = "multipart")]
mod upload;
#[cfg(feature = "validate")]
mod valid;

#[cfg(feature = "cookies")]
pub use self::cookies::{Cookie, CookieKey, Cookies, SameSite};
#[cfg(feature = "multipart")]
pub use self::multipart::{Field, Multipart};
#[cfg(feature = "multipart")]
pub use self::upload::{FileUpload, UploadedFile, Uploads, file_upload};
#[cfg(feature = "validate")]
pub use self::valid::Valid;
pub use crate::handler::{
    Context, Extension, Form, FromRequest, Handler, Headers, Json, Needs, Path, Query, Request,
};
