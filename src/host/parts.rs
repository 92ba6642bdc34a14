//! The parts of published values entering and leaving the staged table.
//!
//! A value is edited one part at a time, in the staged table like any route. So the swap publishes
//! it, and a rollback has nothing to undo.

use std::sync::Arc;

use tokio::sync::Notify;

use super::provided::key;
use super::stage::Stage;
use crate::handler::{Annotations, Provider};
use crate::reconciler::{NodeId, Value};

/// The identity of a published value.
pub(crate) struct Topic {
    pub(crate) id: u64,
    pub(crate) changed: Notify,
}

/// The annotation of an endpoint or a middleware that reads the published value with this id.
#[derive(PartialEq)]
pub(crate) struct Reads(pub(crate) u64);

pub(crate) struct PartProps {
    pub(crate) topic: Arc<Topic>,
    pub(crate) part: Value,
    /// Gives the value with the part added or removed.
    pub(crate) apply: fn(&Self, Option<Value>, Edit) -> Value,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Edit {
    Add,
    Remove,
}

/// A part that is in the table, with the annotations above it.
#[derive(Clone, PartialEq)]
pub(super) struct Part {
    pub(super) props: Arc<PartProps>,
    pub(super) annotations: Annotations,
}

impl PartialEq for PartProps {
    fn eq(&self, other: &Self) -> bool {
        self.topic.id == other.topic.id && self.part == other.part
    }
}

pub(super) fn read_by(annotations: &Annotations) -> impl Iterator<Item = Provider> {
    annotations.of().map(|&Reads(id)| Provider::Published(id))
}

impl Stage {
    /// Makes `new` the node's part in the table.
    pub(super) fn set_part(&mut self, id: NodeId, new: Option<Part>) {
        if self.table().parts.get(&key(id)) == new.as_ref() {
            return;
        }
        let added = new.as_ref().map(|part| Arc::clone(&part.props));
        let old = self.table_mut().parts.edit(&key(id), |slot| std::mem::replace(slot, new));
        let removed = old.map(|part| part.props);
        if removed != added {
            removed.inspect(|props| self.edit_value(props, Edit::Remove));
            added.inspect(|props| self.edit_value(props, Edit::Add));
        }
    }

    fn edit_value(&mut self, props: &PartProps, edit: Edit) {
        self.table_mut().provided.edit_published(props.topic.id, |slot| {
            let (value, count) = slot.take().unzip();
            let count = match edit {
                Edit::Add => count.unwrap_or(0) + 1,
                Edit::Remove => count.unwrap_or(1) - 1,
            };
            *slot = (count > 0).then(|| ((props.apply)(props, value, edit), count));
        });
        if self.changed_topics.last().is_none_or(|last| last.id != props.topic.id) {
            self.changed_topics.push(Arc::clone(&props.topic));
        }
    }
}
