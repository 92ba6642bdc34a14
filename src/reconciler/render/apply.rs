//! The start of a transaction: writing new values where renders read them, and marking who has to.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use super::host::Host;
use super::list::{Origin, StagedRows};
use super::offer::Offer;
use super::transaction::Transaction;
use super::waitlist::Waitlist;
use crate::error::{Error, ErrorKind};
use crate::reconciler::common::{Input, Slot, Value};
use crate::reconciler::element::Element;
use crate::reconciler::hooks::Hook;
use crate::reconciler::tree::State;
use crate::reconciler::update::{ErasedCollection, Op, Target};

impl<H: Host> Transaction<'_, H> {
    /// Gives the new root element, if there is one.
    pub(crate) fn apply<'o>(
        &mut self,
        ops: &[Op],
        offers: impl Iterator<Item = &'o Offer>,
        waitlist: &Waitlist,
    ) -> Result<Option<Arc<Element<H>>>, Error> {
        offers.for_each(|offer| self.apply_offer(offer, Origin::Offer));
        let mut root = None;
        // Gathered first, so that changes which cancel out render nothing.
        let mut states: BTreeMap<Slot, Value> = BTreeMap::new();
        for op in ops {
            match op {
                Op::Set(slot, change) => {
                    let committed = self.tree.hook(*slot).and_then(|hook| hook.value.as_ref());
                    let current = states.get(slot).or(committed).ok_or_else(unmounted)?;
                    let next =
                        self.guard(slot.node, "the `update` closure", || change.apply(current));
                    states.insert(*slot, next.map_err(|failure| failure.error)?);
                }
                Op::Item { store, key, item, is_fresh } => {
                    let origin = if *is_fresh { Origin::Replace } else { Origin::Insert };
                    self.rows(store).put(key, item.clone(), origin);
                }
                Op::Retry(target @ Target::Hook(slot)) => {
                    let has_failed = self.tree.hook(*slot).and_then(Hook::failure).is_some();
                    if has_failed || waitlist.get(target).is_some() {
                        self.edit_hook(*slot, Hook::restart);
                    }
                }
                Op::Retry(target) => {
                    if let Some(entry) = waitlist.get(target) {
                        self.apply_offer(&entry.offer, Origin::Insert);
                    }
                }
                Op::Render(element) => root = Arc::clone(element).downcast().ok(),
                // The writer has turned it into items or offers.
                Op::Sync(_) => {}
            }
        }
        for (slot, value) in states {
            self.set_state(slot, value);
        }
        let staged = self.collections.iter_mut();
        let changed: Vec<_> = staged.filter_map(|(&id, rows)| rows.seal().then_some(id)).collect();
        changed.into_iter().for_each(|id| self.invalidate(Input::Collection(id)));
        Ok(root)
    }

    fn apply_offer(&mut self, offer: &Offer, origin: Origin) {
        match offer {
            Offer::Channel(channel, value) => {
                self.channels.push((Rc::clone(channel), channel.value.replace(value.clone())));
                self.invalidate(Input::Channel(channel.id));
            }
            Offer::Hook(delivery) => self.set_state(delivery.slot, delivery.value.clone()),
            Offer::Boundary(id) => self.mark_dirty(*id),
            Offer::Row(store, key, item) => return self.rows(store).put(key, item.clone(), origin),
        }
        self.applied.insert(offer.target());
    }

    fn rows(&mut self, store: &Arc<ErasedCollection>) -> &mut StagedRows {
        self.collections.entry(store.id).or_insert_with(|| StagedRows::new(Arc::clone(store)))
    }

    fn set_state(&mut self, slot: Slot, value: Value) {
        if self.tree.hook(slot).and_then(|hook| hook.value.as_ref()) != Some(&value) {
            self.edit_hook(slot, |hook| hook.value = Some(value));
        }
    }

    fn edit_hook(&mut self, slot: Slot, edit: impl FnOnce(&mut Hook)) {
        if self.tree.hook(slot).is_some()
            && let State::Component(instance) = &mut self.tree.edit(slot.node).state
        {
            edit(&mut Rc::make_mut(instance).hooks[slot.index]);
            self.mark_dirty(slot.node);
        }
    }
}

fn unmounted() -> Error {
    Error::new(
        ErrorKind::Unmounted,
        "the setter's component is no longer mounted, so nothing changed",
        "keep the state in a component that outlives whoever sets it",
    )
}
