//! What marks a gRPC call, and its status.

use http::{HeaderMap, HeaderName};

pub(crate) const STATUS: HeaderName = HeaderName::from_static("grpc-status");

/// gRPC-Web has other framing, and passes as plain HTTP.
#[cfg(any(feature = "metrics", feature = "proxy"))]
pub(crate) fn is_grpc(headers: &HeaderMap) -> bool {
    let suffix =
        || headers.get(http::header::CONTENT_TYPE)?.as_bytes().strip_prefix(b"application/grpc");
    matches!(suffix(), Some([] | [b'+' | b';', ..]))
}

/// From a response's trailers, or from its headers if it has nothing else.
pub(crate) fn status(fields: &HeaderMap) -> Option<u32> {
    fields.get(STATUS)?.to_str().ok()?.parse().ok()
}

/// As OpenTelemetry has it: UNKNOWN, DEADLINE_EXCEEDED, UNIMPLEMENTED, INTERNAL, UNAVAILABLE and
/// DATA_LOSS. Clients take a code that gRPC does not define for UNKNOWN.
pub(crate) fn is_server_error(status: u32) -> bool {
    matches!(status, 2 | 4 | 12..=15 | 17..)
}
