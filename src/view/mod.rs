// HTML components, rendered for each request.

// A page travels one way. `markup` writes text and leaves a slot for each component, `render` runs
// the slots and streams the result, and `respond` ties that to a request. All of it is written on
// the crate's public API.

mod builtin;
mod hooks;
mod indented;
mod layout;
mod markup;
mod memo;
mod nonce;
mod render;
mod respond;
mod style;

/// Declares the tokens of a theme: one CSS variable for each field. See [`themes`].
pub use trellis_http_macros::Theme;
/// Mounts a folder of Rust files as routes, and gives an [`Element`](crate::Element).
///
/// The folder is relative to the package's `Cargo.toml`. `index.rs` is `/`, and `blog/[slug].rs` is
/// `/blog/{slug}`. Each file has a `pub async fn get`, or one for another method. A `_layout.rs`
/// wraps its folder's pages, and other names that start with `_` are private. Routes in code win.
///
/// Cargo needs a line in `build.rs` to notice a new file; see [the guide](crate::manual::file_routes).
///
/// ```
/// use trellis_http::prelude::*;
/// use trellis_http::view::file_routes;
///
/// let app = server().child(file_routes!("tests/view/pages"));
/// ```
pub use trellis_http_macros::file_routes;
/// Builds a [`View`] from JSX.
///
/// Text stands in quotes, and `{..}` holds anything that is [`Render`]. Both are escaped. `if`,
/// `for` and `match` stand bare. A tag with a capital is a [`view`](macro@view) or a [`styled`]
/// component.
///
/// ```
/// use trellis_http::view::html;
///
/// # #[tokio::main] async fn main() -> Result<(), trellis_http::response::HttpError> {
/// let list = html! {
///     <ul hidden=false>
///         for name in ["a", "<b>"] {
///             <li class={[("short", name.len() == 1)]}>{name}</li>
///         }
///     </ul>
/// };
/// assert_eq!(list.into_string().await?, r#"<ul><li class="short">a</li><li>&lt;b&gt;</li></ul>"#);
/// # Ok(()) }
/// ```
pub use trellis_http_macros::html;
/// Declares components that are one tag with scoped CSS.
///
/// ```
/// use trellis_http::view::{html, styled};
///
/// styled! {
///     pub Card = <article> {
///         "padding: 1rem; &:hover ${Title} { text-decoration: underline }"
///         part Title = <h2> { "margin: 0" }
///         variant raised { "box-shadow: 0 1px 4px #0004" }
///         variant tone: Tone = Calm {
///             Calm { "color: gray" }
///             Loud { "color: red; ${Title} { font-weight: 900 }" }
///         }
///     }
/// }
///
/// let card = html! { <Card raised tone={Tone::Loud} id="news"><Card.Title>"Hi"</Card.Title></Card> };
/// ```
pub use trellis_http_macros::styled;
/// Makes a function a component, whose arguments are its props.
///
/// It may be `async`, and returns a [`View`] or a `Result` of one. It runs when the page is
/// rendered, so its props are owned. A `bool`, an `Option`, `children` and a prop marked
/// `#[default(value)]` may be left out. A prop marked `#[rest]` receives the HTML [`Attributes`] that
/// are not props.
///
/// ```
/// use trellis_http::view::{View, html, view};
///
/// #[view]
/// fn Panel(title: String, #[default(2)] columns: u8, open: bool, children: View) -> View {
///     html! { <details {open} data-columns={columns}><summary>{title}</summary>{children}</details> }
/// }
///
/// let panel = html! { <Panel title="More" open>"Text"</Panel> };
/// ```
pub use trellis_http_macros::view;

pub use self::builtin::{ErrorBoundary, Head, Provide, Suspense};
pub use self::hooks::{
    ResponseHead, try_use_context, use_context, use_id, use_nonce, use_request, use_response,
};
pub use self::indented::indented;
pub use self::layout::{Layout, layout};
pub(crate) use self::markup::{Asset, Tags, TrustedValue};
pub use self::markup::{Attributes, Raw, Render, View, json, raw};
#[cfg(feature = "markdown")]
pub(crate) use self::markup::{BLOCKED, is_safe_url};
pub use self::memo::Memo;
pub use self::nonce::{Nonce, content_security_policy};
pub use self::style::{
    CLASSLESS, Color, Css, Length, RESET, Stylesheet, Theme, Token, TokenValue, script,
    script_with, stylesheet, themes,
};

/// What the macros expand to. It is no part of the API, and changes with them.
#[doc(hidden)]
pub mod __private {
    pub use super::markup::{
        Anchor, Code, HtmlProps, IntoProp, anchor, attribute, call, call_async, capacity, code,
        code_attribute, gather, is_url, markup, spread, spread_on, write_attributes,
        write_root_attributes,
    };
    pub use super::style::{Definition, Styled, token};
}
