//! Responses that stay open. They live through commits, and end when their endpoint is unmounted.

mod sse;
#[cfg(feature = "websocket")]
mod websocket;

pub use sse::{LastEventId, Sse, SseEvent};
#[cfg(feature = "websocket")]
pub use websocket::{Disconnected, Message, WebSocket, WebSocketSender, WebSocketUpgrade};
