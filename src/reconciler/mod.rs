//! The retained tree, its diff, hooks, scheduling and transactions. Generic over a [`Host`].
//!
//! A change travels one way: `queue`, `writer`, `transaction`, `diff`, the host, `effects`. One
//! thread owns the tree and edits it in place under a journal, so a failed transaction leaves no
//! trace and a successful one costs only the nodes that it touched.
//!
//! Imports only `error`, and knows no HTTP.

mod batch;
mod boundary;
mod collection;
mod commit;
mod component;
mod diff;
mod effects;
mod element;
mod group;
mod hook;
mod key;
mod list;
mod matching;
mod outline;
mod queue;
mod scope;
mod setter;
mod shallow;
mod transaction;
mod tree;
mod unwind;
mod value;
mod walk;
mod watch;
mod writer;

#[cfg(test)]
mod tests;

pub use batch::batch;
pub use collection::Collection;
pub(crate) use commit::Published;
pub use commit::{Commit, Event, Receipt};
pub(crate) use component::Component;
pub use effects::Cleanup;
pub(crate) use element::{Child, Element, Fallback, Kind};
pub use key::Key;
pub(crate) use outline::{Owner, short_name};
pub use scope::Scope;
pub use setter::Setter;
pub(crate) use tree::{NodeId, Tree};
pub(crate) use value::{ContextType, Value};
pub use value::{Contexts, Shared};
pub(crate) use writer::Handle;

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
    fn publish(&mut self, tree: &Tree<Self>) -> Published;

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
    /// The host node has other props, or a context that it reads has another value.
    Updated(NodeId),
    /// The subtree is gone, or a suspense has hidden it.
    Removed(NodeId),
    /// The node's surviving children stand in another order.
    Reordered(NodeId),
}

/// An error on its way to a boundary.
#[derive(Debug)]
pub(crate) struct Failure {
    pub(crate) error: Error,
    /// Only a boundary above this node may contain it; with `None`, none may.
    pub(crate) below: Option<NodeId>,
}
