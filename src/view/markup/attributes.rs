//! The attributes of one tag, gathered before any is written.
//!
//! Each is checked and escaped as it is added, so what is kept is finished markup.

use std::borrow::Cow;
use std::collections::HashSet;
use std::error::Error;
use std::sync::Arc;
use std::{fmt, mem};

use super::attribute::Written;
use super::{Anchor, AttributeValue, Note, Slot, TrustedValue, View, anchor, attribute, is_url};

/// Attributes as a value, to spread on a tag or a component with `{..attributes}`.
///
/// Values are escaped, and URLs checked, as they are in a tag. Of two attributes with one name the
/// later stands, but classes add up. A [`view`](macro@crate::view::view) component receives one in
/// the prop that it marks `#[rest]`.
///
/// ```
/// use trellis_http::view::{Attributes, html};
///
/// # #[tokio::main] async fn main() -> Result<(), trellis_http::response::HttpError> {
/// let wide = Attributes::new().with("class", "wide").with("size", 40);
/// let input = html! { <input class="field" size=10 {..wide}> };
/// assert_eq!(input.into_string().await?, r#"<input class="field wide" size="40">"#);
/// # Ok(()) }
/// ```
#[derive(Clone, Default)]
#[must_use = "attributes do nothing until they are spread"]
pub struct Attributes {
    /// Each with a space before it.
    classes: String,
    /// The markup of all the others.
    html: String,
    /// The name of each, and where its markup ends. An absent one has a name and no markup.
    entries: Vec<(Cow<'static, str>, usize)>,
    /// False while every name is one that the macro has seen only once.
    may_repeat: bool,
    notes: Vec<Note>,
    failure: Option<Arc<dyn Error + Send + Sync>>,
}

impl Attributes {
    /// None yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds one, with any value that a tag takes.
    ///
    /// It is logged and left out if its name is not valid, or if it holds code and its value is not
    /// [`raw`](super::raw). Those that hold code are `srcdoc`, and all that start with `on` or `data-on`.
    ///
    /// ```
    /// use trellis_http::view::Attributes;
    ///
    /// let link = Attributes::new().with("href", "/help").with("hidden", false);
    /// ```
    pub fn with(mut self, name: impl AsRef<str>, value: impl AttributeValue) -> Self {
        self.add_checked(name.as_ref(), &value);
        self
    }

    /// Adds the handler of an event, with any value that `onclick` takes in a tag.
    ///
    /// ```
    /// use trellis_http::view::{Attributes, raw};
    ///
    /// let prints = Attributes::new().on("click", raw("print()"));
    /// ```
    pub fn on(mut self, event: impl AsRef<str>, handler: impl TrustedValue) -> Self {
        let name = format!("on{}", event.as_ref());
        if is_valid(&name) {
            self.may_repeat = true;
            self.add(name.clone().into(), |view| handler.write_attribute(&name, view));
        } else {
            refuse(&name, INVALID);
        }
        self
    }

    /// For a name that the program may not have written.
    pub(super) fn add_checked(&mut self, name: &str, value: &impl AttributeValue) {
        let lower = name.to_ascii_lowercase();
        let holds_code =
            lower.starts_with("on") || lower.starts_with("data-on") || lower == "srcdoc";
        if !is_valid(name) {
            return refuse(name, INVALID);
        } else if holds_code
            && !matches!(value.write_value(&mut String::new()), Written::Trusted | Written::Absent)
        {
            return refuse(name, "it holds code, and its value is not `raw`");
        }
        // SVG's names, such as `viewBox`, need their capitals in XML. None of them has a hyphen.
        let name = if name.contains('-') { lower } else { name.to_owned() };
        self.may_repeat = true;
        self.add(name.clone().into(), |view| attribute(view, &name, is_url(&name), value));
    }

    /// Keeps what `write` makes of the attribute `name`.
    pub(super) fn add(&mut self, name: Cow<'static, str>, write: impl FnOnce(&mut View)) {
        let start = self.html.len();
        let mut view = View { html: mem::take(&mut self.html), ..View::default() };
        write(&mut view);
        self.html = view.html;
        for (_, slot) in view.slots {
            match slot {
                Slot::Note(note) => self.notes.push(note),
                Slot::Failed(error) => self.failure = Some(error.into()),
                Slot::Call(_) | Slot::Wait(_) | Slot::Around(_) => {}
            }
        }
        if name.eq_ignore_ascii_case("class") {
            let classes = self.html[start..].split('"').nth(1).map(str::trim_end);
            self.classes.extend(
                classes.filter(|text| !text.is_empty()).into_iter().flat_map(|text| [" ", text]),
            );
            self.html.truncate(start);
        } else {
            self.entries.push((name, self.html.len()));
        }
    }

