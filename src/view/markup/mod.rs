//! A view as `html!` writes it: finished text, with a slot wherever more has to be run.

mod asset;
mod attribute;
mod attributes;
mod content;
mod escape;
mod html_props;
mod props;
mod raw;
mod spread;

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use futures_util::future::BoxFuture;

pub(crate) use self::asset::{Asset, Tags};
use self::attribute::AttributeValue;
pub(crate) use self::attribute::TrustedValue;
#[cfg(feature = "markdown")]
pub(crate) use self::attribute::{BLOCKED, is_safe_url};
pub use self::attribute::{attribute, code_attribute, is_url};
pub use self::attributes::{Attributes, gather, write_attributes, write_root_attributes};
pub use self::content::Render;
pub(super) use self::escape::{escape, write_code};
pub use self::html_props::{HtmlProps, spread_on};
pub use self::props::{IntoProp, call, call_async};
pub use self::raw::{Code, Raw, code, json, raw};
pub use self::spread::spread;
use super::memo::Keep;
use super::style::{Css, Instance};
use crate::{BoxError, Contexts, HttpError};

/// A piece of HTML, made by [`html!`](super::html). A handler can return it.
///
/// As a response it is put inside the enclosing [layouts](super::layout), and then in an HTML5
/// document unless it has an `<html>` of its own. Its components run at that point.
///
/// ```
/// use trellis_http::prelude::*;
/// use trellis_http::view::{View, html};
///
/// async fn missing() -> (StatusCode, View) {
///     (StatusCode::NOT_FOUND, html! { <h1>"No such page"</h1> })
/// }
///
/// let app = server().child(fallback(missing));
/// ```
#[derive(Default)]
#[must_use = "a view does nothing until it is returned or placed in another"]
pub struct View {
    pub(super) html: String,
    /// Each with its offset in `html`, in order.
    pub(super) slots: Vec<(usize, Slot)>,
    /// It means nothing once the view stands in another.
    pub(super) is_bare: bool,
}

pub(super) enum Slot {
    Note(Note),
    Call(Box<dyn FnOnce() -> View + Send>),
    Wait(BoxFuture<'static, View>),
    Failed(BoxError),
    Around(Box<(Wrapper, View)>),
}

/// What a slot does to the view inside it.
pub(super) enum Wrapper {
    Provide(Box<dyn Any + Send + Sync>),
    /// It comes from further down the route tree.
    Nested(Contexts),
    Suspense(View),
    Boundary(Fallback),
    Memo(Keep),
}

pub(super) type Fallback = Box<dyn Fn(&HttpError) -> View + Send + Sync>;

/// What stays beside the text until the document is put together.
#[derive(Clone)]
pub(super) enum Note {
    Css(Css),
    Script(&'static str),
    Instance(Instance),
    Asset(Arc<dyn Asset>),
    /// With how deep in the layouts it stood. Its tags follow, up to the next `HeadDone`.
    Head(Arc<HeadFields>, usize),
    HeadDone,
    Anchor(Anchor),
}

pub(super) struct HeadFields {
    pub(super) title: Option<String>,
    pub(super) description: Option<String>,
    pub(super) lang: Option<String>,
    pub(super) theme: Option<String>,
    pub(super) doctype: Option<&'static str>,
}

/// A place in a document that a view writes for itself.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Anchor {
    /// Before the `lang` of `<html>`, or where that would stand.
    Lang,
    /// The same for its `data-theme`.
    Theme,
    /// Before a `<title>`.
    Title,
    /// Before a `<meta name="description">`.
    Description,
    /// After what any of those four stands before, which a `Head` may replace.
    FieldEnd,
    /// After `<html>`.
    Html,
    /// After `<head>`.
    HeadStart,
    /// Before `</head>`.
    HeadEnd,
    /// Before `</body>`.
    BodyEnd,
}

impl View {
    /// Has the response be this view alone, with no layouts and no document around it, as for a
    /// part that a script fetches. The CSS that it uses comes first, and its scripts last.
    ///
    /// ```
    /// use trellis_http::{prelude::*, view::html};
    ///
    /// let row = get("/row", || async { html! { <tr><td>"New"</td></tr> }.bare() });
    /// ```
    pub fn bare(mut self) -> Self {
        self.is_bare = true;
        self
    }

    /// Renders it [bare](Self::bare) and whole, as for an email. Nothing is streamed, and there is
    /// no request to read. [`html!`](super::html) has an example.
    ///
    /// # Errors
    ///
    /// If a component fails outside any [`ErrorBoundary`](super::ErrorBoundary).
    pub async fn into_string(self) -> Result<String, HttpError> {
        super::render::to_string(self).await
    }

    pub(super) fn of(content: impl Render) -> Self {
        let mut view = Self::default();
        content.render(&mut view);
        view
    }

    pub(super) fn push(&mut self, slot: Slot) {
        self.slots.push((self.html.len(), slot));
    }

    pub(super) fn inside(self, wrapper: Wrapper) -> Self {
        Self::of(Slot::Around(Box::new((wrapper, self))))
    }
}

impl<T: Render> FromIterator<T> for View {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        let mut view = Self::default();
        items.into_iter().for_each(|item| item.render(&mut view));
        view
    }
}

impl fmt::Debug for View {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("View").field("html", &self.html).field("slots", &self.slots.len()).finish()
    }
}

/// An empty view with room for `bytes`.
#[inline]
pub fn capacity(bytes: usize) -> View {
    View { html: String::with_capacity(bytes), ..View::default() }
}

/// Adds text that the macro has escaped.
#[inline]
pub fn markup(view: &mut View, html: &'static str) {
    view.html.push_str(html);
}

/// Marks the current place.
pub fn anchor(view: &mut View, anchor: Anchor) {
    view.push(Slot::Note(Note::Anchor(anchor)));
}
