//! Values that describe an endpoint to tools. No request reads them.

use std::iter;
use std::sync::Arc;

use crate::reconciler::Value;

/// A list that shares its earlier items, so that handing it down a scope copies nothing.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Annotations(Option<Arc<Entry>>);

#[derive(PartialEq)]
struct Entry {
    value: Value,
    earlier: Annotations,
}

impl Annotations {
    pub(crate) fn push(&mut self, value: Value) {
        self.0 = Some(Arc::new(Entry { value, earlier: Self(self.0.take()) }));
    }

    /// Those of one type, the latest first.
    pub(crate) fn of<T: 'static>(&self) -> impl Iterator<Item = &T> {
        iter::successors(self.0.as_deref(), |link| link.earlier.0.as_deref())
            .filter_map(|link| link.value.get())
    }
}
