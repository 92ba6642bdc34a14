//! Reading a body as text: its declared type, its coding and its character encoding.
//!
//! Only UTF-8 is read. Anything else is refused by name, and never guessed at.

use bytes::Bytes;
use http::header::{CONTENT_ENCODING, CONTENT_TYPE};
use http::{HeaderValue, StatusCode};
use mime::Mime;

use crate::handler::{HttpError, Request};

const BYTE_ORDER_MARK: &[u8] = b"\xEF\xBB\xBF";

/// A body that was declared as the wanted type.
pub(super) struct Content {
    bytes: Bytes,
    /// The declared charset, unless it is UTF-8.
    charset: Option<String>,
}

impl Content {
    /// `accepts` judges any type that is not spelled exactly as `wanted`.
    pub(super) async fn read(
        request: &mut Request,
        wanted: &str,
        accepts: fn(&Mime) -> bool,
    ) -> Result<Self, HttpError> {
        let declared = match request.headers().get(CONTENT_TYPE) {
            Some(declared) if declared == wanted => None,
            Some(declared) => Some(parse(declared).filter(accepts).ok_or_else(|| {
                let declared = String::from_utf8_lossy(declared.as_bytes());
                unsupported(format!("expected `{wanted}`, not `{declared}`"))
            })?),
            None => return Err(unsupported(format!("expected `Content-Type: {wanted}`"))),
        };
        Self::read_as(request, declared).await
    }

    pub(super) async fn read_any(request: &mut Request) -> Result<Self, HttpError> {
        Self::read_as(request, request.headers().get(CONTENT_TYPE).and_then(parse)).await
    }

    async fn read_as(request: &mut Request, declared: Option<Mime>) -> Result<Self, HttpError> {
        let charset = declared.as_ref().and_then(|mime| mime.get_param(mime::CHARSET));
        let charset = charset.map(|name| name.as_str().to_ascii_lowercase());
        let charset = charset.filter(|name| !matches!(name.as_str(), "utf-8" | "utf8"));
        if let Some(coding) = request.headers().get(CONTENT_ENCODING)
            && !coding.as_bytes().eq_ignore_ascii_case(b"identity")
        {
            return Err(unsupported(format!(
                "the body is encoded as {coding:?}; send it without a `Content-Encoding`"
            )));
        }
        let bytes = request.bytes().await?;
        Ok(Self { bytes, charset })
    }

    pub(super) fn text(&self) -> Result<&str, HttpError> {
        if let Some(encoding) = wide_encoding(&self.bytes) {
            return Err(unsupported(format!("the body is in {encoding}; send it in UTF-8")));
        }
        match self.bytes.strip_prefix(BYTE_ORDER_MARK) {
            Some(marked) => utf8(marked, "the body"),
            None => self.decode(&self.bytes),
        }
    }

    /// Reads bytes of this body, or bytes that its percent-escapes stand for.
    pub(super) fn decode<'a>(&self, bytes: &'a [u8]) -> Result<&'a str, HttpError> {
        // ASCII reads the same in the legacy charsets that clients declare by default.
        match &self.charset {
            Some(charset) if !bytes.is_ascii() || !extends_ascii(charset) => {
                Err(unsupported(format!("the body is in {charset}; send it in UTF-8")))
            }
            _ => utf8(bytes, "the body"),
        }
    }
}

pub(super) fn utf8<'a>(bytes: &'a [u8], input: &str) -> Result<&'a str, HttpError> {
    str::from_utf8(bytes).map_err(|error| {
        let offset = error.valid_up_to();
        HttpError::bad_request(format!(
            "{input} is not UTF-8 from byte {offset} on; it may be Latin-1 or another legacy encoding"
        ))
    })
}

/// The families in which a text of bytes under 128 is not the ASCII that it looks like.
fn extends_ascii(charset: &str) -> bool {
    !["utf-7", "utf-16", "utf-32", "iso-2022", "hz"]
        .iter()
        .any(|family| charset.starts_with(family))
}

/// HTTP allows blanks before a `;`, which `mime` does not.
fn parse(declared: &HeaderValue) -> Option<Mime> {
    let parts = declared.to_str().ok()?.split(';').map(str::trim).filter(|part| !part.is_empty());
    parts.collect::<Vec<_>>().join("; ").parse().ok()
}

/// Told by a byte-order mark, or by the zeros around a first character that is ASCII.
fn wide_encoding(bytes: &[u8]) -> Option<&'static str> {
    match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => Some("UTF-32"),
        [1..=0x7F, 0, 0, 0, ..] | [0, 0, 0, 1..=0x7F, ..] => Some("UTF-32"),
        [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] | [1..=0x7F, 0, ..] | [0, 1..=0x7F, ..] => {
            Some("UTF-16")
        }
        _ => None,
    }
}

fn unsupported(message: String) -> HttpError {
    HttpError::new(StatusCode::UNSUPPORTED_MEDIA_TYPE).with_message(message)
}

/// A 400 for input that has the right syntax and the wrong contents.
pub(super) fn invalid<E: std::fmt::Display>(
    input: &str,
    error: &serde_path_to_error::Error<E>,
) -> HttpError {
    let reason = error.inner().to_string();
    let outer = error.path().iter().next().map(|_| error.path().to_string());
    // serde lays a missing field at the value that lacks it, and names it only in its text.
    let missing = reason.strip_prefix("missing field `").and_then(|rest| rest.split('`').next());
    let path = outer.as_deref().into_iter().chain(missing).collect::<Vec<_>>().join(".");
    HttpError::bad_field(input, &path, &reason)
}
