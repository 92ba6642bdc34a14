//! One Markdown text, before it is rendered.

use std::borrow::Cow;

use serde_json::{Map, Value};

use super::{front_matter, html, names};
use crate::BoxError;

/// A page's front matter and Markdown.
///
/// ```
/// use trellis_http::markdown::Pages;
///
/// fn menu(site: &Pages) -> Vec<(String, String)> {
///     site.documents().iter().map(|document| (document.title(), document.path())).collect()
/// }
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Document {
    /// The front matter, which may be empty.
    pub data: Map<String, Value>,
    /// The Markdown after the front matter.
    pub content: String,
    /// The name with its extension, if it has one.
    pub(super) file: String,
    /// The line of the file on which `content` starts.
    pub(super) first_line: usize,
    /// Set when it is rendered, so that a menu parses nothing.
    pub(super) outline: Option<Vec<Heading>>,
}

/// One entry of a document's [outline](Document::outline).
///
/// ```
/// use trellis_http::markdown::Heading;
/// use trellis_http::view::{View, html};
///
/// fn entry(heading: &Heading) -> View {
///     html! { <a href={format!("#{}", heading.id)} data-level={heading.level}>{&heading.text}</a> }
/// }
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Heading {
    /// From 1 to 6.
    pub level: u8,
    /// The `id` of its element.
    pub id: String,
    /// Its text, without markup.
    pub text: String,
}

impl Document {
    /// Splits `text` into front matter and Markdown. `name` is a path such as `guide/setup`, from
    /// which its links start. It may have a page's extension, and `.mdx` makes the text MDX.
    ///
    /// ```
    /// use trellis_http::markdown::Document;
    ///
    /// let document = Document::parse("guide/setup.md", "---\ntitle: Setting up\n---\nText")?;
    /// assert_eq!([document.title(), document.path()], ["Setting up", "/guide/setup"]);
    /// # Ok::<_, trellis_http::BoxError>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the front matter is not valid. The message starts with the line: `line 3: ..`.
    pub fn parse(name: &str, text: &str) -> Result<Self, BoxError> {
        let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
        let (data, content) = front_matter::split(&text)?;
        let first_line = text[..text.len() - content.len()].matches('\n').count() + 1;
        Ok(Self { data, content: content.into(), file: name.into(), first_line, outline: None })
    }

    /// The file's path in the folder, without its extension: `guide/index`.
    pub fn name(&self) -> &str {
        names::stem(&self.file).unwrap_or(&self.file)
    }

    /// The page's URL under the enclosing route, encoded: `/guide`.
    pub fn path(&self) -> String {
        format!("/{}", names::url(self.name()))
    }

    /// The front matter's `title`, or else the first top-level heading, or else the file's name.
    pub fn title(&self) -> String {
        let heading = || {
            let headings = self.headings();
            let first = headings.iter().find(|heading| heading.level == 1)?;
            Some(first.text.clone()).filter(|text| !text.is_empty())
        };
        let file = || self.name().rsplit('/').next().unwrap_or_default().to_owned();
        self.text("title").map(str::to_owned).or_else(heading).unwrap_or_else(file)
    }

    /// The front matter's `description`.
    pub fn description(&self) -> Option<&str> {
        self.text("description")
    }

    /// The headings in order, such as for a table of contents. Until the document is rendered, it is
    /// read as plain Markdown for this.
    ///
    /// ```
    /// let document = trellis_http::markdown::Document::parse("a", "# Guide\n## First *steps*")?;
    /// let second = &document.outline()[1];
    /// assert_eq!((second.level, &*second.id, &*second.text), (2, "first-steps", "First steps"));
    /// # Ok::<_, trellis_http::BoxError>(())
    /// ```
    pub fn outline(&self) -> Vec<Heading> {
        self.headings().into_owned()
    }

    pub(super) fn is_mdx(&self) -> bool {
        self.file[self.name().len()..].eq_ignore_ascii_case(".mdx")
    }

    fn headings(&self) -> Cow<'_, [Heading]> {
        self.outline.as_deref().map_or_else(|| html::outline(&self.content).into(), Cow::from)
    }

    fn text(&self, key: &str) -> Option<&str> {
        self.data.get(key)?.as_str().filter(|text| !text.trim().is_empty())
    }
}
