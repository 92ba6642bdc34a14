//! Backends that can be killed, restarted, and told to fail.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU16, AtomicUsize};

use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::net::{TcpListener, TcpSocket};
use tokio::task::{JoinHandle, JoinSet};
use trellis_http::prelude::*;
use trellis_http::upstream::{Upstream, forward};

pub(crate) use crate::statuses::*;
use crate::support::*;

/// Answers with its name. `/health` has a status of its own, `/peer` gives the connection's address,
/// and `/hold` never ends its body.
pub(crate) struct Mock {
    pub(crate) address: SocketAddr,
    pub(crate) state: Arc<State>,
    /// Bound and not listening, so that no other test gets the port while this one is dead.
    _reserved: TcpSocket,
    running: Option<(tokio::sync::oneshot::Sender<()>, JoinHandle<()>)>,
}

#[derive(Default)]
pub(crate) struct State {
    name: String,
    pub(crate) status: AtomicU16,
    pub(crate) health: AtomicU16,
    pub(crate) requests: AtomicUsize,
    pub(crate) checks: AtomicUsize,
    pub(crate) connections: AtomicUsize,
}

fn bound(address: SocketAddr) -> TcpSocket {
    let socket = TcpSocket::new_v4().unwrap();
    socket.set_reuseport(true).unwrap();
    socket.bind(address).unwrap();
    socket
}

impl Mock {
    pub(crate) fn start(name: impl ToString) -> Self {
        Self::at(name, "127.0.0.1:0".parse().unwrap())
    }

    pub(crate) fn at(name: impl ToString, address: SocketAddr) -> Self {
        let reserved = bound(address);
        let state = State {
            name: name.to_string(),
            status: 200.into(),
            health: 200.into(),
            ..State::default()
        };
        let address = reserved.local_addr().unwrap();
        let mut mock = Self { address, state: Arc::new(state), _reserved: reserved, running: None };
        mock.restart();
        mock
    }

    pub(crate) fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    pub(crate) fn is_running(&self) -> bool {
        self.running.is_some()
    }

    pub(crate) fn restart(&mut self) {
        let (stop, stopped) = tokio::sync::oneshot::channel();
        let listener = bound(self.address).listen(1024).unwrap();
        self.running =
            Some((stop, tokio::spawn(serve(listener, Arc::clone(&self.state), stopped))));
    }

    /// Closes every socket, with no answer to what is under way.
    pub(crate) async fn kill(&mut self) {
        let (stop, task) = self.running.take().unwrap();
        drop(stop);
        task.await.unwrap();
    }
}

async fn serve(
    listener: TcpListener,
    state: Arc<State>,
    mut stopped: tokio::sync::oneshot::Receiver<()>,
) {
    let mut connections = JoinSet::new();
    loop {
        let (stream, peer) = tokio::select! {
            accepted = listener.accept() => accepted.unwrap(),
            Some(_) = connections.join_next() => continue,
            _ = &mut stopped => break,
        };
        let state = Arc::clone(&state);
        state.connections.fetch_add(1, SeqCst);
        connections.spawn(async move {
            let service = service_fn(|request| answer(request, &state, peer));
            let _ = hyper::server::conn::http1::Builder::new()
                .serve_connection(TokioIo::new(stream), service)
                .await;
            state.connections.fetch_sub(1, SeqCst);
        });
    }
    drop(listener);
    connections.shutdown().await;
}

async fn answer(
    request: http::Request<hyper::body::Incoming>,
    state: &State,
    peer: SocketAddr,
) -> Result<Response, HttpError> {
    let (head, body) = request.into_parts();
    let is_check = head.uri.path() == "/health";
    let (count, status) =
        if is_check { (&state.checks, &state.health) } else { (&state.requests, &state.status) };
    let status = StatusCode::from_u16(status.load(SeqCst)).unwrap();
    count.fetch_add(1, SeqCst);
    let sent = String::from_utf8(Body::new(body).to_bytes(1 << 20).await?.into()).unwrap();
    let body = match head.uri.path() {
        "/peer" => format!("{} {peer}", state.name).into(),
        "/hold" => {
            use futures_util::{StreamExt, stream};
            Body::from_stream(
                stream::iter([Ok::<_, HttpError>(state.name.clone())]).chain(stream::pending()),
            )
        }
        _ => Body::from(state.name.clone() + &sent),
    };
    Ok((status, body).into_response())
}

pub(crate) fn tree(upstream: Upstream) -> Element {
    upstream.child(forward("api")).child(status_route()).into()
}

/// The answers to so many requests, joined.
pub(crate) async fn answers(root: &Root, count: usize) -> String {
    let mut all = String::new();
    for _ in 0..count {
        all += &call(root, "GET /").await.text;
    }
    all
}
