//! An open file as a response's body.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::Path;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http_body::{Frame, SizeHint};
use tokio::task::{JoinHandle, spawn_blocking};

use crate::Body;

/// How much is read at a time.
const CHUNK: u64 = 128 << 10;

/// Whether a file of this length is always read at once.
pub(super) fn is_small(length: u64) -> bool {
    length <= CHUNK
}

pub(super) enum Contents {
    /// Read at once, so that its length, its tag and its bytes agree whatever becomes of the file.
    InMemory(Bytes),
    OnDisk {
        file: Arc<File>,
        length: u64,
    },
}

impl Contents {
    /// It blocks.
    pub(super) fn new(file: File, length: u64) -> io::Result<Self> {
        if !is_small(length) {
            Ok(Self::OnDisk { file: Arc::new(file), length })
        } else {
            read(&file, 0, length).map(Self::InMemory)
        }
    }

    pub(super) fn len(&self) -> u64 {
        match self {
            Self::InMemory(bytes) => bytes.len() as u64,
            Self::OnDisk { length, .. } => *length,
        }
    }

    /// It blocks.
    pub(super) fn for_each_chunk(&self, mut visit: impl FnMut(&[u8])) -> io::Result<()> {
        match self {
            Self::InMemory(bytes) => visit(bytes),
            Self::OnDisk { file, length } => {
                for start in (0..*length).step_by(CHUNK as usize) {
                    visit(&read(file, start, CHUNK.min(*length - start))?);
                }
            }
        }
        Ok(())
    }

    /// Code that only mentions such a line has something before or after it.
    pub(super) fn has_private_key(&self) -> bool {
        let bytes = match self {
            Self::InMemory(bytes) if is_small(self.len()) => bytes,
            _ => return false,
        };
        let mut lines = bytes.split(|byte| matches!(byte, b'\n' | b'\r')).map(<[u8]>::trim_ascii);
        lines.any(|line| line.starts_with(b"-----END ") && line.ends_with(b"PRIVATE KEY-----"))
    }

    /// `part` has to lie within the contents. A file on disk can have only one body.
    pub(super) fn body(&self, part: Range<u64>) -> Body {
        match self {
            Self::InMemory(bytes) => bytes.slice(part.start as usize..part.end as usize).into(),
            Self::OnDisk { file, .. } => {
                Body::new(FileBody { file: Arc::clone(file), reading: None, left: part })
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
        Ok(contents.body(0..contents.len()))
    });
    opening.await?
}

/// It blocks.
pub(super) fn read(mut file: &File, start: u64, most: u64) -> io::Result<Bytes> {
    use std::io::{Read, Seek, SeekFrom};

    let mut bytes = Vec::with_capacity(most as usize);
    file.seek(SeekFrom::Start(start))?;
    file.take(most).read_to_end(&mut bytes)?;
    Ok(bytes.into())
}

/// As much as the kernel has in memory, which saves the trip to another thread.
#[cfg(target_os = "linux")]
fn read_without_waiting(file: &File, start: u64, most: u64) -> Option<Bytes> {
    use rustix::io::{IoSliceMut, ReadWriteFlags, preadv2};

    let mut bytes = vec![0; most as usize];
    let read = preadv2(file, &mut [IoSliceMut::new(&mut bytes)], start, ReadWriteFlags::NOWAIT);
    bytes.truncate(read.ok().filter(|&length| length > 0)?);
    Some(bytes.into())
}

#[cfg(not(target_os = "linux"))]
fn read_without_waiting(_: &File, _: u64, _: u64) -> Option<Bytes> {
    None
}

struct FileBody {
    file: Arc<File>,
    reading: Option<JoinHandle<io::Result<Bytes>>>,
    left: Range<u64>,
}

impl FileBody {
    fn poll_chunk(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<Bytes>> {
        let (start, most) = (self.left.start, CHUNK.min(self.left.end - self.left.start));
        if self.reading.is_none() {
            // A reader that never waits for a socket, such as a compressor, would hog its thread.
            let turn = ready!(tokio::task::coop::poll_proceed(cx));
            if let Some(bytes) = read_without_waiting(&self.file, start, most) {
                turn.made_progress();
                return Poll::Ready(Ok(bytes));
            }
        }
        let reading = self.reading.get_or_insert_with(|| {
            let file = Arc::clone(&self.file);
            spawn_blocking(move || read(&file, start, most))
        });
        let finished = ready!(Pin::new(reading).poll(cx));
        self.reading = None;
        Poll::Ready(finished?)
    }
}

impl http_body::Body for FileBody {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        if self.left.is_empty() {
            return Poll::Ready(None);
        }
        let bytes = ready!(self.poll_chunk(cx))?;
        if bytes.is_empty() {
            return Poll::Ready(Some(Err(io::ErrorKind::UnexpectedEof.into())));
        }
        self.left.start += bytes.len() as u64;
        Poll::Ready(Some(Ok(Frame::data(bytes))))
    }

    fn is_end_stream(&self) -> bool {
        self.left.is_empty()
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.left.end - self.left.start)
    }
}
