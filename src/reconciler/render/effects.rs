//! What runs after a commit: all cleanups, then all new effects, children first.

use std::rc::Rc;

use super::host::Host;
use crate::reconciler::common::{NodeId, catch_and_log};
use crate::reconciler::hooks::{Effect, Hook};
use crate::reconciler::tree::{Node, Tree};

pub(super) struct Effects {
    ended: Vec<(NodeId, Rc<Effect>)>,
    begun: Vec<(NodeId, Rc<Effect>)>,
}

impl Effects {
    /// Reads from the open journal which effects the transaction replaced.
    pub(crate) fn collect<H: Host>(tree: &Tree<H>) -> Self {
        let (mut ended, mut begun) = (Vec::new(), Vec::new());
        for change in tree.changes() {
            match change.after {
                Some(node) if node.is_new() => {
                    if node.parent.is_none_or(|parent| !tree[parent].is_new()) {
                        gather(tree, change.id, &mut begun);
                    }
                }
                // Most nodes are no components.
                after if hooks(change.before).is_empty() && hooks(after).is_empty() => {}
                after => {
                    let (before, after) = (hooks(change.before), hooks(after));
                    ended.extend(only_in(before, after).map(|effect| (change.id, effect)));
                    begun.extend(only_in(after, before).map(|effect| (change.id, effect)));
                }
            }
        }
        for effects in [&mut ended, &mut begun] {
            effects.sort_by(|(a, _), (b, _)| tree.order_children_first(*a, *b));
        }
        Self { ended, begun }
    }

    pub(crate) fn clean_up(&self) {
        for undo in self.ended.iter().filter_map(|(_, effect)| effect.undo.take()) {
            catch_and_log("a cleanup", undo);
        }
    }

    pub(crate) fn start(self) {
        for (_, effect) in self.begun {
            let undo = effect.start.take().and_then(|start| catch_and_log("an effect", start)?);
            effect.undo.set(undo);
        }
    }
}

/// The effects of a new subtree, children first. Sorting those of a large mount then takes one pass.
fn gather<H: Host>(tree: &Tree<H>, id: NodeId, found: &mut Vec<(NodeId, Rc<Effect>)>) {
    let Some(node) = tree.live(id) else { return };
    tree.for_each_child(id, |child| gather(tree, child, found));
    if let Some(instance) = node.instance() {
        found.extend(only_in(&instance.hooks, &[]).map(|effect| (id, effect)));
    }
}

fn hooks<H: Host>(node: Option<&Node<H>>) -> &[Hook] {
    node.map_or(&[], Node::hooks)
}

fn only_in(these: &[Hook], those: &[Hook]) -> impl Iterator<Item = Rc<Effect>> {
    these.iter().enumerate().filter_map(move |(index, hook)| {
        let effect = hook.effect.as_ref()?;
        let other = those.get(index).and_then(|hook| hook.effect.as_ref());
        (!other.is_some_and(|other| Rc::ptr_eq(effect, other))).then(|| Rc::clone(effect))
    })
}
