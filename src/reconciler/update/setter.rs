//! Changing a component's state from outside its render.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use super::batch::submit;
use super::commit::Receipt;
use super::job::{Op, Queue, StateChange};
use crate::reconciler::common::{Slot, Value};

/// Changes the state that [`Scope::use_state`](crate::Scope::use_state) gave it with, from any
/// thread. Setters of the same state are equal, so passing one as a prop causes no render.
///
/// ```
/// use trellis_http::prelude::*;
///
/// fn switch(cx: &mut Scope, _: &()) -> Element {
///     let (is_on, set) = cx.use_state(|| false);
///     let toggle = move || async move {
///         set.update(|is_on| !is_on).await.map(drop).map_err(HttpError::internal)
///     };
///     route("/lamp").child(post("", toggle)).child(is_on.then(|| get("", || async {}))).into()
/// }
/// ```
#[doc(alias("setState", "dispatch"))]
pub struct Setter<T> {
    queue: Arc<Queue>,
    slot: Slot,
    state: PhantomData<fn(T)>,
}

impl<T: PartialEq + Send + Sync + 'static> Setter<T> {
    pub(crate) fn new(queue: Arc<Queue>, slot: Slot) -> Self {
        Self { queue, slot, state: PhantomData }
    }

    /// Queues a new value. One that equals the current value renders nothing.
    pub fn set(&self, value: T) -> Receipt {
        self.send(StateChange::To(Value::new(value)))
    }

    /// Queues a change to whatever the value is when its turn comes.
    ///
    /// `update` should only compute: it runs again if it was tried together with another caller's
    /// update and that one failed.
    pub fn update(&self, update: impl Fn(&T) -> T + Send + 'static) -> Receipt {
        let update = move |current: &Value| Some(Value::new(update(current.get()?)));
        self.send(StateChange::By(Box::new(update)))
    }

    fn send(&self, change: StateChange) -> Receipt {
        submit(Some(&self.queue), Op::Set(self.slot, change))
    }
}

impl<T> Clone for Setter<T> {
    fn clone(&self) -> Self {
        Self { queue: Arc::clone(&self.queue), ..*self }
    }
}

impl<T> PartialEq for Setter<T> {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.queue, &other.queue) && self.slot == other.slot
    }
}

impl<T> Eq for Setter<T> {}

impl<T> fmt::Debug for Setter<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Setter").finish_non_exhaustive()
    }
}
