//! The switch for read-only mode.

use trellis_http::bearer_auth;
use trellis_http::prelude::*;

#[derive(PartialEq)]
pub(crate) struct Controls {
    pub(crate) token: String,
    pub(crate) set_read_only: Setter<bool>,
}

pub(crate) fn admin(_: &mut Scope, controls: &Controls) -> Element {
    let set_read_only = controls.set_read_only.clone();
    route("/admin")
        .child(bearer_auth([&controls.token]))
        .child(put("/read-only", move |body: String| switch(set_read_only, body)))
        .into()
}

/// Takes the body whatever its content type, so that `curl -d true` works.
async fn switch(set_read_only: Setter<bool>, body: String) -> Result<StatusCode, HttpError> {
    let read_only = body.trim().parse().map_err(|_| {
        HttpError::new(StatusCode::BAD_REQUEST).with_message("send `true` or `false`")
    })?;
    // Awaited, so that by the time of the answer the very next request sees the new routes.
    set_read_only.set(read_only).await.map_err(HttpError::internal)?;
    Ok(StatusCode::NO_CONTENT)
}
