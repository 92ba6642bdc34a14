//! Values by type, each made when it is first asked for.

use std::any::Any;
use std::iter;
use std::sync::{Arc, OnceLock};

use crate::reconciler::Shared;

/// A list that only grows, so that reading it takes no lock. It holds very few types.
#[derive(Default)]
pub(crate) struct TypeMap(OnceLock<Box<Entry>>);

struct Entry {
    value: Arc<dyn Any + Send + Sync>,
    later: TypeMap,
}

impl TypeMap {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.get().is_none()
    }

    #[inline]
    pub(crate) fn get<T: Send + Sync + 'static>(&self) -> Option<Shared<T>> {
        iter::successors(self.0.get(), |entry| entry.later.0.get()).find_map(|entry| entry.get())
    }

    #[inline]
    pub(crate) fn get_or_default<T: Default + Send + Sync + 'static>(&self) -> Shared<T> {
        self.get().unwrap_or_else(|| self.insert(Arc::default()))
    }

    /// Gives the value that is there instead, if another thread was first.
    #[cold]
    fn insert<T: Send + Sync + 'static>(&self, value: Arc<T>) -> Shared<T> {
        let new = || Box::new(Entry { value: Arc::<T>::clone(&value), later: Self::default() });
        let mut rest = self;
        loop {
            let entry = rest.0.get_or_init(new);
            match entry.get() {
                Some(value) => return value,
                None => rest = &entry.later,
            }
        }
    }
}

impl Entry {
    #[inline]
    fn get<T: Send + Sync + 'static>(&self) -> Option<Shared<T>> {
        Arc::clone(&self.value).downcast().ok().map(Shared::from)
    }
}
