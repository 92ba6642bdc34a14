//! A bound port, and the task that accepts on it, times its connections out and drains them.

use std::collections::HashMap;
use std::future::poll_fn;
use std::io;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use arc_swap::ArcSwapOption;
use tokio::sync::{oneshot, watch};
use tokio::task::{self, AbortHandle, JoinError, JoinSet};
use tokio::time::{Instant, interval, sleep, timeout};

use super::activity::{Activity, KeepOpen, Overdue, Watch};
use super::connection::Connection;
use super::peers::Peers;
use super::socket::{Accepted, Acceptor};
use crate::handler::Peer;
use crate::host::{Bind, Limits, Live, Socket, SocketId};

/// In a drain, how long a connection has to finish its first head; hyper would wait for ever. One
/// that has had a response gets the usual time, since the kernel may still be sending that.
const LAST_CALL: Duration = Duration::from_secs(2);

/// A server at a limit says so no more often than this.
const WARNING_PAUSE: Duration = Duration::from_secs(60);

/// Knows when every listener of a root has closed its last connection.
#[derive(Clone, Default)]
pub(crate) struct Drain(watch::Sender<()>);

impl Drain {
    pub(crate) async fn finished(&self) {
        self.0.closed().await;
    }
}

pub(crate) fn binder(live: Live, drain: Drain) -> Bind {
    Box::new(move |listen| {
        let socket = Acceptor::bind(listen)?;
        Ok(Box::new(Listener {
            address: socket.address()?,
            socket: Arc::new(ArcSwapOption::from_pointee(socket)),
            live: Arc::clone(&live),
            drain: drain.clone(),
            close: None,
        }))
    })
}

struct Listener {
    address: Option<SocketAddr>,
    /// The task borrows it for one poll at a time, so that a commit can close it without waiting
    /// for the runtime, and the port is free by the time that commit is reported.
    socket: Arc<ArcSwapOption<Acceptor>>,
    live: Live,
    drain: Drain,
    close: Option<oneshot::Sender<()>>,
}

impl Socket for Listener {
    fn address(&self) -> Option<SocketAddr> {
        self.address
    }

    fn open(&mut self, id: SocketId) {
        let (close, closed) = oneshot::channel();
        self.close = Some(close);
        let mut supervisor = Supervisor {
            id,
            live: Arc::clone(&self.live),
            limits: Limits::default(),
            is_tls: false,
            tasks: JoinSet::new(),
            clients: HashMap::new(),
            peers: Peers::default(),
            warned: HashMap::new(),
            _draining: self.drain.0.subscribe(),
        };
        supervisor.read_settings();
        tokio::spawn(supervisor.run(Arc::clone(&self.socket), closed));
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        let mut socket = self.socket.swap(None);
        while let Some(Err(borrowed)) = socket.take().map(Arc::try_unwrap) {
            socket = Some(borrowed);
            std::thread::yield_now();
        }
    }
}

struct Supervisor {
    id: SocketId,
    live: Live,
    /// The server's latest, which still hold once it has left the table.
    limits: Limits,
    is_tls: bool,
    tasks: JoinSet<()>,
    clients: HashMap<task::Id, Client>,
    peers: Peers,
    /// When each limit was last reported.
    warned: HashMap<&'static str, Instant>,
    _draining: watch::Receiver<()>,
}

struct Client {
    /// Its address, if that counts towards `peer_connection_limit`.
    counted: Option<SocketAddr>,
    watch: Watch,
    close: Option<KeepOpen>,
    task: AbortHandle,
}

impl Supervisor {
    async fn run(
        mut self,
        socket: Arc<ArcSwapOption<Acceptor>>,
        mut closed: oneshot::Receiver<()>,
    ) {
        let mut tick = pin!(sleep(Watch::period(&self.limits)));
        let (mut is_paused, mut is_failing) = (false, false);
        loop {
            let (live, id, open) = (&self.live, self.id, self.clients.len());
            let accept = poll_fn(|cx| {
                // At the limit, newcomers wait in the kernel's backlog and cost nothing here.
                let limit = live.load().server_on(id).map(|server| server.limits.connections);
                match &*socket.load() {
                    Some(socket) if limit.is_none_or(|limit| open < limit) => {
                        socket.poll_accept(cx)
                    }
                    _ => Poll::Pending,
                }
            });
            tokio::select! {
                _ = &mut closed => break,
                accepted = accept, if !is_paused => match accepted {
                    Ok((stream, peer)) => {
                        is_failing = false;
                        self.serve(stream, peer);
                    }
                    Err(error) if is_about_one_client(&error) => {}
                    // Out of descriptors, most likely. Trying again at once would only spin.
                    Err(error) => {
                        if !is_failing {
                            let address = self.id.address;
                            tracing::error!(target: "trellis_http", ?address, %error, "cannot accept; pausing");
                        }
                        (is_paused, is_failing) = (true, true);
                    }
                },
                Some(ended) = self.tasks.join_next_with_id() => {
                    self.forget(ended);
                    is_paused = false;
                }
                () = &mut tick => {
                    self.read_settings();
                    self.close_overdue(false);
                    is_paused = false;
                    tick.as_mut().reset(Instant::now() + Watch::period(&self.limits));
                }
            }
        }
        self.drain().await;
    }

