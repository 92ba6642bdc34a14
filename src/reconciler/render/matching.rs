//! Which of a node's old children its new elements continue.

use std::collections::BTreeMap;

use smallvec::SmallVec;

use super::host::Host;
use super::transaction::Transaction;
use crate::error::{Error, ErrorKind, Place};
use crate::reconciler::common::{Key, NodeId};
use crate::reconciler::element::{Child, Element};
use crate::reconciler::tree::Failure;

pub(super) type Slots = SmallVec<[Option<NodeId>; 16]>;

impl<H: Host> Transaction<'_, H> {
    /// For each element, the old node that it continues: the one with its key or, if it has none,
    /// in its position.
    pub(super) fn match_children(
        &self,
        parent: NodeId,
        old: &[Option<NodeId>],
        elements: &[Child<H>],
    ) -> Result<Slots, Failure> {
        let continued = |position: usize, element: &Child<H>| {
            let (id, element) = ((*old.get(position)?)?, element.as_ref()?);
            self.tree[id].element.same_identity(element).then_some(id)
        };
        let keyed = || {
            elements.iter().enumerate().filter_map(|(index, element)| {
                let element = element.as_deref()?;
                Some((index, element.key.as_ref()?, element))
            })
        };
        let mut kept = Slots::from_elem(None, elements.len());
        for (index, element) in elements.iter().enumerate() {
            if element.as_ref().is_some_and(|element| element.key.is_none()) {
                kept[index] = continued(index, element);
            }
        }

        // Keyed children mostly stand where they stood, counted from the start or from the end.
        // Those are distinct old nodes, so only the others, the strays, need looking up.
        let mut start = 0;
        for (index, ..) in keyed() {
            let Some(id) = continued(index, &elements[index]) else { break };
            (kept[index], start) = (Some(id), index + 1);
        }
        for (index, ..) in keyed().rev().take_while(|&(index, ..)| index >= start) {
            let position =
                (index + old.len()).checked_sub(elements.len()).filter(|&at| at >= start);
            let Some(position) = position else { break };
            let Some(id) = continued(position, &elements[index]) else { break };
            kept[index] = Some(id);
        }
        let strays = keyed().filter(|&(index, ..)| kept[index].is_none());
        let strays: BTreeMap<_, _> =
            strays.map(|(index, key, element)| (key, (index, element))).collect();
        if strays.is_empty() {
            return Ok(kept);
        }
        for (index, key, element) in keyed() {
            if let Some(&(other, stray)) = strays.get(key).filter(|(other, _)| *other != index) {
                let (first, second) =
                    if index < other { (element, stray) } else { (stray, element) };
                return Err(self.duplicate_key(parent, key, first, second));
            }
        }
        for id in self.unmatched(old, &kept) {
            let node = &self.tree[id];
            if let Some(&(index, _)) = node.element.key.as_ref().and_then(|key| strays.get(key)) {
                kept[index] = continued(node.index as usize, &elements[index]);
            }
        }
        Ok(kept)
    }

    /// The old children that `kept` does not hold.
    pub(super) fn unmatched(
        &self,
        old: &[Option<NodeId>],
        kept: &[Option<NodeId>],
    ) -> impl Iterator<Item = NodeId> + use<H> {
        let mut unmatched = Slots::from_slice(old);
        kept.iter().flatten().for_each(|&id| unmatched[self.tree[id].index as usize] = None);
        unmatched.into_iter().flatten()
    }

    fn duplicate_key(
        &self,
        parent: NodeId,
        key: &Key,
        first: &Element<H>,
        second: &Element<H>,
    ) -> Failure {
        let place =
            |element: &Element<H>| Place { source: element.source, ..self.tree.place(parent) };
        let error = Error::new(
            ErrorKind::DuplicateKey,
            format!("two siblings have the key {key:?}"),
            "give each child of one parent a key of its own",
        );
        self.tree.blame(parent, error.at(place(second)).against(place(first)))
    }
}
