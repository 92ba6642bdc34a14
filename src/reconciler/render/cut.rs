//! Finding all the bad rows of a sync in one pass.
//!
//! A row that fails is cut out, its last good version is mounted in its place, and the transaction
//! goes on. That version keeps its routes, so a row that was to take one of them is cut in turn.
//! It is mounted with fresh state, so such a transaction is always rolled back; the next one leaves
//! the cut rows alone. Rolling back at each bad row instead would take time in proportion to the
//! bad rows times all of them.

use std::sync::Arc;

use super::fault::Resolution;
use super::host::{Host, Mutation};
use super::staged::Origin;
use super::transaction::{Pass, Transaction};
use crate::reconciler::common::NodeId;
use crate::reconciler::element::Kind;
use crate::reconciler::tree::Failure;
use crate::reconciler::update::Target;

/// The nearest offered row above a node.
#[derive(Clone, Copy)]
enum Row {
    Offered(NodeId),
    /// The last good version of a row that has been cut.
    Restored(NodeId),
}

impl<H: Host> Transaction<'_, H> {
    /// Lays a failure at an offered row, or gives it back.
    pub(super) fn cut(&mut self, failure: Failure) -> Result<(), Failure> {
        let offered_rival = failure.rivals.iter().find_map(|&rival| match self.row_above(rival) {
            Some(Row::Offered(row)) => Some(row),
            _ => None,
        });
        let boundary = self.boundary_for(&failure);
        let is_nearer =
            |row: NodeId| boundary.is_none_or(|id| self.tree[id].depth < self.tree[row].depth);
        match (self.row_above(failure.node), offered_rival) {
            (Some(Row::Offered(row)), _) if is_nearer(row) => self.cut_row(row, failure),
            (Some(Row::Offered(_)), _) => return Err(failure),
            (_, Some(rival)) => {
                self.mutations.push(Mutation::Updated(failure.node));
                self.cut_row(rival, failure);
            }
            (Some(Row::Restored(node)), None) if is_nearer(node) => self.remount(node, false),
            _ => return Err(failure),
        }
        Ok(())
    }

    fn row_above(&self, id: NodeId) -> Option<Row> {
        self.tree.path(id).filter(|&node| !self.tree[node].removed).find_map(|node| {
            let (store, key) = self.tree.row(node)?;
            let staged = self.collections.get(&store)?;
            match staged.changes.get(key) {
                Some((_, Origin::Offer)) => Some(Row::Offered(node)),
                _ => staged.cut.contains(key).then_some(Row::Restored(node)),
            }
        })
    }

    fn cut_row(&mut self, node: NodeId, failure: Failure) {
        if let Some((store, key)) = self.tree.row(node) {
            self.faults.push(self.fault(failure, Resolution::Cut(Target::Row(store, key.clone()))));
            if let Some(staged) = self.collections.get_mut(&store) {
                staged.changes.remove(key);
                staged.cut.insert(key.clone());
            }
        }
        self.remount(node, true);
    }

    /// Removes a row's node, and mounts its last good version if that is wanted and renders.
    fn remount(&mut self, node: NodeId, restores: bool) {
        let (Some(id), Some(key)) = (self.tree[node].parent, self.tree[node].element.key.clone())
        else {
            return;
        };
        let element = Arc::clone(&self.tree[id].element);
        let Kind::List(list) = &element.kind else { return };
        let last_good = list.store.get(&key).filter(|_| restores);
        let mut render = |item| self.render_item(id, list, key.clone(), item, Pass::Update).is_ok();
        if render(None) && !render(last_good) {
            render(None);
        }
    }
}
