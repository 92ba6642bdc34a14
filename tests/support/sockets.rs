//! A WebSocket client.

use std::net::SocketAddr;

use futures_util::{SinkExt, StreamExt};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio_tungstenite::tungstenite::{ClientRequestBuilder, Message as Wire};
use tokio_tungstenite::{WebSocketStream, client_async};

use crate::support::soon;

pub(crate) async fn open(address: SocketAddr, path: &str) -> WebSocketStream<TcpStream> {
    open_with(address, path, &[]).await
}

pub(crate) async fn open_with(
    address: SocketAddr,
    path: &str,
    headers: &[(&str, &str)],
) -> WebSocketStream<TcpStream> {
    let request = ClientRequestBuilder::new(format!("ws://localhost{path}").parse().unwrap());
    let request =
        headers.iter().fold(request, |request, &(name, it)| request.with_header(name, it));
    client_async(request, TcpStream::connect(address).await.unwrap()).await.unwrap().0
}

pub(crate) async fn round_trip(socket: &mut WebSocketStream<impl AsyncRead + AsyncWrite + Unpin>) {
    for message in [Wire::text("é"), Wire::binary(vec![0, 255])] {
        socket.send(message.clone()).await.unwrap();
        assert_eq!(soon(socket.next()).await.unwrap().unwrap(), message);
    }
}

/// Reads to a clean end, and gives the code that the server closed with.
pub(crate) async fn close_code(mut socket: WebSocketStream<TcpStream>) -> u16 {
    let Wire::Close(Some(frame)) = soon(socket.next()).await.unwrap().unwrap() else {
        panic!("no close")
    };
    assert!(soon(socket.next()).await.is_none());
    frame.code.into()
}
