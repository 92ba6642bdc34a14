//! Themes: sets of CSS variables, of which `data-theme` chooses one.

use std::fmt;

use super::{Css, Text};

/// A struct whose fields are CSS variables. Derive it, and see [`themes`].
///
/// A field marked `#[theme(extends)]` is another theme, whose variables keep their own names.
///
/// ```
/// use trellis_http::view::{Color, Theme};
///
/// #[derive(Theme)]
/// struct Look {
///     ink: Color,
/// }
///
/// #[derive(Theme)]
/// struct Shop {
///     #[theme(extends)]
///     look: Look,
///     sale: Color,
/// }
///
/// let shop = Shop { look: Look { ink: Color::hex(0x222222) }, sale: Color::hex(0xcc0000) };
/// assert_eq!(shop.declarations(), "--look-ink:#222222;--shop-sale:#cc0000;");
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a theme",
    note = "add `#[derive(Theme)]` to it"
)]
pub trait Theme {
    /// Its variables as declarations: `--look-ink:#111111;`.
    fn declarations(&self) -> String;
}

/// The CSS for some themes, by name. Place it in a layout.
///
/// An element with `data-theme` set to a name has that theme, and so does all inside it. Elsewhere
/// the first applies, or the one named `dark` if the reader prefers that.
///
/// ```
/// use trellis_http::view::{Color, Length, Theme, html, styled, themes};
///
/// #[derive(Theme)]
/// struct Look {
///     ink: Color,
///     gap: Length,
/// }
///
/// const LIGHT: Look = Look { ink: Color::hex(0x111111), gap: Length::rem(1.0) };
/// const DARK: Look = Look { ink: Color::hex(0xeeeeee), ..LIGHT };
///
/// styled! { Note = <p> { "color: ${Look::INK}; padding: ${Look::GAP}" } }
///
/// let page = html! { {themes([("light", LIGHT), ("dark", DARK)])} <Note data-theme="dark" /> };
/// ```
pub fn themes<T: Theme>(themes: impl IntoIterator<Item = (impl AsRef<str>, T)>) -> Css {
    let mut css = String::new();
    for (name, theme) in themes {
        let scheme = match name.as_ref() {
            name @ ("light" | "dark") => format!("color-scheme:{name};"),
            _ => String::new(),
        };
        let rules = format!("{{{scheme}{}}}", theme.declarations());
        if css.is_empty() {
            css += ":where(:root),";
        } else if name.as_ref() == "dark" {
            css += &format!("@media (prefers-color-scheme:dark){{:where(:root){rules}}}");
        }
        let escape = |c: char| match c {
            _ if c.is_ascii_alphanumeric() => c.to_string(),
            _ => format!("\\{:x} ", u32::from(c)),
        };
        let name: String = name.as_ref().chars().map(escape).collect();
        css += &format!("[data-theme=\"{name}\"]{rules}");
    }
    Css(Text::Made(css.into()))
}

/// A theme's variable, which prints as `var(--look-ink)`.
///
/// ```
/// use trellis_http::view::{Color, Theme};
///
/// #[derive(Theme)]
/// struct Look {
///     ink: Color,
/// }
///
/// assert_eq!(Look::INK.to_string(), "var(--look-ink)");
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Token(&'static str);

/// The token for the variable `name`.
pub const fn token(name: &'static str) -> Token {
    Token(name)
}

impl fmt::Display for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "var({})", self.0)
    }
}

/// A type that a theme's field may have. It prints as one CSS value, so that a theme can be made
/// from a tenant's settings; only a `&'static str`, which is the program's own, is not checked.
///
/// ```
/// use std::fmt;
///
/// struct Millis(u32);
///
/// impl fmt::Display for Millis {
///     fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
///         write!(f, "{}ms", self.0)
///     }
/// }
///
/// impl trellis_http::view::TokenValue for Millis {}
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a theme's token",
    note = "use `Color`, `Length`, a number or a `&'static str`",
    note = "if it is a theme, mark the field `#[theme(extends)]`"
)]
pub trait TokenValue: fmt::Display {}

impl TokenValue for Color {}
impl TokenValue for Length {}
impl TokenValue for f32 {}
impl TokenValue for u32 {}
impl TokenValue for &'static str {}

/// A colour in sRGB.
///
/// ```
/// use trellis_http::view::Color;
///
/// assert_eq!(Color::hex(0x0a66c2).alpha(0x80).to_string(), "#0a66c280");
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Color(u32, u8);

impl Color {
    /// From `0xRRGGBB`.
    pub const fn hex(rgb: u32) -> Self {
        Self(rgb & 0xFF_FFFF, u8::MAX)
    }

    /// The same colour with an opacity from 0 to 255.
    pub const fn alpha(self, alpha: u8) -> Self {
        Self(self.0, alpha)
    }
}

impl fmt::Display for Color {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self(rgb, u8::MAX) => write!(f, "#{rgb:06x}"),
            Self(rgb, alpha) => write!(f, "#{rgb:06x}{alpha:02x}"),
        }
    }
}

/// A length with its unit.
///
/// ```
/// assert_eq!(trellis_http::view::Length::rem(1.5).to_string(), "1.5rem");
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Length(f32, &'static str);

impl Length {
    /// In CSS pixels.
    pub const fn px(value: f32) -> Self {
        Self(value, "px")
    }

    /// In sizes of the page's font.
    pub const fn rem(value: f32) -> Self {
        Self(value, "rem")
    }

    /// In sizes of the element's font.
    pub const fn em(value: f32) -> Self {
        Self(value, "em")
    }

    /// In hundredths of whatever the property measures by.
    pub const fn percent(value: f32) -> Self {
        Self(value, "%")
    }
}

impl fmt::Display for Length {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.0, self.1)
    }
}
