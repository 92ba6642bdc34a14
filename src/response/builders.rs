//! Pages, fixed statuses, downloads, and the way back from a form.

use http::header::{CONTENT_DISPOSITION, CONTENT_TYPE, REFERER};
use http::{StatusCode, Uri};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::{Body, IntoResponse, Needs, Redirect, Request, Response};

/// A `text/html` response. It is sent as it is, so escape any outside text in it.
///
/// ```
/// use trellis_http::{prelude::*, response::Html};
///
/// let home = get("/", || async { Html("<h1>Hello</h1>") });
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Html<T>(pub T);

impl<T: Into<Body>> IntoResponse for Html<T> {
    fn into_response(self) -> Response {
        ([(CONTENT_TYPE, "text/html; charset=utf-8")], self.0.into()).into_response()
    }
}

/// The response `T` with a status that is part of its type, where an OpenAPI document can read it.
///
/// ```
/// use trellis_http::{prelude::*, response::WithStatus};
///
/// async fn create() -> WithStatus<201, Json<u32>> {
///     WithStatus(Json(7))
/// }
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct WithStatus<const CODE: u16, T = ()>(pub T);

impl<const CODE: u16, T: IntoResponse> IntoResponse for WithStatus<CODE, T> {
    fn into_response(self) -> Response {
        let status = const {
            match StatusCode::from_u16(CODE) {
                Ok(status) => status,
                Err(_) => panic!("a status code has three digits"),
            }
        };
        (status, self.0).into_response()
    }

    fn declare(needs: &mut Needs) {
        T::declare(needs);
    }
}

/// A response that a browser saves under a name, which may be any text.
///
/// It is `application/octet-stream`, unless a header says otherwise:
///
/// ```
/// use trellis_http::{prelude::*, response::Download};
///
/// async fn export() -> impl IntoResponse {
///     ([("content-type", "text/csv")], Download::new("résumé.csv", "a,b\n1,2\n"))
/// }
/// ```
#[derive(Debug)]
#[must_use = "it does nothing unless a handler returns it"]
pub struct Download {
    name: String,
    body: Body,
}

impl Download {
    /// Offers `body`, which may be a stream, as the file `name`.
    pub fn new(name: impl Into<String>, body: impl Into<Body>) -> Self {
        Self { name: name.into(), body: body.into() }
    }

    /// Offers the file at `path` as `name`, and streams it from disk.
    ///
    /// # Errors
    ///
    /// If it cannot be opened, or is not a plain file.
    #[cfg(feature = "static-files")]
    pub async fn file(
        name: impl Into<String>,
        path: impl AsRef<std::path::Path>,
    ) -> std::io::Result<Self> {
        Ok(Self::new(name, crate::assets::body(path.as_ref()).await?))
    }
}

impl IntoResponse for Download {
    fn into_response(self) -> Response {
        const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'.').remove(b'-').remove(b'_');
        // For clients that do not read the exact form, which RFC 6266 adds after it.
        let is_plain = |c: char| matches!(c, ' '..='~') && !"\"\\%/".contains(c);
        let plain = self.name.replace(|c| !is_plain(c), "_");
        let mut disposition = format!("attachment; filename=\"{plain}\"");
        if plain != self.name {
            disposition +=
                &format!("; filename*=UTF-8''{}", utf8_percent_encode(&self.name, ESCAPED));
        }
        let headers =
            [(CONTENT_TYPE, "application/octet-stream"), (CONTENT_DISPOSITION, &disposition)];
        (headers, self.body).into_response()
    }
}

/// A 303 to the page that the request came from or, if that is unknown or on another host, to the
/// path `otherwise`. The location is always a path on this origin.
///
/// ```
/// use trellis_http::{prelude::*, response::redirect_back};
///
/// let like = post("/like", |request: Request| async move { redirect_back(&request, "/") });
/// ```
pub fn redirect_back(request: &Request, otherwise: &str) -> Redirect {
    let referer =
        request.headers().get(REFERER).and_then(|value| Uri::try_from(value.as_bytes()).ok());
    let is_own = |referer: &&Uri| {
        let hosts = referer.authority().zip(request.authority());
        hosts.is_some_and(|(host, own)| host.as_str().eq_ignore_ascii_case(own))
    };
    let back = referer.as_ref().filter(is_own).and_then(Uri::path_and_query);
    // A browser reads a second slash as the start of a host name.
    let target = back.map_or(otherwise, |target| target.as_str()).trim_start_matches('/');
    Redirect::to(format!("/{target}"))
}
