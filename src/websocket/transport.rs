//! The bytes under a WebSocket, between the socket and tungstenite.
//!
//! tungstenite reserves the length that a frame declares as soon as it has read the header, and
//! shows nothing of a frame until it is whole. So a long frame is passed to it as short fragments,
//! and signs of life are taken from the bytes.

use std::io::{self, Cursor};
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::io::{AsyncBufRead, AsyncRead, AsyncWrite, BufReader, ReadBuf};
use tokio::time::{Instant, Sleep, sleep};
use tokio_tungstenite::tungstenite::protocol::frame::FrameHeader;
use tokio_tungstenite::tungstenite::protocol::frame::coding::{Data, OpCode};

/// A multiple of four, so that every fragment begins where the frame's mask does.
pub(super) const FRAGMENT: usize = 16 << 10;
const LONGEST_HEADER: usize = 14;

pub(super) struct Transport<S> {
    stream: BufReader<S>,
    /// A longer frame is passed on as it is, for tungstenite to refuse.
    max_message: u64,
    /// The start of the client's next header.
    partial: Vec<u8>,
    /// What is left to pass on of the current fragment's header, and then of its payload.
    header: Vec<u8>,
    payload_left: u64,
    /// The frame that has yet to be passed on, with its length.
    rest: Option<(FrameHeader, u64)>,
    /// When the client last sent a byte, or took one that had been waiting.
    pub(super) heard: Instant,
    write_timeout: Duration,
    write_deadline: Option<Pin<Box<Sleep>>>,
}

impl<S: AsyncRead + Unpin> Transport<S> {
    pub(super) fn new(stream: S, max_message: usize, write_timeout: Duration) -> Self {
        Self {
            stream: BufReader::with_capacity(1 << 10, stream),
            max_message: max_message as u64,
            partial: Vec::new(),
            header: Vec::new(),
            payload_left: 0,
            rest: None,
            heard: Instant::now(),
            write_timeout,
            write_deadline: None,
        }
    }

    /// Reads on in a header. False at the end of the stream.
    fn poll_header(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<bool>> {
        let input = ready!(Pin::new(&mut self.stream).poll_fill_buf(cx))?;
        let (known, mut taken) = (self.partial.len(), input.len().min(LONGEST_HEADER));
        self.partial.extend_from_slice(&input[..taken]);
        let mut cursor = Cursor::new(&self.partial);
        self.rest = FrameHeader::parse(&mut cursor).map_err(io::Error::other)?;
        if self.rest.is_some() {
            taken = cursor.position() as usize - known;
            self.partial.clear();
        }
        Pin::new(&mut self.stream).consume(taken);
        self.heard = Instant::now();
        Poll::Ready(Ok(taken > 0))
    }

    fn begin_fragment(&mut self, mut header: FrameHeader, mut length: u64) -> io::Result<()> {
        let is_data = matches!(header.opcode, OpCode::Data(_));
        if is_data && length > FRAGMENT as u64 && length <= self.max_message {
            let next = FrameHeader { opcode: OpCode::Data(Data::Continue), ..header.clone() };
            self.rest = Some((next, length - FRAGMENT as u64));
            (header.is_final, length) = (false, FRAGMENT as u64);
        }
        self.payload_left = length;
        header.format(length, &mut self.header).map_err(io::Error::other)
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Transport<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        output: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        while self.header.is_empty() && self.payload_left == 0 {
            match self.rest.take() {
                Some((header, length)) => self.begin_fragment(header, length)?,
                None if ready!(self.poll_header(cx))? => {}
                None => return Poll::Ready(Ok(())),
            }
        }
        if self.header.is_empty() {
            let most = self.payload_left.min(output.remaining() as u64) as usize;
            let mut payload = ReadBuf::new(output.initialize_unfilled_to(most));
            ready!(Pin::new(&mut self.stream).poll_read(cx, &mut payload))?;
            let read = payload.filled().len();
            output.advance(read);
            self.payload_left -= read as u64;
            self.heard = Instant::now();
        } else {
            let most = self.header.len().min(output.remaining());
            output.put_slice(self.header.drain(..most).as_slice());
        }
        Poll::Ready(Ok(()))
    }
}

impl<S> Transport<S> {
    /// Fails a write that has made no progress for too long, however long its message is.
    fn timed<T>(
        &mut self,
        cx: &mut Context<'_>,
        written: Poll<io::Result<T>>,
    ) -> Poll<io::Result<T>> {
        if written.is_pending() {
            let timeout = self.write_timeout;
            let deadline = self.write_deadline.get_or_insert_with(|| Box::pin(sleep(timeout)));
            return deadline.as_mut().poll(cx).map(|()| Err(io::ErrorKind::TimedOut.into()));
        }
        if self.write_deadline.take().is_some() {
            self.heard = Instant::now();
        }
        written
    }
}

impl<S: AsyncRead + AsyncWrite + Unpin> AsyncWrite for Transport<S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.stream).poll_write(cx, bytes);
        self.timed(cx, written)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let flushed = Pin::new(&mut self.stream).poll_flush(cx);
        self.timed(cx, flushed)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
