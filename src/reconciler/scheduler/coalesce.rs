//! Which queued updates may share a commit.
//!
//! Skipping a value can skip an unmount, and a node would then keep state that it should have lost,
//! depending on timing alone. So updates commit one by one, with one exception that keeps a flood
//! of them cheap: changes to the state of components under which there is nothing to lose.

use std::collections::HashSet;

use crate::reconciler::common::NodeId;
use crate::reconciler::render::Host;
use crate::reconciler::tree::Tree;
use crate::reconciler::update::{Op, Update};

/// Past this many nodes, looking may cost more than the renders that it saves.
const MAX_LOOKED_AT: usize = 1_000;

/// Updates to be tried as one commit.
#[derive(Default)]
pub(super) struct Group {
    pub(crate) updates: Vec<Update>,
    /// The components that have been found to have nothing to lose.
    harmless: HashSet<NodeId>,
}

impl Group {
    pub(super) fn admits<H: Host>(&mut self, next: &Update, tree: &Tree<H>) -> bool {
        let Some(last) = self.updates.last() else { return true };
        // Its caller would be told that a value is live which was never even rendered.
        !last.is_awaited()
            && [last, next].into_iter().all(|update| match *update.ops {
                [Op::Set(slot, _)] => {
                    self.harmless.contains(&slot.node)
                        || has_nothing_to_lose(tree, slot.node) && self.harmless.insert(slot.node)
                }
                _ => false,
            })
    }
}

/// Under a boundary or a suspense, a skipped value might have brought out the fallback.
fn has_nothing_to_lose<H: Host>(tree: &Tree<H>, top: NodeId) -> bool {
    if tree.live(top).is_none() || tree.ancestors(top).any(|id| tree.is_boundary(id)) {
        return false;
    }
    let (mut count, mut is_stateless) = (0, true);
    tree.walk(top, &mut |id| {
        let node = &tree[id];
        count += 1;
        is_stateless &= count <= MAX_LOOKED_AT
            && !tree.is_boundary(id)
            && !H::is_in_use(node)
            // The top keeps its state whatever is skipped, but its tasks would have started again.
            && node.hooks().iter().all(|hook| {
                id == top && !hook.call.kind.spawns_task()
            });
        is_stateless
    });
    is_stateless
}
