//! Middleware functions that take extractors.

use super::{FromRequest, IntoResponse, Needs, Next, Request, Response};

/// An async function of up to six [extractors](FromRequest), then [`Request`] and [`Next`].
///
/// It cannot be named or implemented outside this crate.
#[diagnostic::on_unimplemented(
    message = "this is not a middleware function",
    label = "not an async function of extractors, `Request` and `Next` that returns a response",
    note = "end its arguments with `Request` and `Next`; a closure has to state each argument's type",
    note = "wrap every other argument in an extractor, such as `Context<T>`"
)]
pub trait MiddlewareHandler<Args>: Clone + Send + Sync + 'static {
    fn call(self, request: Request, next: Next) -> impl Future<Output = Response> + Send + 'static;

    fn declare(needs: &mut Needs);
}

macro_rules! middleware_handlers {
    ($($first:ident $($rest:ident)*)?) => {
        middleware_handlers!(@one $($first $($rest)*)?);
        $(middleware_handlers!($($rest)*);)?
    };
    (@one $($extractor:ident)*) => {
        #[diagnostic::do_not_recommend]
        #[allow(non_snake_case, reason = "each argument is named after its type")]
        #[allow(unused_variables, reason = "there may be no extractors")]
        impl<F, Fut, $($extractor),*> MiddlewareHandler<($($extractor,)*)> for F
        where
            F: FnOnce($($extractor,)* Request, Next) -> Fut + Clone + Send + Sync + 'static,
            Fut: Future<Output: IntoResponse> + Send + 'static,
            $($extractor: FromRequest + Send + 'static,)*
        {
            async fn call(self, mut request: Request, next: Next) -> Response {
                request.extract_for(Some(next.layer()));
                $(let $extractor = match $extractor::from_request(&mut request).await {
                    Ok(value) => value,
                    Err(rejection) => return rejection.into_response(),
                };)*
                request.extract_for(None);
                self($($extractor,)* request, next).await.into_response()
            }

            fn declare(needs: &mut Needs) {
                $($extractor::declare(needs);)*
            }
        }
    };
}

middleware_handlers!(A B C D E G);
