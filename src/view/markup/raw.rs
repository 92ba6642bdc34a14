//! The two ways past escaping: text that the program vouches for, and JSON.

use serde_core::Serialize;

use super::{Render, View};

/// Text that is written as it is. [`raw`] and [`json`] make it.
///
/// ```
/// use trellis_http::view::{Raw, html, raw};
///
/// fn logo() -> Raw {
///     raw("<svg></svg>")
/// }
///
/// let header = html! { <header>{logo()}</header> };
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Raw(pub(in crate::view) String);

/// Vouches for `text`, so never give it what a user wrote.
///
/// Between tags it is HTML, and in a `<script>` or `<style>` it is code. In an attribute it is
/// still quoted, but may be an event handler or a URL of any scheme.
///
/// ```
/// use trellis_http::view::{html, raw};
///
/// let icon = html! { <a href={raw("app://open")}>{raw("<svg></svg>")}</a> };
/// ```
pub fn raw(text: impl Into<String>) -> Raw {
    Raw(text.into())
}

/// `value` as JSON that is safe inside a `<script>`, as data or as an expression.
///
/// ```
/// use trellis_http::view::{html, json};
///
/// let user = serde_json::json!({ "name": "</script>" });
/// let data = html! { <script type="application/json" id="user">{json(&user)}</script> };
/// ```
///
/// # Errors
///
/// If `value` cannot be serialized. Placed in a view, that fails the view.
pub fn json(value: &(impl Serialize + ?Sized)) -> Result<Raw, serde_json::Error> {
    let text = serde_json::to_string(value)?;
    let mut safe = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            // Each can stand only in a string, where its escape means the same.
            '<' | '>' | '&' | '\'' | '\u{2028}' | '\u{2029}' => {
                safe += &format!("\\u{:04x}", u32::from(character));
            }
            _ => safe.push(character),
        }
    }
    Ok(Raw(safe))
}

impl Render for Raw {
    fn render(self, view: &mut View) {
        view.html.push_str(&self.0);
    }
}

/// What may stand in a `<script>` or a `<style>`, where escaping does not apply.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be placed in a `<script>` or a `<style>`, where nothing can be escaped",
    note = "pass data with `json(&value)`, or insert trusted code with `raw(..)`"
)]
pub trait Code: Render {}

impl Code for Raw {}
impl Code for Result<Raw, serde_json::Error> {}

/// Adds the content of a `<script>` or a `<style>`.
pub fn code(view: &mut View, code: impl Code) {
    code.render(view);
}
