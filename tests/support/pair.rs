//! Two backends on loopback: a public one, and a private one that counts requests without a key.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::net::TcpListener;
use trellis_http::prelude::*;

pub(crate) const KEY: &str = "k-123";

/// Each answers with its name, `public` or `private`.
pub(crate) struct Pair {
    urls: [String; 2],
    leaks: Arc<AtomicUsize>,
}

impl Pair {
    /// They run on the current runtime, and end with it.
    pub(crate) fn start() -> Self {
        let leaks = Arc::<AtomicUsize>::default();
        let urls = ["public", "private"].map(|name| {
            let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
            listener.set_nonblocking(true).unwrap();
            let url = format!("http://{}", listener.local_addr().unwrap());
            tokio::spawn(serve(TcpListener::from_std(listener).unwrap(), name, Arc::clone(&leaks)));
            url
        });
        Self { urls, leaks }
    }

    pub(crate) fn url(&self, is_private: bool) -> &str {
        &self.urls[usize::from(is_private)]
    }

    /// How many requests without the key have reached the private one since the last call.
    pub(crate) fn take_leaks(&self) -> usize {
        self.leaks.swap(0, SeqCst)
    }
}

async fn serve(listener: TcpListener, name: &'static str, leaks: Arc<AtomicUsize>) {
    loop {
        let (stream, _) = listener.accept().await.unwrap();
        stream.set_nodelay(true).unwrap();
        // Every flip closes a connection. A reset frees the proxy's port without a TIME_WAIT.
        stream.set_zero_linger().unwrap();
        let leaks = Arc::clone(&leaks);
        let answer = move |request: http::Request<Incoming>| {
            let has_key = request.headers().get("x-api-key").is_some_and(|key| key == KEY);
            leaks.fetch_add(usize::from(name == "private" && !has_key), SeqCst);
            std::future::ready(Ok::<_, Infallible>(name.into_response()))
        };
        // With no shutdown of its own, which would start the TIME_WAIT before the reset.
        let connection =
            http1::Builder::new().serve_connection(TokioIo::new(stream), service_fn(answer));
        tokio::spawn(connection.without_shutdown());
    }
}
