//! What has to hold of the waitlist. It is compiled for this crate's tests alone.

use std::collections::BTreeSet;

use super::attempt::Planner;
use crate::reconciler::common::Input;
use crate::reconciler::element::{Kind, List};
use crate::reconciler::render::{Host, Offer};
use crate::reconciler::update::Target;

/// Each check reads everything, so the tests of large trees would take quadratic time.
const LARGEST_CHECKED: usize = 2_000;

impl<H: Host> Planner<H> {
    fn is_small(&self) -> bool {
        self.size() <= LARGEST_CHECKED
    }

    /// How many entries the tree and the waitlist hold in all.
    pub(crate) fn size(&self) -> usize {
        let list = &self.waitlist;
        self.tree.size() + list.waiters.len() + list.blocked.len() + list.due.len()
    }

    #[cfg(test)]
    pub(crate) fn take_steps(&self) -> usize {
        super::waitlist::STEPS.take()
    }

    pub(super) fn check_after_commit(&self) {
        if !self.is_small() {
            return;
        }
        let (tree, list) = (&self.tree, &self.waitlist);
        assert_eq!(list.tickets.len(), list.waiters.len(), "a target has one waiter");
        assert!(
            list.due.iter().all(|ticket| list.waiters.contains_key(ticket)),
            "only a waiter is due"
        );
        let mut pairs = 0;
        for (ticket, waiter) in &list.waiters {
            let target = waiter.offer.target();
            assert_eq!(list.tickets.get(&target), Some(ticket), "a waiter is found by its target");
            for blocker in &waiter.cause.blockers {
                let tickets = list.blocked.get(blocker);
                assert!(
                    tickets.is_some_and(|it| it.contains(ticket)),
                    "a waiter is found by its blockers"
                );
                pairs += 1;
            }
            match &waiter.offer {
                Offer::Boundary(id) => {
                    assert!(
                        tree.live(*id).is_some_and(|it| it.caught().is_some()),
                        "a boundary waits only while it has failed"
                    );
                }
                Offer::Row(store, key, _) => {
                    assert!(
                        store.contents.read().refused.contains_key(key),
                        "a row that waits is listed as refused"
                    );
                }
                Offer::Channel(..) | Offer::Hook(_) => {}
            }
        }
        assert_eq!(
            list.blocked.values().map(BTreeSet::len).sum::<usize>(),
            pairs,
            "the index holds nothing else"
        );
        for id in tree.subtree(tree.root()) {
            let waits = list.tickets.contains_key(&Target::Boundary(id));
            assert!(waits || tree[id].caught().is_none(), "a failed boundary waits");
        }
    }

    /// For when the retries are over.
    pub(super) fn check_at_rest(&self) {
        self.check_after_commit();
        if !self.is_small() {
            return;
        }
        let (tree, list) = (&self.tree, &self.waitlist);
        assert!(list.due.is_empty(), "whatever was due has been tried");
        for waiter in list.waiters.values().filter(|it| !list.is_held_back(&it.offer.target())) {
            assert!(
                !waiter.offer.is_obsolete(tree),
                "a hook's value waits only while it is wanted"
            );
            assert!(
                !waiter.is_postponed || waiter.is_out_of_sight(tree),
                "a postponed waiter is tried once it shows"
            );
            if let Offer::Row(store, _, Some(_)) = &waiter.offer {
                let mut lists = tree.readers(Input::Collection(store.id));
                assert!(lists.next().is_some(), "a row waits only while its collection is mounted");
            }
            let mut nodes = waiter.cause.blockers.iter().filter_map(|blocker| blocker.node());
            assert!(
                waiter.is_postponed || nodes.all(|id| tree.live(id).is_some()),
                "a waiter is tried when a blocker is removed"
            );
        }
        for id in tree.subtree(tree.root()) {
            let Kind::List(List { store, .. }) = &tree[id].element.kind else { continue };
            for key in store.contents.read().refused.keys() {
                let waits = list.tickets.contains_key(&Target::Row(store.id, key.clone()));
                assert!(waits, "a refused row of a mounted collection waits");
            }
        }
    }
}
