//! What elements and the tree have to know of a host.

/// The data of a host's nodes. [`Host`](crate::reconciler::Host) adds what a commit does with them.
pub(crate) trait HostTypes: Sized + 'static {
    /// What a host element says.
    type Props: Clone + Send + Sync;
    /// What the host keeps on a node. It is rolled back with the tree.
    type State: Clone + Default;

    /// Whether a node can be updated from one to the other, or has to be replaced.
    fn same_type(old: &Self::Props, new: &Self::Props) -> bool;

    fn unchanged(old: &Self::Props, new: &Self::Props) -> bool;

    /// Whether the host would accept or refuse both alike, and all below them, in any tree.
    fn same_demands(old: &Self::Props, new: &Self::Props) -> bool;

    /// How errors and outlines name the node.
    fn describe(props: &Self::Props) -> String;
}
