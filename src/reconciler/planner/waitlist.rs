//! The waiters, indexed by their blockers, and which of them are due.
//!
//! A commit looks up what it has changed, so its cost does not depend on how many wait.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::mem;
use std::sync::Arc;
use std::time::Instant;

use crate::error::Error;
use crate::reconciler::common::{Input, NodeId, discard};
use crate::reconciler::render::{Blocker, Cause, Host, Offer, Transaction};
use crate::reconciler::tree::Tree;
use crate::reconciler::update::{ErasedCollection, Target};

/// How often one boundary may recover, and how often its fallback may be given another error, with no
/// update from outside. Boundaries that free one another's routes would otherwise go round for ever.
const MAX_RETRIES: u8 = 10;

/// A waiter's place in the queue. It stays the same until the waiter lands.
pub(super) type Ticket = u64;

#[derive(Default)]
pub(super) struct Waitlist {
    pub(super) waiters: BTreeMap<Ticket, Waiter>,
    pub(super) tickets: HashMap<Target, Ticket>,
    pub(super) blocked: HashMap<Blocker, BTreeSet<Ticket>>,
    pub(super) due: BTreeSet<Ticket>,
    last_ticket: Ticket,
    /// Those that have failed since the last `take_news`, each with the error that subscribers know of.
    failed: BTreeMap<Ticket, Option<Error>>,
    retries: HashMap<NodeId, Retries>,
}

/// The commits that have retried one boundary since the last update from outside, by their outcome.
#[derive(Default)]
struct Retries {
    recovered: u8,
    failed: u8,
}

pub(super) struct Waiter {
    pub(super) offer: Offer,
    pub(super) error: Error,
    pub(super) cause: Cause,
    pub(super) since: Instant,
    /// Whether the host could see it when it failed. Only then does it have to be shown for a try.
    was_shown: bool,
    /// It fell due while it was hidden or unmounted, so its cause may be out of date.
    pub(super) is_postponed: bool,
}

impl Waitlist {
    pub(super) fn is_empty(&self) -> bool {
        self.waiters.is_empty()
    }

    pub(super) fn get(&self, target: &Target) -> Option<&Waiter> {
        count_step();
        self.waiters.get(self.tickets.get(target)?)
    }

    /// Keeps `offer`, in the place of any earlier one for its target.
    pub(super) fn park<H: Host>(
        &mut self,
        tree: &mut Tree<H>,
        offer: Offer,
        error: Error,
        mut cause: Cause,
    ) {
        let earlier = self.take(&offer.target());
        self.last_ticket += 1;
        let (ticket, since) = (earlier.as_ref())
            .map_or_else(|| (self.last_ticket, Instant::now()), |(own, it)| (*own, it.since));
        self.failed.entry(ticket).or_insert_with(|| Some(earlier.as_ref()?.1.error.clone()));
        match &offer {
            Offer::Hook(delivery) => {
                let node = delivery.slot.node;
                cause.blockers.extend([Blocker::Node(node), Blocker::Render(node)]);
            }
            Offer::Row(store, key, item) => {
                discard(store.refuse(key, item.as_ref(), &error));
                cause.blockers.extend(tree.readers(Input::Collection(store.id)).map(Blocker::Node));
            }
            // Its own retry may suspend what it is in, which must not wake its neighbours in turn.
            &Offer::Boundary(id) => cause.blockers.retain(|blocker| {
                !matches!(*blocker, Blocker::Node(node) if tree.contents_above(id).any(|it| it == node))
            }),
            Offer::Channel(..) => {}
        }
        cause.needs.sort_unstable();
        cause.needs.dedup();
        let blockers = mem::take(&mut cause.blockers);
        let was_shown = !is_hidden(&offer, tree);
        let waiter = Waiter { offer, error, cause, since, was_shown, is_postponed: false };
        self.insert(ticket, waiter);
        self.block(tree, ticket, blockers);
        discard(earlier);
    }

    fn insert(&mut self, ticket: Ticket, waiter: Waiter) {
        self.tickets.insert(waiter.offer.target(), ticket);
        self.waiters.insert(ticket, waiter);
    }

    fn block<H: Host>(&mut self, tree: &mut Tree<H>, ticket: Ticket, blockers: Vec<Blocker>) {
        let Some(waiter) = self.waiters.get_mut(&ticket) else { return };
        for blocker in blockers {
            count_step();
            // Those of a rolled-back attempt may name nodes that never came to be.
            if blocker.node().is_none_or(|id| tree.mark_blocker(id))
                && self.blocked.entry(blocker.clone()).or_default().insert(ticket)
            {
                waiter.cause.blockers.push(blocker);
            }
        }
        waiter.cause.blockers.shrink_to_fit();
    }

