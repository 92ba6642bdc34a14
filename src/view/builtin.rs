//! The components that change how their children are rendered.

use std::sync::Arc;

use super::markup::{HeadFields, Note, Slot, Wrapper};
use super::{Render, View, view};
use crate::HttpError;

/// Sets the document's title, description, language, `data-theme` and doctype. Its children are
/// moved into the document's head, unless another `Head` has had the very same ones.
///
/// A page's values win over its layouts', and otherwise the last stands. An empty `doctype` leaves
/// it out. Inside a [`Suspense`] it may come too late.
///
/// ```
/// use trellis_http::view::{Head, html};
///
/// let page = html! {
///     <Head title="Prices" lang="en"><link rel="icon" href="/icon.svg" /></Head>
///     <h1>"Prices"</h1>
/// };
/// ```
#[view]
pub fn Head(
    title: Option<String>,
    description: Option<String>,
    lang: Option<String>,
    theme: Option<String>,
    doctype: Option<&'static str>,
    children: View,
) -> View {
    let fields = Arc::new(HeadFields { title, description, lang, theme, doctype });
    let mut view = View::of(Slot::Note(Note::Head(fields, 0)));
    children.render(&mut view);
    view.push(Slot::Note(Note::HeadDone));
    view
}

/// Offers `value` to [`use_context`](super::use_context) in the components among its children.
///
/// ```
/// use trellis_http::view::{Provide, View, html, use_context, view};
///
/// #[derive(Clone)]
/// struct Currency(char);
///
/// #[view]
/// fn Price(amount: u32) -> View {
///     html! { {use_context::<Currency>().0} {amount} }
/// }
///
/// let page = html! { <Provide value={Currency('€')}><Price amount=5 /></Provide> };
/// ```
#[view]
pub fn Provide<T: Send + Sync + 'static>(value: T, children: View) -> View {
    children.inside(Wrapper::Provide(Box::new(value)))
}

/// Lets the page be sent before the async components among its children have finished.
///
/// `fallback` stands in their place, and a small script swaps them in when they arrive. If they are
/// ready in time, there is neither.
///
/// ```
/// use trellis_http::view::{Suspense, View, html, view};
///
/// #[view]
/// async fn Forecast() -> View {
///     // Ask a slow service.
///     html! { <p>"Sunny"</p> }
/// }
///
/// let page = html! { <Suspense fallback="Loading…"><Forecast /></Suspense> };
/// ```
#[view]
pub fn Suspense(#[default(View::default())] fallback: View, children: View) -> View {
    children.inside(Wrapper::Suspense(fallback))
}

/// Shows what `fallback` returns in place of all its children if a component among them returns an
/// error or panics, even one that is streamed.
///
/// `fallback` is given the [`HttpError`] that the component returned, or else a 500 that reveals
/// nothing.
///
/// ```
/// use trellis_http::view::{ErrorBoundary, View, html, view};
///
/// #[view]
/// fn Age(text: String) -> Result<View, std::num::ParseIntError> {
///     Ok(html! { {text.parse::<u8>()?} })
/// }
///
/// let page = html! {
///     <ErrorBoundary fallback={|_| html! { "Unknown" }}><Age text="old" /></ErrorBoundary>
/// };
/// ```
#[view]
pub fn ErrorBoundary<F>(fallback: F, children: View) -> View
where
    F: Fn(&HttpError) -> View + Send + Sync + 'static,
{
    children.inside(Wrapper::Boundary(Box::new(fallback)))
}
