//! A server that speaks Redis's protocol on loopback, for answers that a real one will not give.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};

/// It runs until the test's runtime ends.
pub(crate) struct Mock {
    pub(crate) address: SocketAddr,
    connections: Arc<AtomicUsize>,
}

impl Mock {
    /// `answer` is given a connection's number, from 0, and a command's words. After an answer that
    /// does not end its line, the connection is closed.
    pub(crate) async fn start(
        answer: impl Fn(usize, &[String]) -> String + Clone + Send + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let mock = Self { address: listener.local_addr().unwrap(), connections: Arc::default() };
        let connections = Arc::clone(&mock.connections);
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                let (number, answer) = (connections.fetch_add(1, Relaxed), answer.clone());
                tokio::spawn(serve(stream, move |words| answer(number, words)));
            }
        });
        mock
    }

    /// A primary that gives these answers to scripts.
    pub(crate) async fn for_scripts(
        answer: impl Fn(usize) -> String + Clone + Send + 'static,
    ) -> Self {
        Self::start(move |connection, words| match words[0].as_str() {
            "EVALSHA" => answer(connection),
            "ROLE" => "*3\r\n$6\r\nmaster\r\n:0\r\n*0\r\n".into(),
            _ => "+OK\r\n".into(),
        })
        .await
    }

    pub(crate) fn url(&self) -> String {
        format!("redis://{}", self.address)
    }

    pub(crate) fn connections(&self) -> usize {
        self.connections.load(Relaxed)
    }
}

async fn serve(stream: TcpStream, answer: impl Fn(&[String]) -> String) -> Option<()> {
    stream.set_nodelay(true).ok()?;
    let mut stream = BufReader::new(stream);
    loop {
        let mut words = Vec::new();
        for _ in 0..length(&mut stream).await? {
            let mut word = vec![0; length(&mut stream).await? + 2];
            stream.read_exact(&mut word).await.ok()?;
            words.push(String::from_utf8_lossy(&word).trim_end().to_owned());
        }
        let answer = answer(&words);
        stream.write_all(answer.as_bytes()).await.ok()?;
        answer.ends_with("\r\n").then_some(())?;
    }
}

async fn length(stream: &mut BufReader<TcpStream>) -> Option<usize> {
    let mut line = String::new();
    stream.read_line(&mut line).await.ok()?;
    line.get(1..)?.trim_end().parse().ok()
}
