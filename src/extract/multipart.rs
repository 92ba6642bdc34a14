//! `multipart/form-data` as a stream of fields, on `multer`.

use std::convert::Infallible;
use std::fmt;
use std::pin::Pin;
use std::sync::mpsc;
use std::task::{Context, Poll, Waker};

use bytes::Bytes;
use futures_core::Stream;
use http::StatusCode;
use http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use http_body_util::BodyExt;
use percent_encoding::percent_decode_str;

use crate::{Body, FromRequest, HttpError, Request};

/// How much the parser may take in without producing anything: a preamble, or a field's headers.
const MAX_FRAMING: usize = 64 << 10;

/// A `multipart/form-data` body, read one field and one chunk at a time.
///
/// It holds nothing in memory, and so has no limit on size but that of a
/// [`body_limit`](crate::body_limit). To get files on disk, take [`Uploads`](crate::Uploads).
///
/// ```
/// use trellis_http::{extract::Multipart, prelude::*};
///
/// async fn measure(mut form: Multipart) -> Result<String, HttpError> {
///     let mut size = 0;
///     while let Some(mut field) = form.next_field().await? {
///         while let Some(chunk) = field.chunk().await? {
///             size += chunk.len();
///         }
///     }
///     Ok(format!("{size} bytes"))
/// }
/// # post("/", measure);
/// ```
pub struct Multipart {
    parser: multer::Multipart<'static>,
    /// The field that is being read. It is kept here so that what is left of it can be skipped.
    current: Option<multer::Field<'static>>,
    feeder: Feeder,
    text_limit: usize,
}

impl FromRequest for Multipart {
    type Rejection = HttpError;

    async fn from_request(request: &mut Request) -> Result<Self, HttpError> {
        let declared = request.headers().get(CONTENT_TYPE).and_then(|value| value.to_str().ok());
        let declared: Vec<_> = declared.unwrap_or_default().split(';').map(str::trim).collect();
        let boundary = multer::parse_boundary(declared.join("; ")).map_err(|_| {
            HttpError::new(StatusCode::UNSUPPORTED_MEDIA_TYPE)
                .with_message("expected `Content-Type: multipart/form-data`, with a boundary")
        })?;
        let (sender, chunks) = mpsc::channel();
        Ok(Self {
            parser: multer::Multipart::new(Fed(chunks), boundary),
            current: None,
            text_limit: request.body_limit(),
            feeder: Feeder { body: request.take_body(), sender: Some(sender) },
        })
    }
}

impl Multipart {
    /// The next field. What was not read of the last one is skipped.
    ///
    /// # Errors
    ///
    /// A 400 for a malformed body, or whatever ended it: a 408, or a 413.
    pub async fn next_field(&mut self) -> Result<Option<Field<'_>>, HttpError> {
        while self.chunk().await?.is_some() {}
        let Some(field) = self.feeder.drive(|cx| self.parser.poll_next_field(cx)).await? else {
            return Ok(None);
        };
        let disposition =
            field.headers().get(CONTENT_DISPOSITION).map_or(&[][..], |value| value.as_bytes());
        let disposition =
            str::from_utf8(disposition).map_err(|_| bad("a field's name is not UTF-8"))?;
        let (name, file_name) = names(disposition, &field)?;
        self.current = Some(field);
        Ok(Some(Field { form: self, name, file_name }))
    }

    async fn chunk(&mut self) -> Result<Option<Bytes>, HttpError> {
        let Some(field) = &mut self.current else {
            return Ok(None);
        };
        let poll =
            |cx: &mut Context<'_>| Pin::new(&mut *field).poll_next(cx).map(Option::transpose);
        let chunk = self.feeder.drive(poll).await?;
        self.current.take_if(|_| chunk.is_none());
        Ok(chunk)
    }
}

/// One field of a [`Multipart`] body.
///
/// ```
/// use trellis_http::{extract::Field, response::HttpError};
///
/// async fn length(mut field: Field<'_>) -> Result<usize, HttpError> {
///     let mut bytes = 0;
///     while let Some(chunk) = field.chunk().await? {
///         bytes += chunk.len();
///     }
///     Ok(bytes)
/// }
/// ```
#[derive(Debug)]
pub struct Field<'a> {
    form: &'a mut Multipart,
    name: String,
    file_name: Option<String>,
}

