//! What every builder of a middleware has in common.

use std::ops::Deref;
use std::panic::Location;
use std::sync::Arc;

use crate::{
    Element, IntoResponse, Key, Next, Request, Scope, Shared, component, fail, fragment, middleware,
};

/// What a middleware covers, and the first of its settings that cannot work.
#[derive(Clone, PartialEq)]
pub(crate) struct MiddlewareScope {
    pub(crate) prefix: Option<String>,
    pub(crate) children: Vec<Element>,
    pub(crate) key: Option<Key>,
    mistake: Option<String>,
    /// Where the builder was made.
    source: Option<&'static Location<'static>>,
}

static UNSET: MiddlewareScope =
    MiddlewareScope { prefix: None, children: Vec::new(), key: None, mistake: None, source: None };

/// A scope as a mounted component keeps it. Most have nothing set, and then take one word.
#[derive(PartialEq)]
pub(crate) struct ScopeProp(Option<Box<MiddlewareScope>>);

impl Deref for ScopeProp {
    type Target = MiddlewareScope;

    fn deref(&self) -> &MiddlewareScope {
        self.0.as_deref().unwrap_or(&UNSET)
    }
}

/// A middleware's settings. While they stay equal, a render leaves it as it is.
pub(crate) trait Policy: PartialEq + Send + Sync + 'static {
    /// Kept for as long as it is mounted, through any change of settings.
    type State: Default + Send + Sync;

    fn name(&self) -> &'static str;

    /// What it means to the clients of the endpoints that it covers.
    #[cfg(feature = "openapi")]
    fn annotation(&self) -> Option<crate::openapi::OperationAnnotation> {
        None
    }

    fn apply(
        &self,
        state: &Shared<Self::State>,
        request: Request,
        next: Next,
    ) -> impl Future<Output = impl IntoResponse> + Send;
}

impl MiddlewareScope {
    #[track_caller]
    pub(crate) fn new() -> Self {
        Self { source: Some(Location::caller()), ..UNSET.clone() }
    }

    /// Gives the key and the source line to the element that `make` makes of the rest.
    pub(crate) fn into_element(mut self, make: impl FnOnce(Self) -> Element) -> Element {
        let (key, source) = (self.key.take(), self.source.take());
        source.into_iter().fold(key.into_iter().fold(make(self), Element::key), Element::written_at)
    }

    pub(crate) fn refuse(&mut self, mistake: impl Into<String>) {
        self.mistake.get_or_insert_with(|| mistake.into());
    }

    pub(crate) fn check<T>(&mut self, checked: Result<T, String>) -> Option<T> {
        checked.map_err(|mistake| self.refuse(mistake)).ok()
    }

    pub(crate) fn mount<P: Policy>(self, policy: P) -> Element {
        if self.mistake.is_some() || size_of::<P::State>() > 0 {
            return self.mount_as(stateful, policy);
        }
        self.into_element(|scope| scope.cover(&Arc::new(policy), Shared::new(P::State::default())))
    }

    /// As a component, which has to [`cover`](Self::cover) in its turn.
    pub(crate) fn mount_as<P: Policy>(
        self,
        function: impl Fn(&mut Scope, &(ScopeProp, Arc<P>)) -> Element + Send + Sync + 'static,
        policy: P,
    ) -> Element {
        self.mount_named(policy.name(), function, policy)
    }

    /// The same, for a component that makes its policy out of `settings`.
    pub(crate) fn mount_named<S: PartialEq + Send + Sync + 'static>(
        self,
        name: &str,
        function: impl Fn(&mut Scope, &(ScopeProp, Arc<S>)) -> Element + Send + Sync + 'static,
        settings: S,
    ) -> Element {
        self.into_element(|scope| match &scope.mistake {
            Some(mistake) => scope.failure(name, mistake),
            None => {
                let scope = ScopeProp((scope != UNSET).then(|| Box::new(scope)));
                component(function, (scope, Arc::new(settings)))
            }
        })
    }

    /// What stands in place of a middleware whose settings cannot work.
    pub(crate) fn failure(&self, name: &str, mistake: &str) -> Element {
        let failure = fail(format!("{name}: {mistake}"));
        if self.children.is_empty() { failed_middleware(failure) } else { failure }
    }

    pub(crate) fn cover<P: Policy>(&self, policy: &Arc<P>, state: Shared<P::State>) -> Element {
        self.around(layer(policy, state))
    }

    pub(crate) fn around(&self, layer: crate::Middleware) -> Element {
        let layer = self.prefix.iter().fold(layer, |layer, prefix| layer.path(prefix));
        self.children.iter().fold(layer, |layer, child| layer.child(child.clone())).into()
    }
}

