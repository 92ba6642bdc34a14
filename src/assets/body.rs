//! An open file as a response's body.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http_body::{Frame, SizeHint};
use tokio::task::{JoinHandle, spawn_blocking};

use crate::Body;

/// How much is read at a time.
const CHUNK: u64 = 128 << 10;

pub(super) enum Contents {
    /// Read at once, so that its length, its tag and its bytes agree whatever becomes of the file.
    Small(Bytes),
    Large {
        file: File,
        length: u64,
    },
}

/// All of this blocks.
impl Contents {
    pub(super) fn new(file: File, length: u64) -> io::Result<Self> {
        if length > CHUNK {
            Ok(Self::Large { file, length })
        } else {
            read(&file, length).map(Self::Small)
        }
    }

    pub(super) fn len(&self) -> u64 {
        match self {
            Self::Small(bytes) => bytes.len() as u64,
            Self::Large { length, .. } => *length,
        }
    }

    pub(super) fn for_each_chunk(&mut self, mut visit: impl FnMut(&[u8])) -> io::Result<()> {
        match self {
            Self::Small(bytes) => visit(bytes),
            Self::Large { file, length } => {
                for start in (0..*length).step_by(CHUNK as usize) {
                    visit(&read(file, CHUNK.min(*length - start))?);
                }
            }
        }
        Ok(())
    }

    /// Code that only mentions such a line has something before or after it.
    pub(super) fn has_private_key(&self) -> bool {
        let Self::Small(bytes) = self else { return false };
        let mut lines = bytes.split(|byte| matches!(byte, b'\n' | b'\r')).map(<[u8]>::trim_ascii);
        lines.any(|line| line.starts_with(b"-----END ") && line.ends_with(b"PRIVATE KEY-----"))
    }

    /// `part` has to lie within the contents.
    pub(super) fn into_body(self, part: Range<u64>) -> io::Result<Body> {
        match self {
            Self::Small(bytes) => Ok(bytes.slice(part.start as usize..part.end as usize).into()),
            Self::Large { mut file, .. } => {
                file.seek(SeekFrom::Start(part.start))?;
                Ok(Body::new(FileBody {
                    file: Some(file),
                    reading: None,
                    left: part.end - part.start,
                }))
            }
        }
    }
}

/// A whole file, with its length known.
pub(crate) async fn body(path: &Path) -> io::Result<Body> {
    let path = path.to_owned();
    let opening = spawn_blocking(move || {
        // Opening a pipe or a device could block for ever.
        if !path.metadata()?.is_file() {
            return Err(io::Error::new(io::ErrorKind::InvalidInput, "not a plain file"));
        }
        let file = File::open(path)?;
        let length = file.metadata()?.len();
        let contents = Contents::new(file, length)?;
        let whole = 0..contents.len();
        contents.into_body(whole)
    });
    opening.await?
}

/// `most` is at most a chunk.
fn read(file: &File, most: u64) -> io::Result<Bytes> {
    let mut bytes = Vec::with_capacity(most as usize);
    file.take(most).read_to_end(&mut bytes)?;
    Ok(bytes.into())
}

struct FileBody {
    /// Lent to `reading` while that runs.
    file: Option<File>,
    reading: Option<JoinHandle<io::Result<(Bytes, File)>>>,
    left: u64,
}

impl http_body::Body for FileBody {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        let Self { file, reading, left } = self.get_mut();
        if let Some(file) = file.take().filter(|_| *left > 0) {
            let most = CHUNK.min(*left);
            *reading = Some(spawn_blocking(move || Ok((read(&file, most)?, file))));
        }
        let Some(running) = reading else { return Poll::Ready(None) };
        let finished = ready!(Pin::new(running).poll(cx));
        *reading = None;
        let (bytes, returned) = finished??;
        if bytes.is_empty() {
            return Poll::Ready(Some(Err(io::ErrorKind::UnexpectedEof.into())));
        }
        (*file, *left) = (Some(returned), *left - bytes.len() as u64);
        Poll::Ready(Some(Ok(Frame::data(bytes))))
    }

    fn is_end_stream(&self) -> bool {
        self.left == 0
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.left)
    }
}
