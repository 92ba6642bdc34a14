//! The offers that could not land, indexed by what blocks them.
//!
//! A commit looks up the nodes that it touched, so its cost does not depend on how many wait.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::mem;
use std::sync::Arc;
use std::time::Instant;

use super::cause::{Blocker, Cause};
use super::host::Host;
use super::offer::{Exposure, Offer};
use crate::error::Error;
use crate::reconciler::common::{Input, discard};
use crate::reconciler::tree::Tree;
use crate::reconciler::update::{ErasedCollection, Target};

/// How often one target may land and fail again with no news from outside. Boundaries that free one
/// another's routes each time that they fail would otherwise go round for ever.
const MAX_RELAPSES: u8 = 10;

#[derive(Default)]
pub(crate) struct Waitlist {
    entries: HashMap<Target, Entry>,
    blocked: HashMap<Blocker, BTreeSet<u64>>,
    /// By ticket, so that whoever has waited longest is tried first.
    targets: BTreeMap<u64, Target>,
    due: BTreeSet<u64>,
    /// Those that have been parked in this round, each with the error that subscribers know of.
    parked: BTreeMap<u64, Option<Error>>,
    tickets: u64,
    /// Those that have failed in any company since the last commit, and so cannot help another.
    /// Without this, each link of a chain that ends in a bad offer would try all the rest again.
    hopeless: HashSet<Target>,
    landings: HashMap<Target, u8>,
    postponed: Vec<u64>,
}

pub(crate) struct Entry {
    pub(crate) offer: Offer,
    pub(crate) error: Error,
    pub(crate) cause: Cause,
    pub(crate) since: Instant,
    exposure: Exposure,
    ticket: u64,
}

impl Waitlist {
    pub(crate) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub(crate) fn get(&self, target: &Target) -> Option<&Entry> {
        self.entries.get(target)
    }

    /// Oldest first.
    pub(crate) fn iter(&self) -> impl Iterator<Item = &Entry> {
        self.targets.values().filter_map(|target| self.get(target))
    }

    /// Keeps `offer`, in the place of any earlier one for its target.
    pub(crate) fn park<H: Host>(
        &mut self,
        tree: &mut Tree<H>,
        offer: Offer,
        error: Error,
        mut cause: Cause,
    ) {
        let (target, exposure) = (offer.target(), offer.exposure(tree));
        let earlier = self.take(&target);
        self.tickets += 1;
        let (ticket, since) = (earlier.as_ref())
            .map_or_else(|| (self.tickets, Instant::now()), |entry| (entry.ticket, entry.since));
        self.parked.entry(ticket).or_insert_with(|| Some(earlier.as_ref()?.error.clone()));
        match &offer {
            Offer::Hook(delivery) => {
                let node = delivery.slot.node;
                cause.blockers.extend([Blocker::Node(node), Blocker::Render(node)]);
            }
            Offer::Row(store, key, item) => {
                discard(store.refuse(key, item.as_ref(), &error));
            }
            // Its own retry may suspend what it is in, which must not wake its neighbours in turn.
            &Offer::Boundary(id) => cause.blockers.retain(|blocker| {
                !matches!(*blocker, Blocker::Node(node) if tree.contents_above(id).any(|it| it == node))
            }),
            Offer::Channel(..) => {}
        }
        // Those of a rolled-back attempt may name nodes that never came to be.
        cause.blockers.retain(|blocker| blocker.node().is_none_or(|id| tree.live(id).is_some()));
        cause.blockers.sort_unstable();
        cause.blockers.dedup();
        cause.blockers.shrink_to_fit();
        for blocker in &cause.blockers {
            blocker.node().inspect(|&id| tree.mark_blocker(id));
            self.blocked.entry(blocker.clone()).or_default().insert(ticket);
        }
        self.targets.insert(ticket, target.clone());
        self.entries.insert(target, Entry { offer, error, cause, since, exposure, ticket });
        discard(earlier);
    }

    /// For a collection that a list has just mounted: its refused rows are due for another try.
    pub(super) fn revive<H: Host>(&mut self, tree: &mut Tree<H>, store: &Arc<ErasedCollection>) {
        let refused = store.contents.read().refused.clone();
        for (key, (item, error)) in refused {
            let target = Target::Row(store.id, key.clone());
            if self.get(&target).is_none() {
                self.park(
                    tree,
                    Offer::Row(Arc::clone(store), key, Some(item)),
                    error,
                    Cause::default(),
                );
            }
            self.make_due(&target);
        }
    }

    /// Forgets the offer for `target`, which has landed or is no longer wanted.
    pub(crate) fn withdraw(&mut self, target: &Target) {
        let Some(entry) = self.take(target) else { return };
        if let Offer::Row(store, key, _) = &entry.offer {
            discard(store.clear_refusal([key]));
        }
        self.wake(&Blocker::Offer(target.clone()));
        discard([entry]);
    }

