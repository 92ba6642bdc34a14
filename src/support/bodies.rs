//! Responses that come from somebody who does not send HEAD a body.

use http_body_util::BodyExt;

use crate::Body;

/// An empty body of unknown length. Middleware would take a plain empty one for the content.
pub(crate) fn omitted() -> Body {
    Body::new(Body::empty().map_frame(|frame| frame))
}