    /// For a collection that a list has just mounted: its refused rows are due for another try.
    pub(super) fn revive(&mut self, store: &Arc<ErasedCollection>) {
        self.refused_rows(store).iter().for_each(|(row, _)| self.make_due(row));
    }

    /// Puts back the refused rows that left when the collection was unmounted, and gives those. They
    /// have no blockers, so the caller has to make them due.
    pub(super) fn recall(&mut self, store: &Arc<ErasedCollection>) -> Vec<Target> {
        let rows = self.refused_rows(store).into_iter();
        rows.filter_map(|(row, had_left)| had_left.then_some(row)).collect()
    }

    /// Has every refused row of the collection wait, and says of each whether it had left the list.
    fn refused_rows(&mut self, store: &Arc<ErasedCollection>) -> Vec<(Target, bool)> {
        let refused = store.contents.read().refused.clone();
        let rows = refused.into_iter().map(|(key, (item, error))| {
            let target = Target::Row(store.id, key.clone());
            let had_left = self.get(&target).is_none();
            if had_left {
                let offer = Offer::Row(Arc::clone(store), key, Some(item));
                let (cause, since) = (Cause::default(), Instant::now());
                self.last_ticket += 1;
                self.failed.insert(self.last_ticket, None);
                self.insert(
                    self.last_ticket,
                    Waiter { offer, error, cause, since, was_shown: true, is_postponed: true },
                );
            }
            (target, had_left)
        });
        rows.collect()
    }

    /// Forgets the offer for `target`, which has landed or is no longer wanted.
    pub(super) fn withdraw(&mut self, target: &Target) {
        let Some((_, waiter)) = self.take(target) else { return };
        if let Offer::Row(store, key, _) = &waiter.offer {
            discard(store.clear_refusal([key]));
        }
        discard([waiter]);
    }

    fn take(&mut self, target: &Target) -> Option<(Ticket, Waiter)> {
        let ticket = self.tickets.remove(target)?;
        let waiter = self.waiters.remove(&ticket)?;
        self.due.remove(&ticket);
        for blocker in &waiter.cause.blockers {
            if let Some(tickets) = self.blocked.get_mut(blocker)
                && tickets.remove(&ticket)
                && tickets.is_empty()
            {
                self.blocked.remove(blocker);
            }
        }
        Some((ticket, waiter))
    }

    /// Takes in an attempt that is about to commit, and which writes to `targets`.
    pub(super) fn observe<H: Host>(
        &mut self,
        attempt: &Transaction<'_, H>,
        targets: impl Iterator<Item = Target>,
    ) {
        if self.is_empty() {
            return;
        }
        for blocker in attempt.blockers() {
            self.due.extend(self.blocked.get(&blocker).into_iter().flatten());
        }
        // A boundary that has failed again keeps its place in the queue.
        let recovered = attempt.tree.changes().filter(|change| {
            change.before.is_some_and(|node| node.caught().is_some())
                && change.after.is_none_or(|node| node.caught().is_none())
        });
        recovered.for_each(|change| self.withdraw(&Target::Boundary(change.id)));
        for target in targets {
            match target {
                Target::Boundary(id) => {
                    let Retries { recovered, failed } = self.retries.entry(id).or_default();
                    let count =
                        if attempt.tree[id].caught().is_some() { failed } else { recovered };
                    *count = count.saturating_add(1);
                }
                landed => self.withdraw(&landed),
            }
        }
    }

    pub(super) fn make_due(&mut self, target: &Target) {
        self.due.extend(self.tickets.get(target));
    }

    /// The oldest that is due, and that can be tried now.
    pub(super) fn next_due<H: Host>(&mut self, tree: &mut Tree<H>) -> Option<Offer> {
        loop {
            let ticket = self.due.pop_first()?;
            let Some(waiter) = self.waiters.get_mut(&ticket) else { continue };
            let target = waiter.offer.target();
            if waiter.offer.is_obsolete(tree) {
                self.withdraw(&target);
            } else if mounted_at(&waiter.offer, tree).is_some_and(|nodes| nodes.is_empty()) {
                // The collection keeps the row until a list mounts it again, and may be dropped first.
                discard(self.take(&target));
            } else if waiter.is_out_of_sight(tree) {
                waiter.is_postponed = true;
                let nodes = mounted_at(&waiter.offer, tree).unwrap_or_default();
                let paths = nodes.into_iter().flat_map(|id| tree.path(id));
                let blockers = paths.map(Blocker::Node).collect();
                self.block(tree, ticket, blockers);
                // A value that cannot land may be what keeps it hidden, and may land beside it now.
                let needy: Vec<_> = self.blocked_by(&Blocker::of(&target)).collect();
                let values =
                    needy.iter().filter(|it| matches!(it, Target::Hook(_) | Target::Channel(_)));
                values.for_each(|value| self.make_due(value));
            } else {
                let offer = waiter.offer.clone();
                if !self.is_held_back(&target) {
                    return Some(offer);
                }
            }
        }
    }

