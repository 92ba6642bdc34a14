//! Keeping the bound sockets in line with the servers in the staged table.

use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use tokio::task::JoinSet;

use super::stage::Stage;
use super::table::Port;
use super::{BeforeBind, Hooks, Http, Listen, Props, Table, hook_failed};
use crate::error::{BoxError, Error, ErrorKind};
use crate::reconciler::{Failure, Key, NodeId, Tree};

const HOOK_TIMEOUT: Duration = Duration::from_secs(30);

/// A bound socket. Dropping it frees the port at once, and drains its connections.
pub(crate) trait Socket {
    /// `None` for a Unix socket.
    fn address(&self) -> Option<SocketAddr>;

    /// Starts to accept. Requests go to whichever server has `id` in the table of the moment.
    fn open(&mut self, id: SocketId);
}

pub(crate) type Bind = Box<dyn Fn(&Listen) -> io::Result<Box<dyn Socket>> + Send>;

#[derive(Clone, Copy, Debug)]
pub(crate) struct SocketId {
    number: u64,
    pub(crate) address: Option<SocketAddr>,
}

impl PartialEq for SocketId {
    fn eq(&self, other: &Self) -> bool {
        self.number == other.number
    }
}

pub(super) struct Sockets {
    bind: Bind,
    mode: Mode,
    bound: Vec<Bound>,
    count: u64,
    /// Servers whose `before_bind` has run for the commit under way.
    prepared: Vec<NodeId>,
}

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Unbound,
    /// Listening, if the commit under way lands.
    Starting,
    Listening,
    Closed,
}

struct Bound {
    id: SocketId,
    asked: Listen,
    key: Option<Key>,
    socket: Box<dyn Socket>,
    is_open: bool,
    /// `on_listen`, which is cancelled when the socket closes.
    hook: JoinSet<()>,
}

impl Sockets {
    pub(super) fn new(bind: Bind) -> Self {
        Self { bind, mode: Mode::Unbound, bound: Vec::new(), count: 0, prepared: Vec::new() }
    }

    pub(super) fn listen(&mut self, prepared: Vec<NodeId>) -> bool {
        if self.mode == Mode::Unbound {
            (self.mode, self.prepared) = (Mode::Starting, prepared);
        }
        self.mode == Mode::Starting
    }

    /// Puts the servers in declaration order, and gives a socket to each server that lacks one.
    pub(super) fn stage(&mut self, tree: &Tree<Http>, stage: &mut Stage) -> Result<(), Failure> {
        if !stage.servers_changed && self.mode != Mode::Starting {
            return Ok(());
        }
        let order = |a: &super::ServerRoutes, b: &super::ServerRoutes| tree.order(a.node, b.node);
        if !stage.table().servers.is_sorted_by(|a, b| order(a, b).is_le()) {
            stage.table_mut().servers.sort_by(order);
        }
        if matches!(self.mode, Mode::Unbound | Mode::Closed) {
            return Ok(());
        }
        for (index, port) in
            (0..stage.table().servers.len()).flat_map(|index| [(index, 0), (index, 1)])
        {
            let server = &stage.table().servers[index];
            if let Port { listen: Some(asked), socket: None } = &server.ports[port] {
                let id = self.find_or_bind(tree, server.node, asked, stage.table());
                // Another server may hold the port by another address, such as `0.0.0.0`.
                let bound = stage.table().servers.iter().filter(|it| it.sockets().next().is_some());
                let rivals = bound.map(|other| other.node);
                let id = id.map_err(|error| tree.blame(server.node, error).against(rivals))?;
                stage.table_mut().servers[index].ports[port].socket = Some(id);
            }
        }
        Ok(())
    }

