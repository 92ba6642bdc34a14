//! An open WebSocket.
//!
//! A task of ours owns the connection, and the user's session talks to it over short channels. So
//! an unmount closes the socket whatever the session is waiting for.

use std::fmt;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use bytes::Bytes;
use futures_util::{SinkExt, StreamExt};
use hyper::upgrade::Upgraded;
use hyper_util::rt::TokioIo;
use tokio::io::AsyncWriteExt;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout};
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::protocol::frame::coding::CloseCode;
use tokio_tungstenite::tungstenite::protocol::{CloseFrame, Role, WebSocketConfig};
use tokio_tungstenite::tungstenite::{Error as WireError, Message as Wire};

use super::transport::{FRAGMENT, Transport};
use crate::Closing;

/// How many messages may wait in each direction.
const BACKLOG: usize = 8;
/// The longest message under any setting.
const LONGEST: usize = u32::MAX as usize;
/// How long the client has to answer a close.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);
/// How long a session has to finish after an unmount.
const GRACE: Duration = Duration::from_secs(5);

/// What a [`WebSocket`] carries. Pings and closing are taken care of.
///
/// ```
/// use trellis_http::websocket::Message;
///
/// assert_eq!(Message::from("hi"), Message::Text("hi".into()));
/// assert!(matches!(Message::from(vec![1, 2]), Message::Binary(_)));
/// ```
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
///
/// ```
/// use trellis_http::websocket::{Disconnected, WebSocket};
///
/// async fn count_down(socket: WebSocket) -> Result<(), Disconnected> {
///     for number in ["3", "2", "1"] {
///         socket.send(number).await?;
///     }
///     Ok(())
/// }
/// ```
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
///
/// ```
/// use trellis_http::websocket::{Message, WebSocket};
///
/// async fn shout(mut socket: WebSocket) {
///     while let Some(Message::Text(text)) = socket.recv().await {
///         if socket.send(text.to_uppercase()).await.is_err() {
///             break;
///         }
///     }
/// }
/// ```
#[derive(Debug)]
pub struct WebSocket {
    incoming: mpsc::Receiver<Message>,
    sender: WebSocketSender,
}

/// The sending half of a [`WebSocket`], for other tasks. The socket closes when it and every
/// sender have been dropped.
///
/// ```
/// async fn turn_away(socket: trellis_http::websocket::WebSocket) {
///     let sender = socket.into_sender();
///     sender.close(4000, "the room is full").await;
///     sender.closed().await;
/// }
/// ```
#[derive(Clone, Debug)]
pub struct WebSocketSender {
    /// First, so that it is dropped first.
    _witness: Witness,
    queue: mpsc::Sender<Wire>,
}

/// Notes whether a panic dropped the last sender, so that a crash does not pass for a normal close.
#[derive(Clone, Debug)]
struct Witness(Arc<AtomicBool>);

impl Drop for Witness {
    fn drop(&mut self) {
        self.0.store(std::thread::panicking(), Ordering::Relaxed);
    }
}

impl WebSocket {
    /// The next message, or `None` once the socket has closed. It is safe to use in `select!`.
    ///
    /// While eight messages are unread, nothing more is taken from the client, not even its pings.
    /// A session that will never read should call [`into_sender`](Self::into_sender).
    pub async fn recv(&mut self) -> Option<Message> {
        self.incoming.recv().await
    }

    /// As [`WebSocketSender::send`].
    ///
    /// # Errors
    ///
    /// If the socket has closed.
    pub async fn send(&self, message: impl Into<Message>) -> Result<(), Disconnected> {
        self.sender.send(message).await
    }

    /// A way to send from elsewhere, and to close with a code.
    pub fn sender(&self) -> WebSocketSender {
        self.sender.clone()
    }

    /// For a session that only sends. The client's messages are discarded from now on.
    pub fn into_sender(self) -> WebSocketSender {
        self.sender
    }
}

