//! What a commit asks of a host, and what it tells it.

use crate::reconciler::common::NodeId;
use crate::reconciler::element::HostTypes;
use crate::reconciler::tree::{Failure, Node, Tree};
use crate::reconciler::update::TableChanges;

/// What the tree's host nodes mean: React's "host config".
pub(crate) trait Host: HostTypes {
    /// Whether anybody could tell if the node were unmounted and mounted again.
    fn is_in_use(node: &Node<Self>) -> bool;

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
    fn tally(&self, tree: &Tree<Self>) -> TableChanges;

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
