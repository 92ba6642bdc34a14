//! A failure, as the host or a render reports it.

use crate::error::Error;
use crate::reconciler::common::NodeId;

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
    pub(crate) by_host: bool,
}

impl Failure {
    pub(crate) fn against(self, rivals: impl IntoIterator<Item = NodeId>) -> Self {
        Self { rivals: rivals.into_iter().collect(), ..self }
    }

    pub(crate) fn only_above(self, below: Option<NodeId>) -> Self {
        Self { below, ..self }
    }
}
