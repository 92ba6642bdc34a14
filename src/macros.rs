//! The `routes!` macro, and the one decision in it that takes types.

/// JSX for the tree. It expands to the builders, and gives an [`Element`].
///
/// A tag is the builder of that name. The builder's arguments are attributes, and any other
/// attribute calls the method of that name. A tag that the library does not have is a component of
/// yours: `<Preview {owner} />` is `component(preview, Preview { owner })`. `docs/macros.md` lists
/// the tags.
///
/// ```
/// use trellis_http::prelude::*;
///
/// #[derive(PartialEq)]
/// struct Preview {
///     owner: String,
/// }
///
/// fn preview(_: &mut Scope, props: &Preview) -> Element {
///     routes! { <Get path={literal(&props.owner)} handler={|| async { "soon" }} /> }
/// }
///
/// let (beta, owner) = (true, "ada".to_owned());
/// let app = routes! {
///     <Server port=3000>
///         <Middleware use={logger()} />
///         <Route path="/preview">
///             if beta { <Preview {owner} /> }
///         </Route>
///     </Server>
/// };
/// ```
pub use trellis_http_macros::routes;

use crate::{Element, IntoResponse, Middleware, Next, Request, middleware};

/// `Kind` only keeps the implementations apart.
#[diagnostic::on_unimplemented(
    message = "this is not a middleware",
    note = "give an async function of `(Request, Next)`, or a ready-made one such as `logger()`"
)]
pub trait Usable<Kind> {
    type Builder;

    #[track_caller]
    fn builder(self) -> Self::Builder;
}

#[diagnostic::do_not_recommend]
impl<F, Fut> Usable<fn(Fut)> for F
where
    F: FnOnce(Request, Next) -> Fut + Clone + Send + Sync + 'static,
    Fut: Future<Output: IntoResponse> + Send + 'static,
{
    type Builder = Middleware;

    fn builder(self) -> Middleware {
        middleware(self)
    }
}

#[diagnostic::do_not_recommend]
impl<T: Into<Element>> Usable<()> for T {
    type Builder = Self;

    fn builder(self) -> Self {
        self
    }
}

/// What `<Middleware use={..}>` makes of a function, or of a builder. Not for use by hand.
#[track_caller]
pub fn __middleware<T: Usable<Kind>, Kind>(used: T) -> T::Builder {
    used.builder()
}
