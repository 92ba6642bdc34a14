//! Uploaded files, kept on disk for as long as the handler holds them.

use std::io;
use std::path::{Path, PathBuf};

use http::StatusCode;
use mime::Mime;
use tempfile::{NamedTempFile, TempPath};
use tokio::io::AsyncWriteExt;

use super::{Field, Multipart};
use crate::support::builder::{MiddlewareScope, Policy, covers};
use crate::{FromRequest, HttpError, IntoResponse, Next, Request, Shared};

const MAX_FIELDS: usize = 1000;

/// Sets the limits for the [`Uploads`] of the handlers that it covers. Nothing is read until such
/// a handler is reached, so every guard has had its say by then.
///
/// ```
/// use trellis_http::extract::{Uploads, file_upload};
/// use trellis_http::prelude::*;
///
/// async fn store(uploads: Uploads) -> Result<String, HttpError> {
///     let photo = uploads.into_files().pop().ok_or(StatusCode::BAD_REQUEST)?;
///     let answer = format!("{} has {} bytes", photo.file_name(), photo.size());
///     photo.persist("photos/latest").await.map_err(HttpError::internal)?;
///     Ok(answer)
/// }
///
/// let photos = file_upload().max_files(1).types(["image/*"]).child(post("/photo", store));
/// ```
#[track_caller]
pub fn file_upload() -> FileUpload {
    FileUpload { policy: Limits::default(), scope: MiddlewareScope::new() }
}

/// The settings of [`file_upload`].
///
/// ```
/// let avatars = trellis_http::extract::file_upload().max_files(1).max_size(1 << 20).types(["image/png"]);
/// ```
#[must_use = "an element does nothing until it is mounted"]
pub struct FileUpload {
    policy: Limits,
    scope: MiddlewareScope,
}

covers!(policy FileUpload);

impl FileUpload {
    /// The most bytes in one file; past it, 413. The default is 10 MiB.
    pub fn max_size(mut self, bytes: u64) -> Self {
        self.policy.size = bytes;
        self
    }

    /// The most files in one request; past it, 413. The default is 10.
    pub fn max_files(mut self, count: usize) -> Self {
        self.policy.files = count;
        self
    }

    /// The types to accept, such as `application/pdf` or `image/*`; any other is a 415. It goes by
    /// what the client declares, not by the contents. The default is any type.
    pub fn types(mut self, types: impl IntoIterator<Item: AsRef<str>>) -> Self {
        let parse = |text: &str| {
            text.parse().map_err(|_| format!("{text:?} is not a type such as `image/*`"))
        };
        let parsed = types.into_iter().map(|text| parse(text.as_ref())).collect();
        self.policy.types = self.scope.check(parsed).unwrap_or_default();
        self
    }

    /// Where the temporary files go. The default is the system's folder for them.
    pub fn temp_dir(mut self, folder: impl Into<PathBuf>) -> Self {
        self.policy.folder = Some(folder.into());
        self
    }
}

#[derive(Clone, PartialEq)]
struct Limits {
    size: u64,
    files: usize,
    types: Vec<Mime>,
    folder: Option<PathBuf>,
}

impl Default for Limits {
    fn default() -> Self {
        Self { size: 10 << 20, files: 10, types: vec![mime::STAR_STAR], folder: None }
    }
}

impl Policy for Limits {
    type State = ();

    fn name(&self) -> &'static str {
        "file_upload"
    }

    async fn apply(&self, _: &Shared<()>, mut request: Request, next: Next) -> impl IntoResponse {
        request.extensions_mut().insert(self.clone());
        next.run(request).await
    }
}

/// A multipart form, with its files streamed to temporary ones, within the limits of the nearest
/// [`file_upload`] or else its defaults.
///
/// The text fields may number 1,000, and together be as long as the route lets a body be buffered.
/// The files are removed when they are dropped, also when the request fails or its client leaves.
///
/// ```
/// use trellis_http::{extract::Uploads, prelude::*};
///
/// let album = post("/album", |form: Uploads| async move {
///     format!("{} files for {:?}", form.files().len(), form.field("title"))
/// });
/// ```
#[derive(Debug)]
pub struct Uploads {
    files: Vec<UploadedFile>,
    fields: Vec<(String, String)>,
}

impl Uploads {
    /// The files, in the order that they came in. An input that was left empty has none.
    pub fn files(&self) -> &[UploadedFile] {
        &self.files
    }

    /// The files, to [`persist`](UploadedFile::persist).
    pub fn into_files(self) -> Vec<UploadedFile> {
        self.files
    }

    /// The first text field of that name.
    pub fn field(&self, name: &str) -> Option<&str> {
        self.fields().find_map(|(other, value)| (other == name).then_some(value))
    }

    /// Every text field, as `(name, value)`.
    pub fn fields(&self) -> impl Iterator<Item = (&str, &str)> {
        self.fields.iter().map(|(name, value)| (&**name, &**value))
    }
}

impl FromRequest for Uploads {
    type Rejection = HttpError;

