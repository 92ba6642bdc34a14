//! From a handler's type to the types of its arguments and its result.

use super::{Describe, Operation, OperationAnnotation};
use crate::{Handler, Needs, Request, Response};

/// The same handler, with its parameters, body and responses in the document. They are read from
/// its argument and return types, which have to be [`Describe`].
///
/// A handler without it is listed with its path, its guards, and an unknown response.
///
/// ```
/// use trellis_http::{openapi::documented, prelude::*};
///
/// async fn sum(Json(numbers): Json<Vec<f64>>) -> Json<f64> {
///     Json(numbers.iter().sum())
/// }
///
/// let endpoint = post("/sum", documented(sum));
/// ```
// Rust cannot ask whether a type has a schema, only demand it, so the demand is made here alone.
pub fn documented<H, Args>(handler: H) -> impl Handler<Args>
where
    H: Handler<Args> + Signature<Args>,
    Args: 'static,
{
    Documented(handler)
}

#[derive(Clone)]
struct Documented<H>(H);

impl<H: Handler<Args> + Signature<Args>, Args: 'static> Handler<Args> for Documented<H> {
    fn call(self, request: Request) -> impl Future<Output = Response> + Send + 'static {
        self.0.call(request)
    }

    fn declare(needs: &mut Needs) {
        H::declare(needs);
        needs.annotate(|| OperationAnnotation::custom(<H as sealed::Signature<Args>>::describe));
    }
}

/// A function whose argument and return types are all [`Describe`]. It is what [`documented`] takes.
///
/// ```
/// use trellis_http::openapi::{Signature, documented};
/// use trellis_http::extract::Handler;
/// use trellis_http::routing::{Endpoint, get};
///
/// fn public<Args: 'static>(path: &str, handler: impl Handler<Args> + Signature<Args>) -> Endpoint {
///     get(path, documented(handler)).tag("public")
/// }
/// ```
pub trait Signature<Args>: sealed::Signature<Args> {}

impl<F: sealed::Signature<Args>, Args> Signature<Args> for F {}

mod sealed {
    pub trait Signature<Args> {
        fn describe(operation: &mut super::Operation<'_>);
    }
}

macro_rules! signature {
    ($($extractor:ident)* $(, $last:ty)?) => {
        impl<F, Fut, $($extractor: Describe),*> sealed::Signature<(($($extractor,)*), $($last)?)> for F
        where
            F: FnOnce($($extractor,)* $($last)?) -> Fut,
            Fut: Future<Output: Describe>,
        {
            fn describe(operation: &mut Operation<'_>) {
                $($extractor::input(operation);)*
                Fut::Output::output(operation);
            }
        }
    };
}

macro_rules! signatures {
    ($($first:ident $($rest:ident)*)?) => {
        signature!($($first $($rest)*)?);
        signature!($($first $($rest)*)?, Request);
        $(signatures!($($rest)*);)?
    };
}

signatures!(A B C D E G H I J K L M);