    /// A socket that another server is giving up is taken over, since its address is not free yet.
    /// A port that was picked for a server passes only to one with the same key.
    fn find_or_bind(
        &mut self,
        tree: &Tree<Http>,
        node: NodeId,
        asked: &Listen,
        table: &Table,
    ) -> Result<SocketId, Error> {
        let key = &tree[node].element().key;
        let mut holders = self.bound.iter().filter(|bound| {
            let is_same = bound.asked == *asked && (bound.key == *key || asked.tcp().is_none());
            is_same || bound.id.address.is_some() && bound.id.address == asked.tcp()
        });
        if let Some(spare) = holders.clone().find(|bound| table.server_on(bound.id).is_none()) {
            return Ok(spare.id);
        }
        if let Some(hook) = hooks(tree, node).and_then(|hooks| hooks.before_bind.as_ref())
            && !self.prepared.contains(&node)
        {
            wait_for(hook).map_err(hook_failed)?;
        }
        let socket = (self.bind)(asked).map_err(|cause| {
            match holders.find_map(|bound| table.server_on(bound.id)) {
                Some(rival) => refusal(asked, cause).against(tree.place(rival.node)),
                None => refusal(asked, cause),
            }
        })?;
        self.count += 1;
        let id = SocketId { number: self.count, address: socket.address() };
        self.bound.push(Bound {
            id,
            asked: asked.clone(),
            key: key.clone(),
            socket,
            is_open: false,
            hook: JoinSet::new(),
        });
        Ok(id)
    }

    pub(super) fn publish(&mut self, tree: &Tree<Http>, table: &Table) {
        if self.mode == Mode::Starting {
            self.mode = Mode::Listening;
        }
        self.prepared.clear();
        self.bound.retain(|bound| table.server_on(bound.id).is_some());
        for bound in self.bound.iter_mut().filter(|bound| !bound.is_open) {
            bound.socket.open(bound.id);
            bound.is_open = true;
            let address = bound.id.address;
            let shown =
                address.map_or_else(|| bound.asked.to_string(), |address| address.to_string());
            tracing::info!(target: "trellis_http", address = %shown, "listening");
            let hooks = table.server_on(bound.id).and_then(|server| hooks(tree, server.node));
            if let Some(hook) = hooks.and_then(|hooks| hooks.on_listen.clone()) {
                bound.hook.spawn(async move { hook(address).await });
            }
        }
    }

    pub(super) fn cancel_listen(&mut self) {
        if self.mode == Mode::Starting {
            self.mode = Mode::Unbound;
        }
        self.prepared.clear();
    }

    pub(super) fn discard(&mut self) {
        self.bound.retain(|bound| bound.is_open);
    }

    pub(super) fn close(&mut self) {
        self.mode = Mode::Closed;
        self.bound.clear();
    }

    pub(super) fn is_unbound(&self) -> bool {
        self.mode == Mode::Unbound
    }

    pub(super) fn is_closed(&self) -> bool {
        self.mode == Mode::Closed
    }
}

pub(super) fn hooks(tree: &Tree<Http>, node: NodeId) -> Option<&Hooks> {
    match tree[node].props()? {
        Props::Server(node) => Some(&node.hooks),
        _ => None,
    }
}

/// The commit has to wait, in order to fail if the hook does. A hook that awaits a commit would
/// wait for ever, hence the timeout.
fn wait_for(hook: &BeforeBind) -> Result<(), BoxError> {
    let (hook, (sender, outcome)) = (Arc::clone(hook), mpsc::channel());
    let mut running = JoinSet::new();
    running.spawn(async move { sender.send(hook().await).is_ok() });
    outcome.recv_timeout(HOOK_TIMEOUT).map_err(|error| match error {
        mpsc::RecvTimeoutError::Timeout => format!("it timed out after {HOOK_TIMEOUT:?}"),
        mpsc::RecvTimeoutError::Disconnected => "it panicked".to_owned(),
    })?
}

fn refusal(asked: &Listen, cause: io::Error) -> Error {
    let fix = match cause.kind() {
        io::ErrorKind::AddrInUse => {
            "stop the process that uses that address, or choose another; port 0 picks a free one"
        }
        io::ErrorKind::PermissionDenied => {
            "use a port from 1024 up or a socket path that you can write to, or run with the needed privileges"
        }
        _ => "use an address of one of this machine's interfaces",
    };
    let message = format!("cannot listen on {asked}: {cause}");
    Error::new(ErrorKind::Bind, message, fix).caused_by(Arc::new(cause))
}