pub(crate) fn layer<P: Policy>(policy: &Arc<P>, state: Shared<P::State>) -> crate::Middleware {
    let own = Arc::clone(policy);
    let apply =
        move |request, next| async move { own.apply(&state, request, next).await.into_response() };
    let layer = middleware(apply).name(policy.name()).deps(Arc::clone(policy));
    #[cfg(feature = "openapi")]
    let layer = policy.annotation().into_iter().fold(layer, crate::Middleware::annotate);
    layer
}

/// The failure of a childless middleware. A bare one would let a boundary contain it, and leave the
/// routes of its scope unguarded. With a middleware beside it, that is refused as for a valid one.
#[track_caller]
pub(crate) fn failed_middleware(failure: Element) -> Element {
    let closed = middleware(|_, _| async { http::StatusCode::INTERNAL_SERVER_ERROR });
    fragment().child(failure).child(closed).into()
}

fn stateful<P: Policy>(cx: &mut Scope, (scope, policy): &(ScopeProp, Arc<P>)) -> Element {
    scope.cover(policy, cx.use_ref(P::State::default))
}

/// Gives a builder with a `scope` field the methods of a [`Middleware`](crate::Middleware).
macro_rules! covers {
    (policy $name:ident) => {
        covers!($name);

        impl From<$name> for $crate::Element {
            fn from(builder: $name) -> Self {
                builder.scope.mount(builder.policy)
            }
        }
    };
    ($name:ident $(<$parameter:ident>)?) => {
        impl $(<$parameter>)? $name $(<$parameter>)? {
            /// As [`Middleware::path`](crate::Middleware::path).
            pub fn path(mut self, prefix: impl AsRef<str>) -> Self {
                self.scope.prefix = Some(prefix.as_ref().to_owned());
                self
            }

            /// As [`Middleware::child`](crate::Middleware::child).
            #[track_caller]
            pub fn child(mut self, child: impl Into<$crate::Element>) -> Self {
                self.scope.children.push(child.into());
                self
            }

            /// As [`Middleware::children`](crate::Middleware::children).
            #[track_caller]
            pub fn children(self, children: impl IntoIterator<Item: Into<$crate::Element>>) -> Self {
                self.child($crate::fragment().children(children))
            }

            /// As [`Middleware::key`](crate::Middleware::key).
            pub fn key(mut self, key: impl Into<$crate::Key>) -> Self {
                self.scope.key = Some(key.into());
                self
            }
        }

        // Settings are left out, since some are secrets.
        impl $(<$parameter>)? std::fmt::Debug for $name $(<$parameter>)? {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}

/// Gives a builder with the fields `children` and `key` the methods that fill them.
#[allow(unused_macros, reason = "each of its users is behind a feature")]
macro_rules! parent {
    ($name:ident) => {
        impl $name {
            /// Adds a child. `None` holds its position, so a condition moves no sibling.
            #[track_caller]
            pub fn child(mut self, child: impl Into<$crate::Element>) -> Self {
                self.children.push(child.into());
                self
            }

            /// Adds a list of children, which takes one position. If it can change, key its items.
            #[track_caller]
            pub fn children(
                self,
                children: impl IntoIterator<Item: Into<$crate::Element>>,
            ) -> Self {
                self.child($crate::fragment().children(children))
            }

            /// Names the element among its siblings, so that it keeps its state when they move.
            pub fn key(mut self, key: impl Into<$crate::Key>) -> Self {
                self.key = Some(key.into());
                self
            }
        }
    };
}

pub(crate) use covers;
#[allow(unused_imports, reason = "each of its users is behind a feature")]
pub(crate) use parent;
