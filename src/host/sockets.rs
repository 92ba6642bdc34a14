//! Keeping the bound sockets in line with the servers in the staged table.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use super::stage::Stage;
use super::{Http, Table};
use crate::error::{Error, ErrorKind};
use crate::reconciler::{Failure, Key, NodeId, Tree};

/// A bound socket. Dropping it frees the port at once, and drains its connections.
pub(crate) trait Socket {
    fn address(&self) -> SocketAddr;

    /// Starts to accept. Requests go to whichever site has `id` in the table of the moment.
    fn open(&mut self, id: SocketId);
}

pub(crate) type Bind = Box<dyn Fn(SocketAddr) -> io::Result<Box<dyn Socket>> + Send>;

#[derive(Clone, Copy, Debug)]
pub(crate) struct SocketId {
    number: u64,
    pub(crate) address: SocketAddr,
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
    asked: SocketAddr,
    key: Option<Key>,
    socket: Box<dyn Socket>,
    is_open: bool,
}

impl Sockets {
    pub(super) fn new(bind: Bind) -> Self {
        Self { bind, mode: Mode::Unbound, bound: Vec::new(), count: 0 }
    }

    pub(super) fn listen(&mut self) -> bool {
        if self.mode == Mode::Unbound {
            self.mode = Mode::Starting;
        }
        self.mode == Mode::Starting
    }

    /// Puts the sites in declaration order, and gives a socket to each server that lacks one.
    pub(super) fn stage(&mut self, tree: &Tree<Http>, stage: &mut Stage) -> Result<(), Failure> {
        if !stage.servers_changed && self.mode != Mode::Starting {
            return Ok(());
        }
        let order = |a: &super::Site, b: &super::Site| tree.order(a.node, b.node);
        if !stage.table().sites.is_sorted_by(|a, b| order(a, b).is_le()) {
            stage.table_mut().sites.sort_by(order);
        }
        if matches!(self.mode, Mode::Unbound | Mode::Closed) {
            return Ok(());
        }
        for index in 0..stage.table().sites.len() {
            let site = &stage.table().sites[index];
            if let (Some(asked), None) = (site.address, site.socket) {
                let id = self
                    .find_or_bind(asked, tree[site.node].element().key.as_ref(), stage.table())
                    .map_err(|cause| {
                        let rival = stage.table().sites.iter().find(|other| {
                            other.socket.is_some_and(|socket| socket.address == asked)
                        });
                        refusal(tree, site.node, asked, cause, rival.map(|rival| rival.node))
                    })?;
                stage.table_mut().sites[index].socket = Some(id);
            }
        }
        Ok(())
    }

    /// A socket that another server is giving up is taken over, since its port is not free yet.
    /// A port that the system picked passes only to a server with the same key.
    fn find_or_bind(
        &mut self,
        asked: SocketAddr,
        key: Option<&Key>,
        table: &Table,
    ) -> io::Result<SocketId> {
        let is_spare = |bound: &&Bound| {
            let is_same_server = bound.asked == asked && bound.key.as_ref() == key;
            (is_same_server || bound.id.address == asked) && table.site_on(bound.id).is_none()
        };
        if let Some(spare) = self.bound.iter().find(is_spare) {
            return Ok(spare.id);
        }
        let socket = (self.bind)(asked)?;
        self.count += 1;
        let id = SocketId { number: self.count, address: socket.address() };
        self.bound.push(Bound { id, asked, key: key.cloned(), socket, is_open: false });
        Ok(id)
    }

    pub(super) fn publish(&mut self, table: &Table) {
        if self.mode == Mode::Starting {
            self.mode = Mode::Listening;
        }
        self.bound.retain(|bound| table.site_on(bound.id).is_some());
        for bound in self.bound.iter_mut().filter(|bound| !bound.is_open) {
            bound.socket.open(bound.id);
            bound.is_open = true;
            tracing::info!(target: "trellis_http", address = %bound.id.address, "listening");
        }
    }

    pub(super) fn discard(&mut self) {
        if self.mode == Mode::Starting {
            self.mode = Mode::Unbound;
        }
        self.bound.retain(|bound| bound.is_open);
    }

    pub(super) fn close(&mut self) {
        self.mode = Mode::Closed;
        self.bound.clear();
    }

    pub(super) fn is_closed(&self) -> bool {
        self.mode == Mode::Closed
    }
}

fn refusal(
    tree: &Tree<Http>,
    server: NodeId,
    address: SocketAddr,
    cause: io::Error,
    rival: Option<NodeId>,
) -> Failure {
    let fix = match cause.kind() {
        io::ErrorKind::AddrInUse => {
            "stop whatever holds that port, or choose another; port 0 picks a free one"
        }
        io::ErrorKind::PermissionDenied => "choose a port from 1024 up, or run with the privilege",
        _ => "choose an address that this machine has",
    };
    let message = format!("cannot listen on {address}: {cause}");
    let mut error = Error::new(ErrorKind::Bind, message, fix).caused_by(Arc::new(cause));
    if let Some(rival) = rival {
        error = error.against(tree.place(rival));
    }
    tree.blame(server, error)
}
