//! The retained tree, its diff, hooks, scheduling and transactions. Generic over a [`Host`].
//!
//! A change travels one way: `queue`, `writer`, `settle`, `transaction`, `diff`, the host, `effects`.
//! One thread owns the tree and edits it in place under a journal, so a failed transaction leaves no
//! trace and a successful one costs only the nodes that it touched. A rejected change that has no
//! caller, an `offer`, goes on the `waitlist` until its `cause` changes.
//!
//! Imports only `error`, and knows no HTTP.

mod apply;
mod backoff;
mod batch;
mod boundary;
mod cause;
mod channel;
mod coalesce;
mod collection;
mod commit;
mod component;
mod cut;
mod diff;
mod effects;
mod element;
mod handle;
mod hook;
mod key;
mod list;
mod matching;
mod node;
mod offer;
mod outline;
mod plan;
mod queue;
mod resource;
mod scope;
mod setter;
mod settle;
mod shallow;
mod store;
mod sync;
mod transaction;
mod tree;
mod unwind;
mod value;
mod waiting;
mod waitlist;
mod walk;
mod writer;

#[cfg(test)]
mod tests;

pub use backoff::Backoff;
pub use batch::batch;
pub use collection::Collection;
pub(crate) use commit::Published;
pub use commit::{Commit, Event, Receipt};
pub(crate) use component::{Component, Rendered};
pub use effects::Cleanup;
pub(crate) use element::{Child, Element, Fallback, Kind};
pub(crate) use handle::Handle;
pub use key::Key;
pub(crate) use node::Node;
pub(crate) use outline::{Owner, short_name};
pub use resource::{Resource, ResourceOptions};
pub use scope::Scope;
pub use setter::Setter;
pub use sync::SyncReport;
pub(crate) use tree::{NodeId, Tree};
pub(crate) use value::{ContextType, Value};
pub use value::{Contexts, Shared};
pub use waiting::{Retry, Waiting, WaitingKind};

use crate::error::Error;

/// What the tree's host nodes mean: React's "host config".
pub(crate) trait Host: Sized + 'static {
    /// What a host element says.
    type Props: Clone + Send + Sync;
    /// What the host keeps on a node. It is rolled back with the tree.
    type State: Clone + Default;

    /// Whether a node can be updated from one to the other, or has to be replaced.
    fn same_type(old: &Self::Props, new: &Self::Props) -> bool;

    fn unchanged(old: &Self::Props, new: &Self::Props) -> bool;

    /// Whether the host would accept or refuse both alike, and all below them, in any tree.
    fn same_demands(old: &Self::Props, new: &Self::Props) -> bool;

    /// Whether anybody could tell if the node were unmounted and mounted again.
    fn is_in_use(node: &Node<Self>) -> bool;

    /// How errors and outlines name the node.
    fn describe(props: &Self::Props) -> String;

    /// Asked before a boundary drops its failed content. A failure here goes on outwards.
    fn may_contain(tree: &Tree<Self>, boundary: NodeId) -> Result<(), Failure>;

    /// Prepares and validates `mutations`, with nothing visible yet.
    ///
    /// When a boundary contains the failure, this is called again with the mutations that made,
    /// and goes on with whatever it had left to do.
    fn stage(&mut self, tree: &mut Tree<Self>, mutations: Vec<Mutation>) -> Result<(), Failure>;

    /// Makes all that was staged visible at once. The tree's journal is still open.
    fn publish(&mut self, tree: &Tree<Self>);

    /// What the open journal changes, with the version that was published last.
    fn tally(&self, tree: &Tree<Self>) -> Published;

    /// Forgets all that was staged.
    fn discard(&mut self);

    /// Frees what readers were still using at the last publish. True if some of it remains.
    fn sweep(&mut self) -> bool;
}

/// One difference between the last committed tree and the staged one.
///
/// By the time the host reads it, the node may have been hidden or removed again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mutation {
    /// The subtree is new, or a suspense has revealed it.
    Inserted(NodeId),
    /// The host node or the provider has other props, or a context that it reads has another value.
    Updated(NodeId),
    /// The subtree is gone, or a suspense has hidden it.
    Removed(NodeId),
    /// The node's surviving children stand in another order.
    Reordered(NodeId),
    /// The boundary or the component has stopped [standing in](Node::is_standing_in).
    Resumed(NodeId),
}

/// An error on its way to a boundary.
#[derive(Debug)]
pub(crate) struct Failure {
    pub(crate) error: Error,
    /// The node at fault.
    pub(crate) node: NodeId,
    /// The nodes that hold what it asked for.
    pub(crate) rivals: Box<[NodeId]>,
    /// Only a boundary above this node may contain it; with `None`, none may.
    pub(crate) below: Option<NodeId>,
    by_host: bool,
}

impl Failure {
    pub(crate) fn against(self, rivals: impl IntoIterator<Item = NodeId>) -> Self {
        Self { rivals: rivals.into_iter().collect(), ..self }
    }

    pub(crate) fn only_above(self, below: Option<NodeId>) -> Self {
        Self { below, ..self }
    }
}
