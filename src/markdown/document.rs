//! One Markdown file, before it is rendered.

use serde_json::{Map, Value};

use super::{front_matter, html, links};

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
    name: String,
    /// Found when the transforms have run, so that a menu parses nothing.
    heading: Option<Option<String>>,
}

impl Document {
    /// The file's path in the folder, without `.md`: `guide/index`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The page's URL under the enclosing route, encoded: `/guide`.
    pub fn path(&self) -> String {
        format!("/{}", links::to_page(self.name.split('/')))
    }

    /// The front matter's `title`, or else the first top-level heading, or else the file's name.
    pub fn title(&self) -> String {
        let heading = || self.heading.clone().unwrap_or_else(|| html::first_heading(&self.content));
        let file = || self.name.rsplit('/').next().unwrap_or_default().to_owned();
        self.text("title").map(str::to_owned).or_else(heading).unwrap_or_else(file)
    }

    /// The front matter's `description`.
    pub fn description(&self) -> Option<&str> {
        self.text("description")
    }

    pub(super) fn parse(name: &str, text: &str) -> Result<Self, String> {
        let (data, content) = front_matter::split(text)?;
        Ok(Self { data, content: content.to_owned(), name: name.to_owned(), heading: None })
    }

    pub(super) fn sealed(self) -> Self {
        Self { heading: Some(html::first_heading(&self.content)), ..self }
    }

    fn text(&self, key: &str) -> Option<&str> {
        self.data.get(key)?.as_str().filter(|text| !text.trim().is_empty())
    }
}
