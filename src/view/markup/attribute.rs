//! Attributes whose values are known only at run time.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use super::content::Text;
use super::{Raw, View, escape};

/// Stands in for a URL that could run a script. It leads nowhere.
pub(crate) const BLOCKED: &str = "about:invalid#blocked";
const SCHEMES: [&str; 6] = ["http", "https", "mailto", "tel", "sms", "ftp"];
/// Not SVG, which can hold a script.
const IMAGES: [&str; 5] = ["avif", "gif", "jpeg", "png", "webp"];

/// What a value made of its attribute.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Written {
    Absent,
    Flag(bool),
    Text,
    Trusted,
}

#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be an attribute's value",
    note = "give text, a number, a `bool`, an `Option` of those, or a list of `(class, bool)` pairs"
)]
pub trait AttributeValue {
    fn write_value(&self, html: &mut String) -> Written;
}

macro_rules! values {
    ($($type:ty),+) => {$(
        impl AttributeValue for $type {
            #[inline]
            fn write_value(&self, html: &mut String) -> Written {
                self.write(html);
                Written::Text
            }
        }
    )+};
}

values!(str, String, Box<str>, Arc<str>, Cow<'_, str>, char, f32, f64, fmt::Arguments<'_>);
values!(u8, u16, u32, u64, u128, usize, i8, i16, i32, i64, i128, isize);

impl AttributeValue for bool {
    #[inline]
    fn write_value(&self, _: &mut String) -> Written {
        Written::Flag(*self)
    }
}

impl AttributeValue for Raw {
    fn write_value(&self, html: &mut String) -> Written {
        escape(&self.0, html);
        Written::Trusted
    }
}

/// One name that no URL can carry costs a page that link, and not the whole list around it.
#[cfg(feature = "links")]
impl AttributeValue for Result<String, crate::LinkError> {
    fn write_value(&self, html: &mut String) -> Written {
        let url = self.as_deref().unwrap_or_else(|error| {
            tracing::warn!(target: "trellis_http", error = error.to_string(), "a link leads nowhere");
            BLOCKED
        });
        url.write_value(html)
    }
}

#[diagnostic::do_not_recommend]
impl<T: AttributeValue + ?Sized> AttributeValue for &T {
    #[inline]
    fn write_value(&self, html: &mut String) -> Written {
        T::write_value(self, html)
    }
}

impl<T: AttributeValue> AttributeValue for Option<T> {
    #[inline]
    fn write_value(&self, html: &mut String) -> Written {
        self.as_ref().map_or(Written::Absent, |value| value.write_value(html))
    }
}

impl<T: AttributeValue> AttributeValue for (T, bool) {
    #[inline]
    fn write_value(&self, html: &mut String) -> Written {
        if self.1 { self.0.write_value(html) } else { Written::Absent }
    }
}

impl<T: AttributeValue> AttributeValue for [T] {
    #[inline]
    fn write_value(&self, html: &mut String) -> Written {
        spaced(self, html)
    }
}

impl<T: AttributeValue, const N: usize> AttributeValue for [T; N] {
    #[inline]
    fn write_value(&self, html: &mut String) -> Written {
        spaced(self, html)
    }
}

impl<T: AttributeValue> AttributeValue for Vec<T> {
    fn write_value(&self, html: &mut String) -> Written {
        spaced(self, html)
    }
}

impl<T: AttributeValue> AttributeValue for BTreeMap<T, bool> {
    fn write_value(&self, html: &mut String) -> Written {
        spaced(self.iter().map(|(class, is_on)| (class, *is_on)), html)
    }
}

#[inline]
fn spaced(values: impl IntoIterator<Item: AttributeValue>, html: &mut String) -> Written {
    let start = html.len();
    for value in values {
        let before = html.len();
        value.write_value(html);
        if html.len() > before {
            html.push(' ');
        }
    }
    if html.len() == start {
        return Written::Absent;
    }
    html.pop();
    Written::Text
}