    fn take(&mut self, target: &Target) -> Option<Entry> {
        let entry = self.entries.remove(target)?;
        self.targets.remove(&entry.ticket);
        for blocker in &entry.cause.blockers {
            if let Some(tickets) = self.blocked.get_mut(blocker)
                && tickets.remove(&entry.ticket)
                && tickets.is_empty()
            {
                self.blocked.remove(blocker);
            }
        }
        Some(entry)
    }

    /// Reads from the open journal of a transaction that is about to commit who is due for a retry.
    pub(super) fn observe<H: Host>(&mut self, tree: &Tree<H>, changed_inputs: &[Input]) {
        if self.is_empty() {
            return;
        }
        self.hopeless = HashSet::new();
        for change in tree.changes() {
            change.blockers().for_each(|blocker| self.wake(&blocker));
            if change.before.is_some_and(|node| node.caught().is_some())
                && change.after.is_none_or(|node| node.caught().is_none())
            {
                self.withdraw(&Target::Boundary(change.id));
            }
        }
        changed_inputs.iter().for_each(|&input| self.wake(&Blocker::Input(input)));
    }

    fn wake(&mut self, blocker: &Blocker) {
        self.due.extend(self.blocked.get(blocker).into_iter().flatten());
    }

    pub(crate) fn make_due(&mut self, target: &Target) {
        self.due.extend(self.entries.get(target).map(|entry| entry.ticket));
    }

    pub(crate) fn next_due<H: Host>(&mut self, tree: &mut Tree<H>) -> Option<Offer> {
        loop {
            let ticket = self.due.pop_first()?;
            let Some(target) = self.targets.get(&ticket) else { continue };
            let is_flapping = self.is_flapping(target);
            let Some(entry) = self.entries.get_mut(target) else { continue };
            if is_flapping {
                self.postponed.push(ticket);
            } else if entry.offer.exposure(tree) >= entry.exposure {
                return Some(entry.offer.clone());
            } else if entry.offer.exposure(tree) == Exposure::Unmounted {
                // The collection keeps the row until a list mounts it again, and may be dropped first.
                let target = target.clone();
                discard(self.take(&target));
            } else if let Offer::Boundary(id) = entry.offer {
                for content in tree.contents_above(id).collect::<Vec<_>>() {
                    tree.mark_blocker(content);
                    let reveal = Blocker::Node(content);
                    if self.blocked.entry(reveal.clone()).or_default().insert(ticket) {
                        entry.cause.blockers.push(reveal);
                    }
                }
            }
        }
    }

    fn is_flapping(&self, target: &Target) -> bool {
        self.landings.get(target).is_some_and(|&count| count >= MAX_RELAPSES)
    }

    pub(crate) fn count_landing(&mut self, target: Target) {
        let count = self.landings.entry(target).or_default();
        *count = count.saturating_add(1);
    }

    /// For an update from outside, after which what kept relapsing may fare better.
    pub(crate) fn forget_landings(&mut self) {
        self.landings = HashMap::new();
        self.due.extend(self.postponed.drain(..));
    }

    pub(crate) fn mark_hopeless(&mut self, target: Target) {
        self.hopeless.insert(target);
    }

    /// The offer that waits for `target`, if trying it in other company could do any good.
    pub(crate) fn ally(&self, target: &Target) -> Option<&Entry> {
        // A boundary whose content did not even render has nothing to trade.
        let entry = self.get(target).filter(|entry| !entry.cause.blockers.is_empty());
        entry.filter(|_| !self.hopeless.contains(target) && !self.is_flapping(target))
    }

    /// Ends a round of retries, and gives the rejections that are news. A commit has reported the
    /// failure of a boundary already.
    pub(crate) fn end_round(&mut self) -> Vec<Error> {
        self.hopeless = HashSet::new();
        let entries = mem::take(&mut self.parked).into_iter().filter_map(|(ticket, known)| {
            let entry = self.get(self.targets.get(&ticket)?)?;
            known.is_none_or(|known| !known.is_same(&entry.error)).then_some(entry)
        });
        let rejected = entries.filter(|entry| !matches!(entry.offer, Offer::Boundary(_)));
        rejected.map(|entry| entry.error.clone()).collect()
    }

    /// Has the end of the round report the offer's error, even if it is the same as before.
    pub(crate) fn announce(&mut self, target: &Target) {
        self.parked.extend(self.entries.get(target).map(|entry| (entry.ticket, None)));
    }

    pub(crate) fn clear(&mut self) {
        let targets: Vec<_> = self.entries.keys().cloned().collect();
        targets.iter().for_each(|target| self.withdraw(target));
    }

    /// How many entries it holds in all, to show that none leak.
    #[cfg(test)]
    pub(crate) fn size(&self) -> usize {
        self.entries.len() + self.blocked.len() + self.targets.len() + self.due.len()
    }
}