impl WebSocketSender {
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
        self.queue.send(message).await.map_err(|_| Disconnected)
    }

    /// Completes when the socket has closed, for a session that is waiting on something else.
    pub async fn closed(&self) {
        self.queue.closed().await;
    }

    /// Closes with a code and a reason, after what is queued. The reason is cut to 123 bytes.
    pub async fn close(&self, code: u16, reason: &str) {
        let code = Some(CloseCode::from(code)).filter(|code| code.is_allowed());
        let reason = &reason[..reason.floor_char_boundary(123)];
        // It may have closed already.
        let _ = self.queue.send(close(code.unwrap_or(CloseCode::Error), reason)).await;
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
    let limit = settings.max_message.min(LONGEST);
    let config = WebSocketConfig::default()
        .read_buffer_size(8 << 10)
        .max_message_size(Some(limit))
        .max_frame_size(Some(limit.min(FRAGMENT)));
    let transport = Transport::new(TokioIo::new(stream), limit, settings.keep_alive);
    let mut wire = Connection::from_raw_socket(transport, Role::Server, Some(config)).await;
    let ((received, incoming), (outgoing, queued)) =
        (mpsc::channel(BACKLOG), mpsc::channel(BACKLOG));
    let mut running = JoinSet::new();
    let has_panicked = Arc::<AtomicBool>::default();
    let sender = WebSocketSender { _witness: Witness(Arc::clone(&has_panicked)), queue: outgoing };
    running.spawn(async { session(WebSocket { incoming, sender }).await });

    let last = tokio::select! {
        () = &mut closing => Some(close(CloseCode::Away, "")),
        Some(Err(_)) = running.join_next() => Some(close(CloseCode::Error, "")),
        last = relay(&mut wire, received, queued, settings.keep_alive, &has_panicked) => last,
    };
    let close_handshake = async {
        if let Some(last) = last {
            wire.send(last).await.ok()?;
        }
        // Reading on sends the answer to a client's close, and takes in its answer to ours.
        while wire.next().await?.is_ok() {
            wire.flush().await.ok()?;
        }
        Some(())
    };
    let _ = timeout(CLOSE_TIMEOUT, close_handshake).await;
    // So that a close after a message that was too long is not overtaken by a reset.
    let _ = timeout(CLOSE_TIMEOUT, wire.get_mut().shutdown()).await;
    drop(wire);

    tokio::select! {
        _ = running.join_next() => {}
        () = async { closing.await; sleep(GRACE).await } => {}
    }
}

type Connection = WebSocketStream<Transport<TokioIo<Upgraded>>>;

/// Gives the close frame to send, if there is one to. Each write is flushed before the next read,
/// so a client that never reads cannot make anything pile up, not even pongs.
async fn relay(
    wire: &mut Connection,
    received: mpsc::Sender<Message>,
    mut queued: mpsc::Receiver<Wire>,
    keep_alive: Duration,
    has_panicked: &AtomicBool,
) -> Option<Wire> {
    let mut silence = pin!(sleep(keep_alive));
    let (mut unread, mut pinged) = (None, None);
    loop {
        tokio::select! {
            message = queued.recv() => match message {
                Some(message) if message.is_close() => return Some(message),
                Some(message) => wire.send(message).await.ok()?,
                None if has_panicked.load(Ordering::Relaxed) => return Some(close(CloseCode::Error, "")),
                None => return Some(close(CloseCode::Normal, "")),
            },
            // With no room ever to come, the session has stopped reading, and the message is dropped.
            room = received.reserve(), if unread.is_some() => {
                if let (Some(message), Ok(room)) = (unread.take(), room) {
                    room.send(message);
                }
                // The client could not be heard meanwhile.
                wire.get_mut().heard = Instant::now();
            }
            frame = wire.next(), if unread.is_none() => match frame? {
                Ok(Wire::Text(text)) => unread = Some(Message::Text(text.as_str().to_owned())),
                Ok(Wire::Binary(bytes)) => unread = Some(Message::Binary(bytes)),
                Ok(Wire::Close(_)) => return None,
                Ok(_) => wire.flush().await.ok()?,
                Err(error) => return Some(refusal(&error)),
            },
            () = &mut silence, if unread.is_none() => {
                let heard = wire.get_ref().heard;
                let mut left = keep_alive.saturating_sub(heard.elapsed());
                if left.is_zero() {
                    if pinged.replace(heard) == Some(heard) {
                        return Some(close(CloseCode::Away, "no answer to a ping"));
                    }
                    wire.send(Wire::Ping(Bytes::new())).await.ok()?;
                    left = keep_alive;
                }
                silence.set(sleep(left));
            }
        }
    }
}

fn refusal(error: &WireError) -> Wire {
    match error {
        WireError::Capacity(_) => close(CloseCode::Size, "the message is too long"),
        WireError::Utf8(_) => close(CloseCode::Invalid, "the text is not UTF-8"),
        _ => close(CloseCode::Protocol, ""),
    }
}

fn close(code: CloseCode, reason: &str) -> Wire {
    Wire::Close(Some(CloseFrame { code, reason: reason.into() }))
}
