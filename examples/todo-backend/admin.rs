//! The switch for read-only mode.

use subtle::ConstantTimeEq;
use trellis_http::prelude::*;

#[derive(PartialEq)]
pub(crate) struct Controls {
    pub(crate) token: String,
    pub(crate) set_read_only: Setter<bool>,
}

pub(crate) fn admin(_: &mut Scope, controls: &Controls) -> Element {
    let (token, set_read_only) = (controls.token.clone(), controls.set_read_only.clone());
    route("/admin")
        .child(middleware(move |request, next| require(token, request, next)).name("admin_token"))
        .child(put("/read-only", move |body: Bytes| switch(set_read_only, body)))
        .into()
}

async fn require(token: String, request: Request, next: Next) -> Response {
    let header = request.headers().get("authorization").and_then(|value| value.to_str().ok());
    let is_admin =
        header.and_then(|header| header.split_once(' ')).is_some_and(|(scheme, sent)| {
            scheme.eq_ignore_ascii_case("bearer")
                && sent.trim().as_bytes().ct_eq(token.as_bytes()).into()
        });
    if is_admin {
        next.run(request).await
    } else {
        ([("www-authenticate", "Bearer")], HttpError::new(StatusCode::UNAUTHORIZED)).into_response()
    }
}

/// Takes the body whatever its content type, so that `curl -d true` works.
async fn switch(set_read_only: Setter<bool>, body: Bytes) -> Result<StatusCode, HttpError> {
    let text = str::from_utf8(&body).unwrap_or_default().trim_start_matches('\u{feff}');
    let read_only = text.trim().parse().map_err(|_| {
        HttpError::new(StatusCode::BAD_REQUEST).with_message("send `true` or `false`, in UTF-8")
    })?;
    // Awaited, so that by the time of the answer the very next request sees the new routes.
    set_read_only.set(read_only).await.map_err(HttpError::internal)?;
    Ok(StatusCode::NO_CONTENT)
}
