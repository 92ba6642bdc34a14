//! A part of a page that a module takes over.

use serde_core::Serialize;

use super::load;
use crate::view::{Css, View, html, view};

/// Has the default export of `module` called with this element and `props`, once the browser has
/// both. Until then, and without JavaScript, its children show.
///
/// `props` reach the module as JSON; give `()` for none. If the function returns another, that is
/// called when the element leaves the page.
///
/// ```
/// use trellis_http::browser::Island;
/// use trellis_http::view::html;
///
/// #[derive(serde::Serialize)]
/// struct Counter {
///     start: u32,
/// }
///
/// let counter = html! {
///     <Island module="counter.ts" props={Counter { start: 3 }}><button>"3"</button></Island>
/// };
/// ```
#[view]
pub fn Island<P: Serialize>(
    module: String,
    props: P,
    children: View,
) -> Result<View, serde_json::Error> {
    let props = serde_json::to_string(&props)?;
    Ok(html! {
        {Css::new("trellis-island{display:contents}")}
        <trellis-island data-module={module} data-props={props}>{children}</trellis-island>
        {load(module)}
    })
}
