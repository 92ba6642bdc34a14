//! Users' handlers, middleware and error shapers: which functions qualify, and their erased forms.

use std::any::TypeId;
use std::marker::PhantomData;
use std::pin::Pin;
use std::sync::Arc;

use super::{
    FromRequest, HttpError, IntoResponse, MiddlewareHandler, Needs, Next, Request, Response,
};
use crate::reconciler::Value;

pub(super) type Answer = Pin<Box<dyn Future<Output = Response> + Send>>;

/// An async function or closure that can answer requests.
///
/// It takes up to twelve [extractors](FromRequest), then the [`Request`] itself if it likes, and
/// returns anything that is [`IntoResponse`]. A closure is cloned for each request, so it may move
/// what it captures into its future. `Args` only keeps the implementations apart.
///
/// ```
/// use trellis_http::prelude::*;
///
/// async fn greet(Path(name): Path<String>, request: Request) -> String {
///     format!("Hello {name}, at {}", request.path())
/// }
///
/// let endpoint = get("/greet/:name", greet);
/// ```
#[diagnostic::on_unimplemented(
    message = "this is not a handler",
    label = "not an async function of extractors that returns a response",
    note = "make it async: `async fn handler(..)` or `|..| async {{ .. }}`",
    note = "wrap each argument in an extractor, such as `Path<T>`, `Query<T>`, `Json<T>` or `Context<T>`, and put `Request` last",
    note = "return something that is `IntoResponse`: text, `Json(value)`, a `StatusCode`, or a `Result` of those",
    note = "capture only what is `Clone + Send + Sync`, and hold nothing that is not `Send` across an `.await`"
)]
pub trait Handler<Args>: Clone + Send + Sync + 'static {
    /// Extracts the arguments and calls the function.
    fn call(self, request: Request) -> impl Future<Output = Response> + Send + 'static;

    /// Says what the extractors and the response need from the tree.
    fn declare(needs: &mut Needs);
}

macro_rules! handler {
    ($($extractor:ident)* $(, $request:ident: $last:ty)?) => {
        #[diagnostic::do_not_recommend]
        #[allow(non_snake_case, reason = "each argument is named after its type")]
        #[allow(unused_mut, unused_variables, reason = "a handler may have no arguments")]
        impl<F, Fut, $($extractor),*> Handler<(($($extractor,)*), $($last)?)> for F
        where
            F: FnOnce($($extractor,)* $($last)?) -> Fut + Clone + Send + Sync + 'static,
            Fut: Future<Output: IntoResponse> + Send + 'static,
            $($extractor: FromRequest + Send + 'static,)*
        {
            async fn call(self, mut request: Request) -> Response {
                $(let $extractor = match $extractor::from_request(&mut request).await {
                    Ok(value) => value,
                    Err(rejection) => return rejection.into_response(),
                };)*
                $(let $request = request;)?
                self($($extractor,)* $($request)?).await.into_response()
            }

            fn declare(needs: &mut Needs) {
                $($extractor::declare(needs);)*
                <Fut::Output as IntoResponse>::declare(needs);
            }
        }
    };
}

macro_rules! handlers {
    ($($first:ident $($rest:ident)*)?) => {
        handler!($($first $($rest)*)?);
        handler!($($first $($rest)*)?, last: Request);
        $(handlers!($($rest)*);)?
    };
}

handlers!(A B C D E G H I J K L M);

pub(crate) trait Handle: Send + Sync {
    fn call(&self, request: Request) -> Answer;
    fn declare(&self, needs: &mut Needs);
}

struct Typed<H, Args>(H, PhantomData<fn(Args)>);

impl<H: Handler<Args>, Args: 'static> Handle for Typed<H, Args> {
    fn call(&self, request: Request) -> Answer {
        Box::pin(self.0.clone().call(request))
    }

    fn declare(&self, needs: &mut Needs) {
        H::declare(needs);
    }
}

pub(crate) type HandlerFn = Function<dyn Handle>;
pub(crate) type MiddlewareFn = Function<dyn Fn(Request, Next) -> Answer + Send + Sync>;
pub(crate) type ShaperFn = Function<dyn Fn(HttpError) -> Response + Send + Sync>;

/// An erased function that can tell when a later render has made the same one again.
pub(crate) struct Function<F: ?Sized> {
    pub(crate) erased: Arc<F>,
    type_id: fn() -> TypeId,
    captures: Captures,
}

#[derive(Clone)]
enum Captures {
    Nothing,
    Unknown,
    /// The user vouches that these are all that matters.
    Declared(Value),
}

impl<F: ?Sized> Function<F> {
    fn of<T: 'static>(erased: Arc<F>) -> Self {
        Self {
            erased,
            type_id: TypeId::of::<T>,
            captures: if size_of::<T>() == 0 { Captures::Nothing } else { Captures::Unknown },
        }
    }

    pub(crate) fn same_type(&self, other: &Self) -> bool {
        (self.type_id)() == (other.type_id)()
    }

    pub(crate) fn declare_captures(&mut self, deps: Value) {
        self.captures = Captures::Declared(deps);
    }
}

impl HandlerFn {
    pub(crate) fn new<H: Handler<Args>, Args: 'static>(handler: H) -> Self {
        Self::of::<H>(Arc::new(Typed(handler, PhantomData)))
    }
}

impl MiddlewareFn {
    pub(crate) fn new<F, Fut>(function: F) -> Self
    where
        F: FnOnce(Request, Next) -> Fut + Clone + Send + Sync + 'static,
        Fut: Future<Output: IntoResponse> + Send + 'static,
    {
        Self::of::<F>(Arc::new(move |request, next| {
            let function = function.clone();
            Box::pin(async move { function(request, next).await.into_response() })
        }))
    }

    pub(crate) fn extracting<F: MiddlewareHandler<Args>, Args: 'static>(function: F) -> Self {
        Self::of::<F>(Arc::new(move |request, next| Box::pin(function.clone().call(request, next))))
    }
}

impl ShaperFn {
    pub(crate) fn new<F, R>(function: F) -> Self
    where
        F: Fn(HttpError) -> R + Send + Sync + 'static,
        R: IntoResponse,
    {
        Self::of::<F>(Arc::new(move |error| function(error).into_response()))
    }
}

impl<F: ?Sized> Clone for Function<F> {
    fn clone(&self) -> Self {
        Self {
            erased: Arc::clone(&self.erased),
            type_id: self.type_id,
            captures: self.captures.clone(),
        }
    }
}

impl<F: ?Sized> PartialEq for Function<F> {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.erased, &other.erased)
            || self.same_type(other)
                && match (&self.captures, &other.captures) {
                    (Captures::Nothing, Captures::Nothing) => true,
                    (Captures::Declared(old), Captures::Declared(new)) => old == new,
                    _ => false,
                }
    }
}
