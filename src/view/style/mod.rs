//! CSS and scripts that travel with the components that need them.

mod base;
mod script;
mod sheet;
mod styled;
mod theme;

use std::hash::{Hash, Hasher};
use std::sync::Arc;

pub use self::base::{CLASSLESS, RESET};
pub(super) use self::base::{LAYER, is_in_layer};
pub(super) use self::script::Instance;
pub use self::script::{script, script_with};
pub(super) use self::sheet::Linked;
pub use self::sheet::{Stylesheet, stylesheet};
pub use self::styled::{Definition, Styled};
pub use self::theme::{Color, Length, Theme, Token, TokenValue, themes, token};
use super::markup::{Note, Slot};
use super::{Render, View};

/// A style sheet. Placed anywhere in a view, however often, it reaches the page once.
///
/// ```
/// use trellis_http::view::{Css, html};
///
/// const RESET: Css = Css::new("body { margin: 0 }");
///
/// let page = html! { {RESET} <p>"Text"</p> };
/// ```
#[derive(Clone, Debug)]
pub struct Css(Text);

#[derive(Clone, Debug)]
enum Text {
    Fixed(&'static str),
    Made(Arc<str>),
}

impl Css {
    /// It has to be the program's own text, since CSS cannot be escaped. For values that are known
    /// only at run time, see [`themes`].
    pub const fn new(css: &'static str) -> Self {
        Self(Text::Fixed(css))
    }

    /// The text.
    pub fn as_str(&self) -> &str {
        match &self.0 {
            Text::Fixed(text) => text,
            Text::Made(text) => text,
        }
    }
}

impl PartialEq for Css {
    fn eq(&self, other: &Self) -> bool {
        self.as_str() == other.as_str()
    }
}

impl Eq for Css {}

impl Hash for Css {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.as_str().hash(hasher);
    }
}

impl Render for Css {
    fn render(self, view: &mut View) {
        view.push(Slot::Note(Note::Css(self)));
    }
}
