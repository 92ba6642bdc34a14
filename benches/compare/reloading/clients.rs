//! Just enough HTTP/1.1 and WebSocket to count what fails.

use std::io::{BufRead, BufReader, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use super::servers::SOCKET;
use crate::Result;

/// Kept alive for as long as the server lets it.
#[derive(Default)]
pub(super) struct Connection(Option<BufReader<TcpStream>>);

impl Connection {
    pub(super) fn get(&mut self, address: SocketAddr, path: &str) -> Result<String> {
        self.send(address, &format!("GET {path} HTTP/1.1\r\n"), "")
    }

    /// `head` lacks `Host`, the length and the blank line. A status other than 1xx or 2xx is an error.
    pub(super) fn send(&mut self, address: SocketAddr, head: &str, body: &str) -> Result<String> {
        // As any client would, it replaces a connection that the server has closed while it was idle.
        let mut stream = match self.0.take().filter(|stream| is_idle(stream.get_ref())) {
            Some(stream) => stream,
            None => BufReader::new(TcpStream::connect(address)?),
        };
        let length = if body.is_empty() {
            String::new()
        } else {
            format!("Content-Length: {}\r\n", body.len())
        };
        stream.get_ref().set_read_timeout(Some(Duration::from_secs(10)))?;
        stream
            .get_mut()
            .write_all(format!("{head}Host: {address}\r\n{length}\r\n{body}").as_bytes())?;

        let mut head = String::new();
        while stream.read_line(&mut head)? > "\r\n".len() {}
        let head = head.to_ascii_lowercase();
        let length = head.lines().find_map(|line| line.strip_prefix("content-length: "));
        let mut body = vec![0; length.unwrap_or("0").parse()?];
        stream.read_exact(&mut body)?;
        if !head.starts_with("http/1.1 1") && !head.starts_with("http/1.1 2") {
            return Err(format!("{address} answered {head:?}").into());
        }
        self.0 = Some(stream).filter(|_| !head.contains("connection: close"));
        Ok(String::from_utf8(body)?)
    }
}

fn is_idle(stream: &TcpStream) -> bool {
    let peeked = stream.set_nonblocking(true).and_then(|()| stream.peek(&mut [0]));
    peeked.is_err_and(|error| error.kind() == ErrorKind::WouldBlock)
        && stream.set_nonblocking(false).is_ok()
}

/// About 200 requests a second, with no retries. Gives how many failed, and how many there were.
pub(super) fn steady_load(address: SocketAddr, path: &str, is_over: &AtomicBool) -> [usize; 2] {
    let (mut connection, mut failed, mut sent) = (Connection::default(), 0, 0);
    while !is_over.load(Relaxed) {
        failed += usize::from(!connection.get(address, path).is_ok_and(|text| text == "old"));
        sent += 1;
        std::thread::sleep(Duration::from_millis(5));
    }
    [failed, sent]
}

pub(super) struct WebSocket(BufReader<TcpStream>);

impl WebSocket {
    pub(super) fn open(address: SocketAddr) -> Result<Self> {
        let head = format!(
            "GET {SOCKET} HTTP/1.1\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\
             Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n"
        );
        let mut connection = Connection::default();
        connection.send(address, &head, "")?;
        let mut socket = Self(connection.0.ok_or("the upgrade closed the connection")?);
        if socket.echoes() { Ok(socket) } else { Err("a new WebSocket does not echo".into()) }
    }

    /// The text `x`, under a mask of zeros.
    pub(super) fn echoes(&mut self) -> bool {
        let mut echo = [0; 3];
        let sent = self.0.get_mut().write_all(&[0x81, 0x81, 0, 0, 0, 0, b'x']);
        sent.and_then(|()| self.0.read_exact(&mut echo)).is_ok() && echo == [0x81, 1, b'x']
    }
}
