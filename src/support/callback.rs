//! Users' functions among a component's settings.

use std::any::TypeId;
use std::ops::Deref;
use std::pin::Pin;
use std::sync::Arc;

pub(crate) type BoxFuture<'a, T> = Pin<Box<dyn Future<Output = T> + Send + 'a>>;

/// Equal to another if it is the same one, or if both are of one type that captures nothing.
pub(crate) struct Callback<F: ?Sized> {
    function: Arc<F>,
    stateless: Option<fn() -> TypeId>,
}

impl<F: ?Sized> Callback<F> {
    /// `T` is the type that the user gave, and `function` its erased form.
    pub(crate) fn of<T: 'static>(function: Arc<F>) -> Self {
        Self { function, stateless: (size_of::<T>() == 0).then_some(TypeId::of::<T>) }
    }
}

impl<F: ?Sized> Clone for Callback<F> {
    fn clone(&self) -> Self {
        Self { function: Arc::clone(&self.function), ..*self }
    }
}

impl<F: ?Sized> PartialEq for Callback<F> {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.function, &other.function)
            || self.stateless.zip(other.stateless).is_some_and(|(own, other)| own() == other())
    }
}

impl<F: ?Sized> Deref for Callback<F> {
    type Target = F;

    fn deref(&self) -> &F {
        &self.function
    }
}
