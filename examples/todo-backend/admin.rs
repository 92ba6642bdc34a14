//! The switch for read-only mode.

use trellis_http::openapi::documented;
use trellis_http::prelude::*;
use trellis_http::{auth::bearer_auth, response::WithStatus};

#[derive(PartialEq)]
pub(crate) struct Controls {
    pub(crate) token: String,
    pub(crate) set_read_only: Setter<bool>,
}

pub(crate) fn admin(_: &mut Scope, controls: &Controls) -> Element {
    let set_read_only = controls.set_read_only.clone();
    let switch = put("/read-only", documented(move |body: String| switch(set_read_only, body)))
        .summary("Unmounts the write routes, or mounts them again")
        .description("The body is `true` or `false`.")
        .tag("admin");
    route("/admin").child(bearer_auth([&controls.token])).child(switch).into()
}

/// Takes the body whatever its content type, so that `curl -d true` works.
async fn switch(set_read_only: Setter<bool>, body: String) -> Result<WithStatus<204>, HttpError> {
    let read_only = body.trim().parse().map_err(|_| {
        HttpError::new(StatusCode::BAD_REQUEST).with_message("send `true` or `false`")
    })?;
    // Awaited, so that by the time of the answer the very next request sees the new routes.
    set_read_only.set(read_only).await.map_err(HttpError::internal)?;
    Ok(WithStatus(()))
}