impl Field<'_> {
    /// The name of the form's input.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The file's whole name, if it is a file. The client chose it, so it is never a safe path.
    pub fn file_name(&self) -> Option<&str> {
        self.file_name.as_deref()
    }

    /// The type that the client declared, in lower case and without parameters.
    pub fn content_type(&self) -> Option<&str> {
        Some(self.form.current.as_ref()?.content_type()?.essence_str())
    }

    /// The next piece of its contents.
    ///
    /// # Errors
    ///
    /// As [`Multipart::next_field`].
    pub async fn chunk(&mut self) -> Result<Option<Bytes>, HttpError> {
        self.form.chunk().await
    }

    /// The rest of its contents, as text.
    ///
    /// # Errors
    ///
    /// Also a 413 past the route's limit on buffering, and a 400 or a 415 if it is not UTF-8.
    pub async fn text(mut self) -> Result<String, HttpError> {
        let declared = self.form.current.as_ref().and_then(|field| field.content_type());
        let charset = declared.and_then(|mime| Some(mime.get_param(mime::CHARSET)?.to_string()));
        let (mut bytes, limit) = (Vec::new(), self.form.text_limit);
        while let Some(chunk) = self.chunk().await? {
            if bytes.len() + chunk.len() > limit {
                let message = format!("the field {:?} is longer than {limit} bytes", self.name);
                return Err(HttpError::new(StatusCode::PAYLOAD_TOO_LARGE).with_message(message));
            }
            bytes.extend_from_slice(&chunk);
        }
        if let Some(charset) = charset.filter(|name| !name.eq_ignore_ascii_case("utf-8"))
            && (!bytes.is_ascii() || bytes.contains(&0))
        {
            let message = format!("the field {:?} is in {charset}; send it in UTF-8", self.name);
            return Err(HttpError::new(StatusCode::UNSUPPORTED_MEDIA_TYPE).with_message(message));
        }
        let text = str::from_utf8(&bytes)
            .map_err(|_| bad(format!("the field {:?} is not UTF-8", self.name)))?;
        Ok(text.strip_prefix('\u{feff}').unwrap_or(text).to_owned())
    }
}

/// Left to itself the parser buffers all that its source has ready, and looks for a boundary
/// without end. So it gets one chunk at a time, and only when it cannot go on without.
struct Feeder {
    body: Body,
    sender: Option<mpsc::Sender<Bytes>>,
}

struct Fed(mpsc::Receiver<Bytes>);

impl Stream for Fed {
    type Item = Result<Bytes, Infallible>;

    fn poll_next(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        match self.0.try_recv() {
            Err(mpsc::TryRecvError::Empty) => Poll::Pending,
            received => Poll::Ready(received.ok().map(Ok)),
        }
    }
}

impl Feeder {
    async fn drive<T>(
        &mut self,
        mut parse: impl FnMut(&mut Context<'_>) -> Poll<multer::Result<T>>,
    ) -> Result<T, HttpError> {
        let mut fed = 0;
        loop {
            if let Poll::Ready(parsed) = parse(&mut Context::from_waker(Waker::noop())) {
                return parsed.map_err(|error| bad(error.to_string()));
            }
            let Some(sender) = self.sender.as_ref().filter(|_| fed <= MAX_FRAMING) else {
                return Err(bad(
                    "the multipart boundary, or the end of a field's headers, is missing",
                ));
            };
            match self.body.frame().await.transpose().map_err(HttpError::from_body)? {
                Some(frame) => {
                    let data = frame.into_data().unwrap_or_default();
                    fed += data.len();
                    // The parser holds the other end for as long as it can be polled.
                    let _ = sender.send(data);
                }
                None => self.sender = None,
            }
        }
    }
}

fn bad(problem: impl fmt::Display) -> HttpError {
    HttpError::new(StatusCode::BAD_REQUEST)
        .with_message(format!("malformed multipart body: {problem}"))
}

/// Browsers and curl escape these three characters in a name, and no others, not even `%`.
fn unescape(name: &str) -> String {
    name.replace("%22", "\"").replace("%0D", "\r").replace("%0A", "\n")
}

/// Browsers write a backslash as it is, and other clients escape with it. `mime` reads the first
/// kind, with parameters in any order and letter case, and multer the second.
fn names(
    disposition: &str,
    field: &multer::Field<'_>,
) -> Result<(String, Option<String>), HttpError> {
    let (name, file_name) = match format!("x/{disposition}").parse::<mime::Mime>() {
        Ok(parsed) => {
            let value = |name: &str| parsed.get_param(name).map(|value| value.as_str());
            let exact = value("filename*").and_then(extended);
            (value("name").map(unescape), exact.or_else(|| value("filename").map(unescape)))
        }
        Err(_) => (field.name().map(unescape), field.file_name().map(unescape)),
    };
    // Or it would pass for a text field, and escape the limits on files.
    let parameters = disposition.to_ascii_lowercase().replace(' ', "");
    if file_name.is_none()
        && (parameters.contains(";filename=") || parameters.contains(";filename*="))
    {
        return Err(bad("a file's name cannot be read; send it quoted, in UTF-8"));
    }
    Ok((name.ok_or_else(|| bad("a field has no name"))?, file_name))
}

/// RFC 8187's `charset'language'text`, which is the only readable form that .NET sends.
fn extended(value: &str) -> Option<String> {
    let [charset, _, name] = value.splitn(3, '\'').collect::<Vec<_>>()[..] else {
        return None;
    };
    let name = percent_decode_str(name).decode_utf8().ok()?;
    charset.eq_ignore_ascii_case("utf-8").then(|| name.into_owned())
}

impl fmt::Debug for Multipart {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Multipart").finish_non_exhaustive()
    }
}
