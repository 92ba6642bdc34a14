//! An open WebSocket.
//!
//! A task of ours owns the connection, and the user's session talks to it over short channels. So
//! pings are answered and an unmount closes the socket, whatever the session is waiting for.

use std::fmt;
use std::time::Duration;

use bytes::Bytes;
use futures_util::{Sink, SinkExt, Stream, StreamExt};
use hyper::upgrade::Upgraded;
use hyper_util::rt::TokioIo;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::timeout;
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::protocol::frame::coding::CloseCode;
use tokio_tungstenite::tungstenite::protocol::{CloseFrame, Role, WebSocketConfig};
use tokio_tungstenite::tungstenite::{Error as WireError, Message as Wire};

use crate::Closing;

/// How many messages may wait in each direction.
const BACKLOG: usize = 8;
/// How long the client has to answer a close.
const FAREWELL: Duration = Duration::from_secs(2);
/// How long a session has to finish after an unmount.
const GRACE: Duration = Duration::from_secs(5);

/// What a [`WebSocket`] carries. Pings and closing are taken care of.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Message {
    /// UTF-8 text.
    Text(String),
    /// Any bytes.
    Binary(Bytes),
}

macro_rules! messages_from {
    ($variant:ident: $($type:ty),+) => {$(
        impl From<$type> for Message {
            fn from(content: $type) -> Self {
                Self::$variant(content.into())
            }
        }
    )+};
}

messages_from!(Text: String, &str);
messages_from!(Binary: Bytes, Vec<u8>);

/// The socket has closed, so the message was not sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Disconnected;

impl fmt::Display for Disconnected {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the WebSocket has closed")
    }
}

impl std::error::Error for Disconnected {}

/// The server's end of a WebSocket, from [`WebSocketUpgrade::accept`](crate::WebSocketUpgrade::accept).
#[derive(Debug)]
pub struct WebSocket {
    incoming: mpsc::Receiver<Message>,
    outgoing: mpsc::Sender<Wire>,
}

impl WebSocket {
    /// The next message, or `None` once the socket has closed. It is safe to use in `select!`.
    pub async fn recv(&mut self) -> Option<Message> {
        self.incoming.recv().await
    }

    /// Queues a message, and waits while the client is behind.
    ///
    /// # Errors
    ///
    /// If the socket has closed.
    pub async fn send(&self, message: impl Into<Message>) -> Result<(), Disconnected> {
        let message = match message.into() {
            Message::Text(text) => Wire::text(text),
            Message::Binary(bytes) => Wire::Binary(bytes),
        };
        self.outgoing.send(message).await.map_err(|_| Disconnected)
    }

    /// Closes with a code and a reason, after what is queued. The reason is cut to 123 bytes.
    pub async fn close(self, code: u16, reason: &str) {
        let code = Some(CloseCode::from(code)).filter(|code| code.is_allowed());
        let reason = &reason[..reason.floor_char_boundary(123)];
        // It may have closed already.
        let _ = self.outgoing.send(close(code.unwrap_or(CloseCode::Error), reason)).await;
    }
}

#[derive(Clone, Copy)]
pub(super) struct Settings {
    pub(super) max_message: usize,
    pub(super) keep_alive: Duration,
}

pub(super) async fn run<Fut: Future<Output = ()> + Send + 'static>(
    stream: Upgraded,
    settings: Settings,
    mut closing: Closing,
    session: impl FnOnce(WebSocket) -> Fut + Send + 'static,
) {
    let limit = Some(settings.max_message);
    let config = WebSocketConfig::default()
        .read_buffer_size(8 << 10)
        .max_message_size(limit)
        .max_frame_size(limit);
    let wire =
        WebSocketStream::from_raw_socket(TokioIo::new(stream), Role::Server, Some(config)).await;
    let (mut sink, mut source) = wire.split();
    let ((received, incoming), (outgoing, mut queued)) =
        (mpsc::channel(BACKLOG), mpsc::channel(BACKLOG));
    let pings = outgoing.downgrade();
    let mut running = JoinSet::new();
    running.spawn(async { session(WebSocket { incoming, outgoing }).await });

    let last = tokio::select! {
        () = &mut closing => Some(close(CloseCode::Away, "")),
        last = read(&mut source, received, pings, settings.keep_alive) => last,
        last = write(&mut sink, &mut queued, settings.keep_alive) => last,
    };
    drop(queued);
    let farewell = async {
        if let Some(last) = last {
            sink.send(last).await.ok()?;
        }
        // Reading on sends the answer to a client's close, and takes in its answer to ours.
        while source.next().await?.is_ok() {}
        Some(())
    };
    let _ = timeout(FAREWELL, farewell).await;
    if let Ok(mut wire) = sink.reunite(source) {
        // So that a close after a message that was too long is not overtaken by a reset.
        let _ = timeout(FAREWELL, tokio::io::AsyncWriteExt::shutdown(wire.get_mut())).await;
    }

    tokio::select! {
        _ = running.join_next() => {}
        () = async { closing.await; tokio::time::sleep(GRACE).await } => {}
    }
}

/// Both halves give the close frame to send, if there is one to.
async fn read(
    source: &mut (impl Stream<Item = Result<Wire, WireError>> + Unpin),
    received: mpsc::Sender<Message>,
    pings: mpsc::WeakSender<Wire>,
    keep_alive: Duration,
) -> Option<Wire> {
    let mut was_pinged = false;
    loop {
        let Ok(frame) = timeout(keep_alive, source.next()).await else {
            if std::mem::replace(&mut was_pinged, true) {
                return Some(close(CloseCode::Away, "no answer to a ping"));
            }
            if let Some(outgoing) = pings.upgrade() {
                let _ = outgoing.send(Wire::Ping(Bytes::new())).await;
            }
            continue;
        };
        was_pinged = false;
        let message = match frame? {
            Ok(Wire::Text(text)) => Message::Text(text.as_str().to_owned()),
            Ok(Wire::Binary(bytes)) => Message::Binary(bytes),
            Ok(Wire::Close(_)) => return None,
            Ok(_) => continue,
            Err(WireError::Capacity(_)) => {
                return Some(close(CloseCode::Size, "the message is too long"));
            }
            Err(WireError::Utf8(_)) => {
                return Some(close(CloseCode::Invalid, "the text is not UTF-8"));
            }
            Err(_) => return Some(close(CloseCode::Protocol, "")),
        };
        // If the session has ended, `write` is about to notice, once it has sent what is queued.
        let _ = received.send(message).await;
    }
}

async fn write(
    sink: &mut (impl Sink<Wire> + Unpin),
    queued: &mut mpsc::Receiver<Wire>,
    patience: Duration,
) -> Option<Wire> {
    while let Some(message) = queued.recv().await {
        if message.is_close() {
            return Some(message);
        }
        timeout(patience, sink.send(message)).await.ok()?.ok()?;
    }
    Some(close(CloseCode::Normal, ""))
}

fn close(code: CloseCode, reason: &str) -> Wire {
    Wire::Close(Some(CloseFrame { code, reason: reason.into() }))
}
