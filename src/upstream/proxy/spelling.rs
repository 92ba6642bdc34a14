//! The usual capitals for the names in a WebSocket handshake, which small servers compare exactly.

use bytes::Bytes;
use http::Extensions;
use http_body_util::Empty;
use hyper::client::conn::http1::Builder;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncReadExt, AsyncWriteExt, duplex};
use tokio::sync::OnceCell;

use crate::BoxError;

const NAMES: [&str; 11] = [
    "Authorization",
    "Connection",
    "Cookie",
    "Host",
    "Origin",
    "Sec-WebSocket-Extensions",
    "Sec-WebSocket-Key",
    "Sec-WebSocket-Protocol",
    "Sec-WebSocket-Version",
    "Upgrade",
    "User-Agent",
];

/// The extensions that have hyper spell a request's headers in that way.
pub(super) async fn of_handshake() -> Extensions {
    static LEARNT: OnceCell<Extensions> = OnceCell::const_new();
    LEARNT.get_or_try_init(learn).await.cloned().unwrap_or_default()
}

/// hyper's map of spellings is private, and comes only from a message that it has parsed.
async fn learn() -> Result<Extensions, BoxError> {
    let (near, mut far) = duplex(4096);
    let (mut sender, connection) =
        Builder::new().preserve_header_case(true).handshake(TokioIo::new(near)).await?;
    let asking = sender.send_request(http::Request::new(Empty::<Bytes>::new()));
    let answering = async move {
        // A spelling serves for one line, and a name may have several.
        let fields = NAMES.map(|name| format!("{name}: close\r\n")).concat().repeat(4);
        far.read_u8().await?;
        far.write_all(format!("HTTP/1.1 204 No Content\r\n{fields}\r\n").as_bytes()).await
    };
    let (response, ..) = tokio::join!(asking, answering, connection);
    Ok(response?.into_parts().0.extensions)
}