    async fn from_request(request: &mut Request) -> Result<Self, HttpError> {
        let limits = request.extensions().get::<Limits>().cloned().unwrap_or_default();
        let mut text_left = request.body_limit();
        let mut form = Multipart::from_request(request).await?;
        let mut uploads = Self { files: Vec::new(), fields: Vec::new() };
        for _ in 0..=MAX_FIELDS.saturating_add(limits.files) {
            let Some(field) = form.next_field().await? else {
                return Ok(uploads);
            };
            if field.file_name().is_some() {
                uploads.files.extend(limits.receive(field, uploads.files.len()).await?);
                continue;
            }
            let (name, text) = (field.name().to_owned(), field.text().await?);
            let left = text_left.checked_sub(name.len() + text.len());
            text_left = left.ok_or_else(|| {
                too_large("the text fields together exceed the size limit".into())
            })?;
            uploads.fields.push((name, text));
        }
        Err(too_large(format!("the form has more than {MAX_FIELDS} fields")))
    }
}

impl Limits {
    async fn receive(
        &self,
        mut field: Field<'_>,
        before: usize,
    ) -> Result<Option<UploadedFile>, HttpError> {
        let name = field.file_name().unwrap_or_default().to_owned();
        let content_type = field.content_type().unwrap_or("application/octet-stream").to_owned();
        let mut chunk = field.chunk().await?;
        // That is how a browser sends an input in which no file was chosen.
        if name.is_empty() && chunk.as_ref().is_none_or(|chunk| chunk.is_empty()) {
            return Ok(None);
        }
        if before == self.files {
            return Err(too_large(format!("{name:?} exceeds the limit of {before} files")));
        }
        self.check_type(&name, &content_type)?;

        let folder = self.folder.clone().unwrap_or_else(std::env::temp_dir);
        let created =
            tokio::task::spawn_blocking(|| NamedTempFile::with_prefix_in("upload-", folder));
        let created = created.await.map_err(HttpError::internal)?.map_err(HttpError::internal)?;
        let (file, path) = created.into_parts();
        let (mut file, mut size) = (tokio::fs::File::from_std(file), 0);
        while let Some(bytes) = chunk {
            size += bytes.len() as u64;
            if size > self.size {
                return Err(too_large(format!("{name:?} is larger than {} bytes", self.size)));
            }
            file.write_all(&bytes).await.map_err(HttpError::internal)?;
            chunk = field.chunk().await?;
        }
        file.flush().await.map_err(HttpError::internal)?;
        Ok(Some(UploadedFile { field: field.name().to_owned(), name, content_type, size, path }))
    }

    fn check_type(&self, name: &str, declared: &str) -> Result<(), HttpError> {
        let accepts = |allowed: &Mime| match (allowed.type_(), allowed.subtype()) {
            (mime::STAR, mime::STAR) => true,
            (family, mime::STAR) => declared.split('/').next() == Some(family.as_str()),
            _ => allowed.essence_str() == declared,
        };
        if self.types.iter().any(accepts) {
            return Ok(());
        }
        let allowed = self.types.iter().map(Mime::essence_str).collect::<Vec<_>>().join(", ");
        let message = format!("{name:?} is {declared}; expected {allowed}");
        Err(HttpError::new(StatusCode::UNSUPPORTED_MEDIA_TYPE).with_message(message))
    }
}

fn too_large(message: String) -> HttpError {
    HttpError::new(StatusCode::PAYLOAD_TOO_LARGE).with_message(message)
}

/// One file of [`Uploads`]. Only the process's own user can read it.
///
/// ```
/// use trellis_http::extract::UploadedFile;
///
/// // Under a name of ours, since the client's could be any path.
/// async fn keep(file: UploadedFile, id: u64) -> std::io::Result<()> {
///     println!("{:?} has {} bytes", file.file_name(), file.size());
///     file.persist(format!("uploads/{id}")).await
/// }
/// ```
#[derive(Debug)]
pub struct UploadedFile {
    field: String,
    name: String,
    content_type: String,
    size: u64,
    path: TempPath,
}

impl UploadedFile {
    /// The name of the form's input.
    pub fn field(&self) -> &str {
        &self.field
    }

    /// Its whole name on the client. The client chose it, so it is never a safe path.
    pub fn file_name(&self) -> &str {
        &self.name
    }

    /// The type that the client declared.
    pub fn content_type(&self) -> &str {
        &self.content_type
    }

    /// Its length in bytes.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// Where it is, until this is dropped.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Moves it to `destination`, in place of any file there. That shows the whole file or none of
    /// it, also from another file system.
    ///
    /// # Errors
    ///
    /// Those of the file system. The upload is then removed.
    pub async fn persist(self, destination: impl Into<PathBuf>) -> io::Result<()> {
        let destination = std::path::absolute(destination.into())?;
        let moving = tokio::task::spawn_blocking(move || match self.path.persist(&destination) {
            Err(failed) if failed.error.kind() == io::ErrorKind::CrossesDevices => {
                let copy = NamedTempFile::new_in(destination.parent().unwrap_or(&destination))?;
                std::fs::copy(&failed.path, &copy)?;
                Ok(copy.into_temp_path().persist(destination)?)
            }
            moved => Ok(moved?),
        });
        moving.await?
    }
}
