//! A WebSocket between a client and the upstream.
//!
//! Its bytes pass unchanged, so any extension works. Only the frames' lengths are read, to find a
//! place for the close frame that both ends get when the proxy is unmounted.

use std::io;
use std::pin::pin;

use hyper::upgrade::OnUpgrade;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, split};
use tokio::sync::SetOnce;
use tokio::time::timeout;

use super::GRACE;
use crate::Closing;

const BUFFER: usize = 8 << 10;
/// The code 1001, "going away". Towards a server it has to be masked, here with zeros.
const CLOSE_TO_CLIENT: &[u8] = &[0x88, 0x02, 0x03, 0xE9];
const CLOSE_TO_SERVER: &[u8] = &[0x88, 0x82, 0, 0, 0, 0, 0x03, 0xE9];

pub(super) async fn run(client: OnUpgrade, upstream: OnUpgrade, closing: Closing) {
    // It fails if the client left, or if middleware answered something else after all.
    let Ok((client, upstream)) = tokio::try_join!(client, upstream) else { return };
    let (from_client, to_client) = split(TokioIo::new(client));
    let (from_upstream, to_upstream) = split(TokioIo::new(upstream));
    let unmounted = SetOnce::new();
    let mut up = pin!(relay(from_client, to_upstream, CLOSE_TO_SERVER, &unmounted));
    let mut down = pin!(relay(from_upstream, to_client, CLOSE_TO_CLIENT, &unmounted));
    // However they end, all that is left to do is to drop the sockets.
    tokio::select! {
        _ = &mut up => drop(timeout(GRACE, down).await),
        _ = &mut down => drop(timeout(GRACE, up).await),
        () = closing => {
            let _ = unmounted.set(());
            let _ = timeout(GRACE, async { tokio::join!(up, down) }).await;
        }
    }
}

async fn relay(
    mut from: impl AsyncRead + Unpin,
    mut to: impl AsyncWrite + Unpin,
    close: &[u8],
    unmounted: &SetOnce<()>,
) -> io::Result<()> {
    let (mut buffer, mut frames) = (vec![0; BUFFER], Frames::default());
    loop {
        let most = if unmounted.initialized() { frames.wanted().min(BUFFER) } else { BUFFER };
        let read = tokio::select! {
            biased;
            _ = unmounted.wait(), if frames.is_between() => {
                to.write_all(close).await?;
                break;
            }
            read = from.read(&mut buffer[..most]) => read.unwrap_or(0),
        };
        if read == 0 {
            break;
        }
        frames.pass(&buffer[..read]);
        to.write_all(&buffer[..read]).await?;
        to.flush().await?;
    }
    to.shutdown().await?;
    // Unread input would turn the close into a reset, which can overtake the last frames.
    tokio::io::copy(&mut from, &mut tokio::io::sink()).await.map(drop)
}

/// How far into a frame a stream is (RFC 6455, 5.2).
#[derive(Default)]
struct Frames {
    header: Vec<u8>,
    payload_left: u64,
}

impl Frames {
    fn is_between(&self) -> bool {
        self.header.is_empty() && self.payload_left == 0
    }

    /// How many bytes can pass without going beyond the current frame.
    fn wanted(&self) -> usize {
        usize::try_from(self.payload_left).unwrap_or(usize::MAX).max(1)
    }

    fn pass(&mut self, mut bytes: &[u8]) {
        while let Some(&byte) = bytes.first() {
            let taken = self.wanted().min(bytes.len());
            if self.payload_left > 0 {
                self.payload_left -= taken as u64;
            } else {
                self.header.push(byte);
                if let Some(length) = payload_length(&self.header) {
                    self.payload_left = length;
                    self.header.clear();
                }
            }
            bytes = &bytes[taken..];
        }
    }
}

/// `None` until the header is whole.
fn payload_length(header: &[u8]) -> Option<u64> {
    let [_, second, rest @ ..] = header else { return None };
    let mask = if second & 0x80 == 0 { 0 } else { 4 };
    match (second & 0x7F, rest.get(..rest.len().checked_sub(mask)?)?) {
        (126, length) => Some(u16::from_be_bytes(length.try_into().ok()?).into()),
        (127, length) => Some(u64::from_be_bytes(length.try_into().ok()?)),
        (length, _) => Some(length.into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_end_of_a_frame_is_found_however_its_bytes_arrive() {
        let headers: [(&[u8], usize); 6] = [
            (&[0x89, 0], 0),
            (&[0x81, 125], 125),
            (&[0x81, 0x80 | 3, 1, 2, 3, 4], 3),
            (&[0x82, 126, 1, 0], 256),
            (&[0x82, 0x80 | 126, 1, 1, 9, 9, 9, 9], 257),
            (&[0x82, 0x80 | 127, 0, 0, 0, 0, 0, 1, 0, 0, 9, 9, 9, 9], 65_536),
        ];
        for step in [1, 2, 3, 7, 1000] {
            let mut frames = Frames::default();
            for (header, length) in headers {
                let frame = [header, &vec![0x81; length]].concat();
                let mut chunks = frame.chunks(step).peekable();
                while let Some(chunk) = chunks.next() {
                    frames.pass(chunk);
                    assert_eq!(
                        frames.is_between(),
                        chunks.peek().is_none(),
                        "{header:?} by {step}"
                    );
                }
            }
        }
    }
}