/// Adds an attribute, unless its value says to leave it out.
#[inline]
pub fn attribute(
    view: &mut View,
    name: &str,
    is_url: bool,
    value: &(impl AttributeValue + ?Sized),
) {
    let html = &mut view.html;
    let before = html.len();
    html.push(' ');
    html.push_str(name);
    html.push_str("=\"");
    let start = html.len();
    match value.write_value(html) {
        Written::Flag(is_on) if spells_out_flags(name) => is_on.write(html),
        Written::Absent | Written::Flag(false) => return html.truncate(before),
        Written::Flag(true) => return html.truncate(before + 1 + name.len()),
        Written::Text if is_url && !is_safe(name, &html[start..]) => {
            html.replace_range(start.., BLOCKED);
        }
        Written::Text | Written::Trusted => {}
    }
    html.push('"');
}

#[diagnostic::on_unimplemented(
    message = "this attribute holds code, so it cannot take `{Self}`",
    note = "name a function with `browser::call`, pass data in a `data-*` attribute, or vouch for the code with `raw(..)`"
)]
pub trait TrustedValue {
    fn write_attribute(&self, name: &str, view: &mut View);
}

impl TrustedValue for Raw {
    fn write_attribute(&self, name: &str, view: &mut View) {
        attribute(view, name, false, self);
    }
}

impl TrustedValue for bool {
    fn write_attribute(&self, name: &str, view: &mut View) {
        attribute(view, name, false, self);
    }
}

#[diagnostic::do_not_recommend]
impl<T: TrustedValue> TrustedValue for Option<T> {
    fn write_attribute(&self, name: &str, view: &mut View) {
        self.iter().for_each(|value| value.write_attribute(name, view));
    }
}

/// Adds an event handler or a `srcdoc`. The value may leave notes in the view, or fail it.
pub fn code_attribute(view: &mut View, name: &str, value: &impl TrustedValue) {
    value.write_attribute(name, view);
}

/// Whether a browser may follow or load the value. The last four can animate a link in SVG.
pub const fn is_url(name: &str) -> bool {
    const NAMES: [&str; 16] = [
        "action",
        "background",
        "cite",
        "codebase",
        "data",
        "formaction",
        "href",
        "manifest",
        "ping",
        "poster",
        "src",
        "xlink:href",
        "by",
        "from",
        "to",
        "values",
    ];
    let mut index = 0;
    while index < NAMES.len() && !name.eq_ignore_ascii_case(NAMES[index]) {
        index += 1;
    }
    index < NAMES.len()
}

/// To these, an absent attribute and `"false"` are different things.
#[inline]
fn spells_out_flags(name: &str) -> bool {
    name.starts_with("aria-")
        || name.starts_with("data-")
        || matches!(name, "contenteditable" | "draggable" | "spellcheck" | "value")
}

#[inline]
fn is_safe(name: &str, value: &str) -> bool {
    if name.eq_ignore_ascii_case("values") {
        value.split(';').all(is_safe_url)
    } else {
        is_safe_url(value)
    }
}

/// A browser skips control characters and leading blanks before it looks for a scheme.
pub(crate) fn is_safe_url(url: &str) -> bool {
    let is_skipped = |c: char| c <= ' ';
    let end =
        url.find(|c: char| !(c.is_ascii_alphanumeric() || "+-.".contains(c) || is_skipped(c)));
    let Some((scheme, rest)) =
        end.and_then(|end| Some((&url[..end], url[end..].strip_prefix(':')?)))
    else {
        return true;
    };
    let scheme = scheme.trim_start_matches(is_skipped).to_ascii_lowercase();
    let image = rest.strip_prefix("image/").and_then(|rest| rest.split([';', ',']).next());
    SCHEMES.contains(&&*scheme)
        || scheme == "data" && image.is_some_and(|kind| IMAGES.contains(&kind))
        || scheme.contains(' ')
        || !scheme.starts_with(|c: char| c.is_ascii_alphabetic())
}
