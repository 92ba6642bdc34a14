// WebSockets, on `tungstenite`: the handshake here, and the open connection in `socket`.

mod socket;
mod transport;

use std::fmt;
use std::time::Duration;

use http::header::{
    CONNECTION, SEC_WEBSOCKET_ACCEPT, SEC_WEBSOCKET_KEY, SEC_WEBSOCKET_PROTOCOL,
    SEC_WEBSOCKET_VERSION, UPGRADE,
};
use http::{HeaderMap, HeaderName, Method, StatusCode};
use hyper::upgrade::OnUpgrade;
use tokio_tungstenite::tungstenite::handshake::derive_accept_key;

use self::socket::Settings;
pub use self::socket::{Disconnected, Message, WebSocket, WebSocketSender};
use crate::{Closing, FromRequest, HttpError, IntoResponse, Request, Response};

/// A request to open a WebSocket. Any other request is refused with a 426.
///
/// The socket lives through commits. When its endpoint is unmounted or the root shuts down, it is
/// closed with the code 1001. A browser lets any site open one with the user's cookies, so put
/// [`same_origin`](crate::same_origin) before it if those count.
///
/// ```
/// use trellis_http::{prelude::*, websocket::WebSocketUpgrade};
///
/// async fn echo(upgrade: WebSocketUpgrade) -> Response {
///     upgrade.accept(|mut socket| async move {
///         while let Some(message) = socket.recv().await {
///             if socket.send(message).await.is_err() {
///                 break;
///             }
///         }
///     })
/// }
/// # get("/", echo);
/// ```
#[must_use = "it does nothing until it is accepted"]
pub struct WebSocketUpgrade {
    upgrade: OnUpgrade,
    closing: Closing,
    accept_key: String,
    offered: Vec<String>,
    protocol: Option<String>,
    settings: Settings,
}

impl FromRequest for WebSocketUpgrade {
    type Rejection = Response;

    async fn from_request(request: &mut Request) -> Result<Self, Response> {
        let upgrade = request.extensions_mut().remove::<OnUpgrade>();
        let headers = request.headers();
        let has =
            |name, token: &str| tokens(headers, name).any(|sent| sent.eq_ignore_ascii_case(token));
        let is_handshake = request.method() == Method::GET
            && has(CONNECTION, "upgrade")
            && has(UPGRADE, "websocket")
            && has(SEC_WEBSOCKET_VERSION, "13");
        let (Some(upgrade), Some(key), true) =
            (upgrade, headers.get(SEC_WEBSOCKET_KEY), is_handshake)
        else {
            let error = HttpError::new(StatusCode::UPGRADE_REQUIRED)
                .with_message("expected a WebSocket handshake of version 13, over HTTP/1.1");
            return Err(
                ([(UPGRADE, "websocket"), (SEC_WEBSOCKET_VERSION, "13")], error).into_response()
            );
        };
        Ok(Self {
            upgrade,
            closing: request.closing(),
            accept_key: derive_accept_key(key.as_bytes()),
            offered: tokens(headers, SEC_WEBSOCKET_PROTOCOL).map(str::to_owned).collect(),
            protocol: None,
            settings: Settings {
                max_message: request.body_limit(),
                keep_alive: Duration::from_secs(30),
            },
        })
    }
}

fn tokens(headers: &HeaderMap, name: HeaderName) -> impl Iterator<Item = &str> {
    let lines = headers.get_all(name).into_iter().filter_map(|line| line.to_str().ok());
    lines.flat_map(|line| line.split(',')).map(str::trim)
}

impl WebSocketUpgrade {
    /// Chooses the first of these subprotocols that the client offers.
    pub fn protocols(mut self, supported: impl IntoIterator<Item: AsRef<str>>) -> Self {
        let offered = |name: &str| self.offered.iter().find(|offered| *offered == name).cloned();
        self.protocol = supported.into_iter().find_map(|name| offered(name.as_ref()));
        self
    }

    /// The subprotocol that [`protocols`](Self::protocols) chose.
    pub fn protocol(&self) -> Option<&str> {
        self.protocol.as_deref()
    }

    /// The longest message to accept, in bytes; past it, the socket is closed with the code 1009.
    /// The default is the route's limit on a buffered body, and the most is 4 GiB. Memory is taken
    /// as the bytes arrive, whatever length the client declares.
    pub fn max_message_size(mut self, bytes: usize) -> Self {
        self.settings.max_message = bytes;
        self
    }

    /// How long the client may be silent before it is pinged, and then again before it is dropped.
    /// It may also pause for that long in reading. The default is 30 seconds; zero is no limit.
    pub fn keep_alive(mut self, interval: Duration) -> Self {
        self.settings.keep_alive = if interval.is_zero() { Duration::MAX } else { interval };
        self
    }

    /// Gives the response that opens the socket, and then runs `session` in a task.
    ///
    /// Dropping the socket closes it, with 1011 after a panic. After an unmount, `session` has five
    /// seconds to finish before it is cancelled.
    pub fn accept<F, Fut>(self, session: F) -> Response
    where
        F: FnOnce(WebSocket) -> Fut + Send + 'static,
        Fut: Future<Output = ()> + Send + 'static,
    {
        let Self { upgrade, closing, accept_key, protocol, settings, .. } = self;
        tokio::spawn(async move {
            // It fails if the client left, or if middleware answered something else after all.
            if let Ok(stream) = upgrade.await {
                socket::run(stream, settings, closing, session).await;
            }
        });
        let headers =
            [(CONNECTION, "upgrade"), (UPGRADE, "websocket"), (SEC_WEBSOCKET_ACCEPT, &accept_key)];
        let response = (headers, StatusCode::SWITCHING_PROTOCOLS);
        match protocol {
            Some(protocol) => ([(SEC_WEBSOCKET_PROTOCOL, protocol)], response).into_response(),
            None => response.into_response(),
        }
    }
}

impl fmt::Debug for WebSocketUpgrade {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WebSocketUpgrade").field("protocol", &self.protocol).finish_non_exhaustive()
    }
}
