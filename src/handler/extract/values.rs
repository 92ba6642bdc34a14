//! Values that the program itself hands to a handler: from the tree, or from middleware.

use std::any::type_name;
use std::convert::Infallible;

use super::FromRequest;
use crate::handler::{HttpError, Needs, Request};
use crate::reconciler::Contexts;

/// The value of the nearest [`provide`](crate::provide) of type `T` above the endpoint. With
/// none, the commit fails.
///
/// As an argument of [`Middleware::from_fn`](crate::Middleware::from_fn), it is the nearest above
/// that middleware. Any middleware or extractor can also call `Context::from_request`. That finds
/// the nearest above the endpoint, or else one above its middleware. The commit cannot see such a
/// call unless it is [declared](FromRequest::declare), so without a provider it is a logged 500.
///
/// ```
/// use trellis_http::prelude::*;
///
/// #[derive(Clone, PartialEq)]
/// struct Region(&'static str);
///
/// async fn region(Context(Region(name)): Context<Region>) -> &'static str {
///     name
/// }
///
/// let app = provide(Region("eu")).child(get("/region", region));
/// ```
#[doc(alias("State"))]
#[derive(Clone, Copy, Debug)]
pub struct Context<T>(pub T);

impl<T: Clone + Send + 'static> FromRequest for Context<T> {
    type Rejection = HttpError;

    async fn from_request(request: &mut Request) -> Result<Self, HttpError> {
        request.contexts().find_map(|value| value.get()).cloned().map(Self).ok_or_else(|| {
            let name = type_name::<T>();
            HttpError::internal(format_args!("nothing provides the context `{name}`"))
        })
    }

    fn declare(needs: &mut Needs) {
        needs.context::<T>();
    }
}

impl FromRequest for Contexts {
    type Rejection = Infallible;

    async fn from_request(request: &mut Request) -> Result<Self, Infallible> {
        Ok(Self(request.contexts().cloned().collect()))
    }

    fn declare(needs: &mut Needs) {
        needs.wants_all_contexts = true;
    }
}

/// A value of type `T` that middleware attached to this request. With none, the response is a
/// logged 500; take an `Option<Extension<T>>` if it may be absent.
///
/// ```
/// use trellis_http::prelude::*;
///
/// #[derive(Clone)]
/// struct User(String);
///
/// async fn identify(mut request: Request, next: Next) -> Response {
///     request.extensions_mut().insert(User("guest".into()));
///     next.run(request).await
/// }
///
/// async fn me(Extension(User(name)): Extension<User>) -> String {
///     name
/// }
///
/// let app = middleware(identify).child(get("/me", me));
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Extension<T>(pub T);

impl<T: Clone + Send + Sync + 'static> FromRequest for Extension<T> {
    type Rejection = HttpError;

    async fn from_request(request: &mut Request) -> Result<Self, HttpError> {
        request.extensions().get().cloned().map(Self).ok_or_else(|| {
            HttpError::internal(format_args!(
                "no middleware gave the request an extension of type `{}`",
                type_name::<T>(),
            ))
        })
    }
}

impl<T: Clone + Send + Sync + 'static> FromRequest for Option<Extension<T>> {
    type Rejection = Infallible;

    async fn from_request(request: &mut Request) -> Result<Self, Infallible> {
        Ok(request.extensions().get().cloned().map(Extension))
    }
}
