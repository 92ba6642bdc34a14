//! The style sheets that come with the library.
//!
//! They are in a cascade layer, and have no `!important`, so that any other rule wins over them.

use super::Css;

/// The statement that names their layer.
pub(in crate::view) const LAYER: &str = "@layer trellis;";

pub(in crate::view) fn is_in_layer(css: &Css) -> bool {
    css.as_str().starts_with("@layer trellis.")
}

/// Removes the browser's margins, sizes boxes by their borders, keeps media within their container,
/// and gives controls the page's font. Any CSS of yours wins over it.
///
/// ```
/// use trellis_http::view::{RESET, View, html};
///
/// fn shell(page: View) -> View {
///     html! { {RESET} <main>{page}</main> }
/// }
/// ```
pub const RESET: Css = Css::new(include_str!("reset.css"));

/// Styles plain HTML as one readable column, light or dark as the reader prefers. It needs no
/// classes and no [`RESET`], and any CSS of yours wins over it.
///
/// ```
/// use trellis_http::view::{CLASSLESS, Css, View, html};
///
/// const BRAND: Css = Css::new(":root { --classless-accent: light-dark(navy, skyblue) }");
///
/// fn shell(page: View) -> View {
///     html! { {CLASSLESS} {BRAND} <main>{page}</main> }
/// }
/// ```
pub const CLASSLESS: Css = Css::new(include_str!("classless.css"));
