//! The start of a transaction: writing new values where renders read them, and marking who has to.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use super::host::Host;
use super::offer::Offer;
use super::staged::{Origin, StagedRows};
use super::transaction::Transaction;
use crate::error::Error;
use crate::reconciler::common::{Input, Slot, Value};
use crate::reconciler::element::Element;
use crate::reconciler::hooks::Hook;
use crate::reconciler::tree::State;
use crate::reconciler::update::{ErasedCollection, Op, Target};

impl<H: Host> Transaction<'_, H> {
    /// Gives the new root element, if there is one.
    pub(super) fn apply<'o>(
        &mut self,
        ops: &[Op],
        offers: impl Iterator<Item = &'o Offer>,
    ) -> Result<Option<Arc<Element<H>>>, Error> {
        offers.for_each(|offer| self.apply_offer(offer));
        let mut root = None;
        // Gathered first, so that changes which cancel out render nothing.
        let mut states: BTreeMap<Slot, Value> = BTreeMap::new();
        for op in ops {
            match op {
                Op::Set(slot, change) => {
                    let committed = self.tree.hook(*slot).and_then(|hook| hook.value.as_ref());
                    let current = states.get(slot).or(committed).ok_or_else(Error::unmounted)?;
                    let next =
                        self.guard(slot.node, "the `update` closure", || change.apply(current));
                    states.insert(*slot, next.map_err(|failure| failure.error)?);
                }
                Op::Item { store, key, item, is_fresh } => {
                    let origin = if *is_fresh { Origin::Replace } else { Origin::Insert };
                    self.rows(store).put(key, item.clone(), origin);
                }
                Op::Retry(Target::Hook(slot)) => self.edit_hook(*slot, Hook::restart),
                Op::Render(element) => root = Arc::clone(element).downcast().ok(),
                // These have been turned into offers or items.
                Op::Retry(_) | Op::Sync(..) | Op::Conditional(..) => {}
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

    fn apply_offer(&mut self, offer: &Offer) {
        match offer {
            Offer::Channel(channel, value) => {
                self.channels.push((Rc::clone(channel), channel.value.replace(value.clone())));
                self.invalidate(Input::Channel(channel.id));
            }
            Offer::Hook(delivery) => self.set_state(delivery.slot, delivery.value.clone()),
            Offer::Boundary(id) => self.mark_dirty(*id),
            Offer::Row(store, key, item) => self.rows(store).put(key, item.clone(), Origin::Offer),
        }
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
