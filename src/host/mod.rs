//! The host nodes, and how a mutation of them edits the route table.
//!
//! Each scope node hands an [`Env`](env::Env) down, and each endpoint is placed in the table from
//! the one that it is handed. A change goes only as far down as the envs differ. All edits go to a
//! staged clone of the table, which shares whatever they do not touch.
//!
//! Imports `handler`, `tls`, `router` and `reconciler`.

mod asked;
mod attach;
mod claims;
mod env;
#[cfg(feature = "tls")]
mod identities;
mod leaf;
mod limits;
mod lookup;
mod parts;
mod place;
mod props;
mod provided;
mod route_info;
mod routes;
mod server;
mod sockets;
mod stage;
mod table;
mod tally;
#[cfg(test)]
mod tests;

use std::net::SocketAddr;
use std::sync::Arc;

use arc_swap::ArcSwap;
use tokio::sync::watch;

pub(crate) use asked::{Asked, VariesBy};
pub(crate) use limits::Limits;
pub(crate) use lookup::Lookup;
pub(crate) use parts::{Edit, PartProps, Reads, Topic};
pub(crate) use props::{Declare, EndpointProps, MiddlewareProps, Props, RouteProps, Tenure};
pub use route_info::RouteInfo;
pub use routes::{Match, Routes};
pub(crate) use server::{BeforeBind, BindMode, Hooks, Listen, ServerProps, Tls, hook_failed};
pub(crate) use sockets::{Bind, Socket, SocketId};
pub(crate) use table::{ServerRoutes, Table};

use self::claims::Claims;
use self::env::NodeState;
use self::sockets::Sockets;
use self::stage::Stage;
use crate::error::Place;
use crate::reconciler::{Failure, Host, HostTypes, Mutation, Node, NodeId, TableChanges, Tree};

/// The published table, as requests load it.
pub(crate) type Live = Arc<ArcSwap<Table>>;

pub(crate) struct Http {
    live: Live,
    stage: Stage,
    claims: Claims,
    sockets: Sockets,
    /// Replaced tables, kept until the last reader has let go so that no request has to free one.
    retired: Vec<Arc<Table>>,
    /// Cloned by whoever wants commits to list their changes.
    pub(crate) change_readers: Arc<()>,
    /// Dropped last, which tells the root that everything has been unmounted.
    _running: watch::Sender<()>,
}

impl Http {
    pub(crate) fn new(live: Live, bind: Bind, running: watch::Sender<()>) -> Self {
        Self {
            stage: Stage::new(live.load_full()),
            live,
            claims: Claims::default(),
            sockets: Sockets::new(bind),
            retired: Vec::new(),
            change_readers: Arc::default(),
            _running: running,
        }
    }

    /// Has the next commit bind every server. If that one lands, later ones bind theirs too.
    /// False if there is nothing to do. The hooks of the `prepared` servers have run already.
    pub(crate) fn listen(&mut self, prepared: Vec<NodeId>) -> bool {
        self.sockets.listen(prepared)
    }

    /// For when that commit was rejected.
    pub(crate) fn cancel_listen(&mut self) {
        self.sockets.cancel_listen();
    }

    /// The `before_bind` hooks that a first `listen` would have to run.
    pub(crate) fn due_hooks(&self, tree: &Tree<Self>) -> Vec<(NodeId, Place, BeforeBind)> {
        let table = self.live.load();
        let due = table.servers.iter().filter(|_| self.sockets.is_unbound()).filter_map(|server| {
            let hook = sockets::hooks(tree, server.node)?.before_bind.clone()?;
            Some((server.node, tree.place(server.node), hook))
        });
        due.collect()
    }

    /// The table's row for a node, if it has one.
    pub(crate) fn route<'a>(&'a self, tree: &'a Tree<Self>, id: NodeId) -> Option<RouteInfo<'a>> {
        let placed = tree[id].host()?.placed()?;
        let server = self.stage.published.server(placed.env.server)?;
        let is_endpoint = matches!(tree[id].props(), Some(Props::Endpoint(_)));
        is_endpoint.then_some(RouteInfo { server, endpoint: placed.endpoint })
    }

    /// `None` once closed.
    pub(crate) fn addresses(&self) -> Option<Vec<SocketAddr>> {
        let table = self.live.load();
        let bound =
            table.servers.iter().flat_map(ServerRoutes::sockets).filter_map(|id| id.address);
        (!self.sockets.is_closed()).then(|| bound.collect())
    }

    /// Stops accepting for good and tells every stream to end. The table goes on serving.
    pub(crate) fn close(&mut self) {
        self.sockets.close();
        let table = self.live.load();
        table.endpoints().for_each(|(.., endpoint)| endpoint.unmount.end());
    }
}

/// With no server left, requests are answered with a 503.
impl Drop for Http {
    fn drop(&mut self) {
        let mut table = Table::default();
        table.version = self.live.load().version;
        self.live.store(Arc::new(table));
    }
}

impl HostTypes for Http {
    type Props = Props;
    type State = NodeState;

    fn same_type(old: &Props, new: &Props) -> bool {
        old.same_type(new)
    }

    fn unchanged(old: &Props, new: &Props) -> bool {
        old == new
    }

    fn same_demands(old: &Props, new: &Props) -> bool {
        old.same_demands(new)
    }

    fn describe(props: &Props) -> String {
        props.to_string()
    }
}

impl Host for Http {
    fn is_in_use(node: &Node<Self>) -> bool {
        let endpoint = node.host().and_then(|state| state.endpoint.as_ref());
        matches!(node.props(), Some(Props::Server(_)))
            || endpoint.is_some_and(|endpoint| endpoint.unmount.is_in_use())
    }

    fn may_contain(tree: &Tree<Self>, boundary: NodeId) -> Result<(), Failure> {
        attach::check_failed_content(tree, boundary)
    }

    fn stage(&mut self, tree: &mut Tree<Self>, mutations: Vec<Mutation>) -> Result<(), Failure> {
        self.stage.apply(tree, &mut self.claims, mutations)?;
        self.sockets.stage(tree, &mut self.stage)?;
        self.stage.edit_values(tree)
    }

    fn publish(&mut self, tree: &Tree<Self>) {
        self.claims.commit();
        let changed = std::mem::take(&mut self.stage.changed_topics);
        let (table, unmounted) = self.stage.finish(tree);
        if let Some(table) = table {
            self.retired.push(self.live.swap(table));
        }
        let table = self.live.load();
        self.sockets.publish(tree, &table);
        unmounted.iter().for_each(|unmount| unmount.end());
        changed.iter().for_each(|topic| topic.changed.notify_waiters());
    }

    fn tally(&self, tree: &Tree<Self>) -> TableChanges {
        let version = self.stage.published.version;
        tally::tally(tree, version, Arc::strong_count(&self.change_readers) > 1)
    }

    fn discard(&mut self) {
        self.sockets.discard();
        self.claims.roll_back();
        self.stage = Stage::new(self.live.load_full());
    }

    fn sweep(&mut self) -> bool {
        // A swap turns every outstanding guard into a counted reference.
        self.retired.retain(|table| Arc::strong_count(table) > 1);
        !self.retired.is_empty()
    }
}
