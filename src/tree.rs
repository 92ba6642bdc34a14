// Elements and components, from `element`, `reconciler` and `root`.

pub use crate::element::{
    Group, annotate, component, each, error_boundary, fail, fragment, provide,
    provide_to_components, suspense, try_component, try_each,
};
#[cfg(feature = "macros")]
pub use crate::macros::routes;
pub use crate::reconciler::Key;
pub use crate::root::{Aggregate, Published};
