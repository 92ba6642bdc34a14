//! What `#[view]` expands to: taking props, and leaving the call for later.

use super::{Render, Slot, View};

/// What a prop of type `Option<String>` accepts.
#[diagnostic::on_unimplemented(message = "this prop takes text, and not `{Self}`")]
pub trait IntoProp {
    /// Converts it.
    fn into_prop(self) -> Option<String>;
}

macro_rules! texts {
    ($($type:ty),+) => {$(
        impl IntoProp for $type {
            fn into_prop(self) -> Option<String> {
                Some(self.into())
            }
        }

        impl IntoProp for Option<$type> {
            fn into_prop(self) -> Option<String> {
                self.map(Into::into)
            }
        }
    )+};
}

texts!(&str, String, &String);

/// Adds a component, to be run when the page is rendered.
#[inline]
pub fn call<R: Render>(view: &mut View, component: impl FnOnce() -> R + Send + 'static) {
    view.push(Slot::Call(Box::new(|| View::of(component()))));
}

/// Adds an async component.
pub fn call_async(view: &mut View, component: impl Future<Output: Render> + Send + 'static) {
    view.push(Slot::Wait(Box::pin(async { View::of(component.await) })));
}