    /// Whether it is a boundary that has recovered so often that it waits for an update from outside.
    pub(super) fn is_held_back(&self, target: &Target) -> bool {
        let Target::Boundary(id) = target else { return false };
        self.retries.get(id).is_some_and(|retries| retries.recovered >= MAX_RETRIES)
    }

    /// Whether a retry that ends in `error` is worth a commit, which restarts the boundary's fallback.
    pub(super) fn is_worth_showing(&self, boundary: NodeId, error: &Error) -> bool {
        self.get(&Target::Boundary(boundary)).is_none_or(|waiter| !waiter.error.is_same(error))
            && self.retries.get(&boundary).is_none_or(|retries| retries.failed < MAX_RETRIES)
    }

    /// For an update from outside, after which the boundaries that kept failing may fare better.
    pub(super) fn forget_retries(&mut self) {
        for (id, retries) in mem::take(&mut self.retries) {
            if retries.recovered >= MAX_RETRIES {
                self.make_due(&Target::Boundary(id));
            }
        }
    }

    pub(super) fn blocked_by(&self, blocker: &Blocker) -> impl Iterator<Item = Target> + use<'_> {
        let tickets = self.blocked.get(blocker).into_iter().flatten();
        tickets.filter_map(|ticket| Some(self.waiters.get(ticket)?.offer.target()))
    }

    /// Has `take_news` give the waiter's error, even if it is the same as before.
    pub(super) fn announce(&mut self, target: &Target) {
        self.failed.extend(self.tickets.get(target).map(|&ticket| (ticket, None)));
    }

    /// The errors that subscribers have not heard of. A commit has reported those of boundaries.
    pub(super) fn take_news(&mut self) -> Vec<Error> {
        let news = mem::take(&mut self.failed).into_iter().filter_map(|(ticket, known)| {
            let Waiter { offer, error, .. } = self.waiters.get(&ticket)?;
            let is_known = known.is_some_and(|known| known.is_same(error));
            (!is_known && !matches!(offer, Offer::Boundary(_))).then(|| error.clone())
        });
        news.collect()
    }

    pub(super) fn clear(&mut self) {
        let targets: Vec<_> = self.tickets.keys().cloned().collect();
        targets.iter().for_each(|target| self.withdraw(target));
    }
}

impl Waiter {
    /// Whether a try now would not be checked as its last one was. It would land, and then keep
    /// everything around it from coming back.
    pub(super) fn is_out_of_sight<H: Host>(&self, tree: &Tree<H>) -> bool {
        self.was_shown && is_hidden(&self.offer, tree)
    }

    pub(super) fn suspenses_above<H: Host>(&self, tree: &Tree<H>) -> impl Iterator<Item = NodeId> {
        let nodes = mounted_at(&self.offer, tree).into_iter().flatten();
        nodes.flat_map(|id| tree.contents_above(id)).filter_map(|content| tree[content].parent)
    }
}

/// The nodes that would render the offer, for the kinds that need the host to see them.
fn mounted_at<H: Host>(offer: &Offer, tree: &Tree<H>) -> Option<Vec<NodeId>> {
    match offer {
        Offer::Boundary(id) => Some(vec![*id]),
        Offer::Row(store, _, Some(_)) => Some(tree.readers(Input::Collection(store.id)).collect()),
        Offer::Row(_, _, None) | Offer::Channel(..) | Offer::Hook(_) => None,
    }
}

fn is_hidden<H: Host>(offer: &Offer, tree: &Tree<H>) -> bool {
    mounted_at(offer, tree).is_some_and(|nodes| !nodes.into_iter().any(|id| tree.is_shown(id)))
}

/// Counts a look at a waiter or a blocker, for the tests that planning is linear.
fn count_step() {
    #[cfg(test)]
    STEPS.set(STEPS.get() + 1);
}

#[cfg(test)]
thread_local! {
    pub(super) static STEPS: std::cell::Cell<usize> = const { std::cell::Cell::new(0) };
}
