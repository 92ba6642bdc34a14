//! The parts of published values entering and leaving the staged table.
//!
//! A value is edited one part at a time, in the staged table like any route. So the swap publishes
//! it, and a rollback has nothing to undo.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use tokio::sync::Notify;

use super::Http;
use super::provided::{Provided, key};
use super::stage::Stage;
use crate::error::Error;
use crate::handler::{Annotations, Provider};
use crate::reconciler::{Failure, NodeId, Tree, Value};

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
    /// Makes `new` the node's part in the table. The value follows in `edit_values`.
    pub(super) fn set_part(&mut self, id: NodeId, new: Option<Part>) {
        if self.table().parts.get(&key(id)) != new.as_ref() {
            self.table_mut().parts.edit(&key(id), |slot| *slot = new);
            self.changed_parts.insert(id);
        }
    }

    /// The last step of staging, so that no value sees a part that a boundary has dropped again. As
    /// with routes, all that leaves does so before anything enters. A failure changes nothing.
    pub(super) fn edit_values(&mut self, tree: &Tree<Http>) -> Result<(), Failure> {
        if self.changed_parts.is_empty() {
            return Ok(());
        }
        let (mut values, mut topics) = (self.table().provided.clone(), Vec::<Arc<Topic>>::new());
        for (edit, table, other) in [
            (Edit::Remove, &*self.published, self.table()),
            (Edit::Add, self.table(), &*self.published),
        ] {
            for &id in &self.changed_parts {
                let [own, other] =
                    [table, other].map(|it| it.parts.get(&key(id)).map(|it| &it.props));
                let Some(props) = own.filter(|_| own != other) else { continue };
                panic::catch_unwind(AssertUnwindSafe(|| edit_value(&mut values, props, edit)))
                    .map_err(|panic| {
                        let failure = tree
                            .blame(id, Error::panic("the published value's `Aggregate`", &*panic));
                        // Dropping the node would only ask for the same removal again.
                        if edit == Edit::Remove { failure.only_above(None) } else { failure }
                    })?;
                if topics.last().is_none_or(|last| last.id != props.topic.id) {
                    topics.push(Arc::clone(&props.topic));
                }
            }
        }
        (self.table_mut().provided, self.changed_topics) = (values, topics);
        Ok(())
    }
}

fn edit_value(values: &mut Provided, props: &PartProps, edit: Edit) {
    values.edit_published(props.topic.id, |slot| {
        let (value, count) = slot.take().unzip();
        let count = match edit {
            Edit::Add => count.unwrap_or(0) + 1,
            Edit::Remove => count.unwrap_or(1) - 1,
        };
        *slot = (count > 0).then(|| ((props.apply)(props, value, edit), count));
    });
}
