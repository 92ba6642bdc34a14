//! What a handler's types ask of the tree when their endpoint is placed.

use std::any::Any;
use std::fmt;

use super::{IntoResponse, Layer, MiddlewareFn, Next, Request};
use crate::reconciler::{ContextType, NodeId};

/// What a handler's extractors and response need from the tree. A need that is not met fails the
/// commit.
///
/// ```
/// use trellis_http::{extract::Needs, prelude::*};
///
/// struct Secret(String);
///
/// impl IntoResponse for Secret {
///     fn into_response(self) -> Response {
///         self.0.into_response()
///     }
///
///     fn declare(needs: &mut Needs) {
///         needs.middleware("no_store", |request, next: Next| async move {
///             ([("cache-control", "no-store")], next.run(request).await)
///         });
///     }
/// }
/// ```
pub struct Needs {
    pub(crate) contexts: Vec<ContextType>,
    pub(crate) wants_all_contexts: bool,
    pub(crate) layers: Vec<(&'static str, MiddlewareFn)>,
    /// `None` in a commit, which has no use for them.
    pub(crate) annotations: Option<Vec<Box<dyn Any>>>,
}

impl Needs {
    pub(crate) fn new() -> Self {
        Self {
            contexts: Vec::new(),
            wants_all_contexts: false,
            layers: Vec::new(),
            annotations: None,
        }
    }

    /// The middleware that has been asked for, as layers of the node that asked.
    pub(crate) fn into_layers(
        self,
        node: NodeId,
        route_segments: u16,
    ) -> impl Iterator<Item = Layer> {
        self.layers.into_iter().map(move |(name, function)| {
            let (prefix, contexts, annotations) = Default::default();
            Layer { node, function, name, route_segments, prefix, contexts, annotations }
        })
    }

    /// Asks for the nearest [`provide`](crate::provide) of type `T`.
    pub fn context<T: 'static>(&mut self) {
        self.contexts.push(ContextType::of::<T>());
    }

    /// Offers a value to [`RouteInfo::annotations`](crate::RouteInfo::annotations). It is made only
    /// when that is called.
    pub fn annotate<T: 'static>(&mut self, make: impl FnOnce() -> T) {
        if let Some(annotations) = &mut self.annotations {
            annotations.push(Box::new(make()));
        }
    }

    /// Asks for `function` to run around the handler, inside all other middleware. However many
    /// types ask for one `name`, it runs once.
    #[doc(alias("from_fn"))]
    pub fn middleware<F, Fut>(&mut self, name: &'static str, function: F)
    where
        F: FnOnce(Request, Next) -> Fut + Clone + Send + Sync + 'static,
        Fut: Future<Output: IntoResponse> + Send + 'static,
    {
        if self.layers.iter().all(|(other, _)| *other != name) {
            self.layers.push((name, MiddlewareFn::new(function)));
        }
    }
}

impl fmt::Debug for Needs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Needs").field("contexts", &self.contexts).finish_non_exhaustive()
    }
}
