//! The addresses by which every stage refers to nodes, hooks and inputs.

slotmap::new_key_type! {
    /// Carries a generation, so a stale one never names the node that took its slot.
    pub(crate) struct NodeId;
}

impl NodeId {
    /// Where a range of ids starts. The null id would not do, since it sorts last.
    pub(crate) fn first() -> Self {
        slotmap::KeyData::from_ffi(0).into()
    }
}

/// The address of one hook.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Slot {
    pub(crate) node: NodeId,
    pub(crate) index: usize,
}

/// The address of the channel's value, which no other channel has while a receiver is alive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ChannelId(pub(crate) usize);

/// Something outside a node whose change makes it dirty.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Input {
    Provider(NodeId),
    Collection(u64),
    Channel(ChannelId),
    /// Never changes. Its readers are an index of the components that have a resource with no value
    /// for its present deps.
    Unloaded,
    /// The same, for the loading components that hide this content of a suspense.
    LoadingIn(NodeId),
}

impl Input {
    /// Whether it is only there to find its readers by.
    pub(crate) fn is_index(self) -> bool {
        matches!(self, Self::Unloaded | Self::LoadingIn(_))
    }
}