    pub(super) fn add_class(&mut self, value: &impl AttributeValue) {
        self.classes.push(' ');
        value.write_value(&mut self.classes);
        self.classes.truncate(self.classes.trim_end().len());
    }

    pub(super) fn append(&mut self, later: &Self) {
        let start = self.html.len();
        self.classes += &later.classes;
        self.html += &later.html;
        self.entries.extend(later.entries.iter().map(|(name, end)| (name.clone(), start + end)));
        self.may_repeat = true;
        self.notes.extend_from_slice(&later.notes);
        self.failure = self.failure.take().or_else(|| later.failure.clone());
    }

    pub(in crate::view) fn has(&self, name: &str) -> bool {
        self.entries.iter().any(|(own, _)| own.eq_ignore_ascii_case(name))
    }

    /// Each with a space before it.
    pub(in crate::view) fn classes(&self) -> &str {
        &self.classes
    }

    /// Writes all but the classes.
    pub(in crate::view) fn write_others(self, view: &mut View) {
        if self.may_repeat {
            view.html.extend(self.standing().map(|(_, markup)| markup));
        } else {
            view.html += &self.html;
        }
        self.write_slots(view);
    }

    fn write_classes(&self, html: &mut String) {
        let classes = self.classes.strip_prefix(' ');
        html.extend(classes.into_iter().flat_map(|classes| [" class=\"", classes, "\""]));
    }

    fn write_slots(self, view: &mut View) {
        self.notes.into_iter().for_each(|note| view.push(Slot::Note(note)));
        self.failure.into_iter().for_each(|error| view.push(Slot::Failed(Box::new(error))));
    }

    /// The name and the markup of the last of each name, in order. A browser would take the first.
    fn standing(&self) -> impl Iterator<Item = (&str, &str)> {
        let (mut seen, mut standing) = (HashSet::new(), Vec::new());
        for (index, (name, end)) in self.entries.iter().enumerate().rev() {
            let start = index.checked_sub(1).map_or(0, |before| self.entries[before].1);
            if seen.insert(name.to_ascii_lowercase()) {
                standing.push((&**name, &self.html[start..*end]));
            }
        }
        standing.into_iter().rev()
    }
}

impl fmt::Debug for Attributes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut html = String::new();
        self.write_classes(&mut html);
        html.extend(self.standing().map(|(_, markup)| markup));
        f.debug_tuple("Attributes").field(&html.trim_start()).finish()
    }
}

/// Adds each pair as [`with`](Attributes::with) does.
impl<K: AsRef<str>, V: AttributeValue> FromIterator<(K, V)> for Attributes {
    fn from_iter<I: IntoIterator<Item = (K, V)>>(pairs: I) -> Self {
        pairs.into_iter().fold(Self::new(), |all, (name, value)| all.with(name, value))
    }
}

const INVALID: &str = "its name is not valid";

/// Far fewer characters than HTML allows, and none that could end the name.
fn is_valid(name: &str) -> bool {
    !name.is_empty()
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_:.@".contains(&byte))
}

fn refuse(name: &str, reason: &str) {
    let name = &name[..name.floor_char_boundary(64)];
    tracing::warn!(target: "trellis_http", name, reason, "an attribute was left out");
}

/// Adds an attribute that stands in the tag beside a spread, and that the macro has written to `markup`.
pub fn gather(attributes: &mut Attributes, name: &'static str, markup: View) {
    attributes.add(name.into(), |view| super::Render::render(markup, view));
}

/// Writes them in a start tag.
pub fn write_attributes(view: &mut View, attributes: Attributes) {
    attributes.write_classes(&mut view.html);
    attributes.write_others(view);
}

/// Writes those of `<html>`, two of which a [`Head`](crate::view::Head) may replace.
pub fn write_root_attributes(view: &mut View, attributes: Attributes) {
    const FIELDS: [(&str, Anchor); 2] = [("lang", Anchor::Lang), ("data-theme", Anchor::Theme)];
    attributes.write_classes(&mut view.html);
    let (fields, others): (Vec<_>, Vec<_>) = attributes
        .standing()
        .partition(|(name, _)| FIELDS.iter().any(|(field, _)| name.eq_ignore_ascii_case(field)));
    view.html.extend(others.into_iter().map(|(_, markup)| markup));
    for (field, place) in FIELDS {
        anchor(view, place);
        let own = fields.iter().find(|(name, _)| name.eq_ignore_ascii_case(field));
        view.html.extend(own.map(|(_, markup)| *markup));
        anchor(view, Anchor::FieldEnd);
    }
    attributes.write_slots(view);
}
