//! The file system, as far as one folder goes.

use std::io;
use std::path::{Component, Path, PathBuf};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http_body::{Frame, SizeHint};
use tokio::io::{AsyncRead, ReadBuf};
use tower_http::services::fs::{Backend, TokioBackend};

use crate::Body;
use crate::support::callback::BoxFuture;

/// Every path that is opened goes through here, precompressed siblings and index files too.
#[derive(Clone)]
pub(super) struct Folder(pub(super) Arc<Path>);

/// Whether `name` is one plain entry of a folder, on any system, and not a hidden one.
pub(super) fn is_public(name: &str) -> bool {
    let is_plain = !name.contains(['/', '\\'])
        && matches!(Path::new(name).components().next(), Some(Component::Normal(_)));
    is_plain && (!name.starts_with('.') || name == ".well-known")
}

impl Folder {
    /// Follows every link, and finds nothing unless it ends at something public in the folder. The
    /// folder itself is resolved each time, since deployments swap a link to it.
    async fn resolve(self, path: PathBuf) -> io::Result<(PathBuf, std::fs::Metadata)> {
        let resolving = tokio::task::spawn_blocking(move || {
            let (root, real) = (self.0.canonicalize().ok()?, path.canonicalize().ok()?);
            let mut names = real.strip_prefix(root).ok()?.iter();
            names.all(|name| name.to_str().is_some_and(is_public)).then_some(())?;
            // Opening a pipe or a device could block for ever.
            let metadata =
                real.metadata().ok().filter(|found| found.is_file() || found.is_dir())?;
            Some((real, metadata))
        });
        resolving.await?.ok_or_else(|| io::ErrorKind::NotFound.into())
    }
}

impl Backend for Folder {
    type File = <TokioBackend as Backend>::File;
    type Metadata = std::fs::Metadata;
    type OpenFuture = BoxFuture<'static, io::Result<Self::File>>;
    type MetadataFuture = BoxFuture<'static, io::Result<Self::Metadata>>;

    fn open(&self, path: PathBuf) -> Self::OpenFuture {
        let resolving = self.clone().resolve(path);
        Box::pin(async {
            match resolving.await? {
                (real, metadata) if metadata.is_file() => TokioBackend.open(real).await,
                _ => Err(io::ErrorKind::NotFound.into()),
            }
        })
    }

    fn metadata(&self, path: PathBuf) -> Self::MetadataFuture {
        let resolving = self.clone().resolve(path);
        Box::pin(async { Ok(resolving.await?.1) })
    }
}

/// A whole file, with its length known.
pub(crate) async fn body(path: &Path) -> io::Result<Body> {
    if !tokio::fs::metadata(path).await?.is_file() {
        return Err(io::Error::new(io::ErrorKind::InvalidInput, "not a plain file"));
    }
    let file = tokio::fs::File::open(path).await?;
    Ok(Body::new(FileBody { left: file.metadata().await?.len(), file, buffer: vec![0; 64 << 10] }))
}

struct FileBody {
    file: tokio::fs::File,
    left: u64,
    buffer: Vec<u8>,
}

impl http_body::Body for FileBody {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        let Self { file, left, buffer } = self.get_mut();
        let wanted = (*left).min(buffer.len() as u64) as usize;
        let mut read = ReadBuf::new(&mut buffer[..wanted]);
        ready!(Pin::new(file).poll_read(cx, &mut read))?;
        *left -= read.filled().len() as u64;
        Poll::Ready(match read.filled() {
            [] if *left == 0 => None,
            [] => Some(Err(io::ErrorKind::UnexpectedEof.into())),
            bytes => Some(Ok(Frame::data(Bytes::copy_from_slice(bytes)))),
        })
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.left)
    }
}