    fn read_settings(&mut self) {
        if let Some(server) = self.live.load().server_on(self.id) {
            self.limits = server.limits;
            self.is_tls = server.speaks_tls_on(self.id);
        }
    }

    fn serve(&mut self, stream: Accepted, address: Option<SocketAddr>) {
        self.read_settings();
        // Connections that have closed may not have been counted out yet.
        while let Some(ended) = self.tasks.try_join_next_with_id() {
            self.forget(ended);
        }
        let ip = address.map(|address| address.ip().to_canonical());
        let is_balancer =
            self.live.load().server_on(self.id).is_some_and(|it| it.proxies.include(ip));
        // A balancer's connections are those of many clients.
        let counted = address.filter(|_| !is_balancer);
        if !self.peers.admit(counted, self.limits.peer_connections) {
            return self.warn("peer_connection_limit", address);
        }
        let peer = Peer { address, is_tls: self.is_tls };
        let activity = Arc::<Activity>::default();
        let watch = Watch::new(Arc::clone(&activity));
        let close = KeepOpen(Arc::clone(&activity));
        let connection =
            Connection { live: Arc::clone(&self.live), socket: self.id, peer, activity };
        let task = self.tasks.spawn(connection.serve(stream, self.limits, is_balancer));
        self.clients.insert(task.id(), Client { counted, watch, close: Some(close), task });
        if self.clients.len() >= self.limits.connections {
            self.warn("connection_limit", None);
        }
    }

    fn forget(&mut self, ended: Result<(task::Id, ()), JoinError>) {
        let client = self.clients.remove(&ended.map_or_else(|error| error.id(), |(id, ())| id));
        self.peers.release(client.and_then(|client| client.counted));
    }

    fn warn(&mut self, limit: &'static str, peer: Option<SocketAddr>) {
        if self.warned.get(limit).is_none_or(|last| last.elapsed() >= WARNING_PAUSE) {
            self.warned.insert(limit, Instant::now());
            let address = self.id.address;
            tracing::warn!(target: "trellis_http", ?address, limit, ?peer, "a connection limit has been reached");
        }
    }

    fn close_overdue(&mut self, also_unused: bool) {
        let now = Instant::now();
        for client in self.clients.values_mut() {
            match client.watch.check(now, &self.limits) {
                // Asked first, so that an HTTP/2 client hears of it. The next check is the end.
                Some(Overdue::Idle) if client.close.is_some() => client.close = None,
                Some(_) => client.task.abort(),
                None if also_unused && client.watch.is_unused() => client.task.abort(),
                None => {}
            }
        }
    }

    async fn drain(mut self) {
        self.read_settings();
        self.clients.values_mut().for_each(|client| client.close = None);
        let began = Instant::now();
        let (drain_timeout, mut ticks) =
            (self.limits.drain_timeout, interval(Watch::period(&self.limits)));
        let all_closed = async {
            while !self.tasks.is_empty() {
                tokio::select! {
                    Some(ended) = self.tasks.join_next_with_id() => self.forget(ended),
                    _ = ticks.tick() => self.close_overdue(began.elapsed() >= LAST_CALL),
                }
            }
        };
        if timeout(drain_timeout, all_closed).await.is_err() {
            let (address, connections) = (self.id.address, self.tasks.len());
            tracing::warn!(target: "trellis_http", ?address, connections, "closing connections that are still open at the drain timeout");
            self.tasks.shutdown().await;
        }
    }
}

fn is_about_one_client(error: &io::Error) -> bool {
    use io::ErrorKind::{ConnectionAborted, ConnectionRefused, ConnectionReset, Interrupted};
    matches!(error.kind(), ConnectionAborted | ConnectionRefused | ConnectionReset | Interrupted)
}
