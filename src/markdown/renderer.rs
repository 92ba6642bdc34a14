//! The settings that turn a document into a page.

use std::fmt;
use std::path::Path;

use serde::de::DeserializeOwned;

use super::html::{self, RawHtml};
use super::mdx::{Components, Mdx};
use super::{Document, Page};
use crate::BoxError;
use crate::view::View;

/// Renders Markdown as GitHub does, and MDX with the components that you register.
///
/// By default, raw HTML is shown as text and a link that could run a script is disabled, so the
/// text may come from anyone.
///
/// ```
/// use trellis_http::markdown::{Document, Renderer};
///
/// # #[tokio::main] async fn main() -> Result<(), trellis_http::BoxError> {
/// let page = Renderer::new().render(Document::parse("comment", "*Hello*")?)?;
/// assert_eq!(page.view().into_string().await?, "<p><em>Hello</em></p>\n");
/// # Ok(()) }
/// ```
#[derive(Clone, Default, PartialEq)]
#[must_use = "a renderer does nothing until it is given a document"]
pub struct Renderer {
    options: html::Options,
    components: Components,
}

impl Renderer {
    /// One with no raw HTML, no highlighting and no components.
    pub fn new() -> Self {
        Self::default()
    }

    /// Renders the raw HTML that is safe, such as `<details>`, `<kbd>` and `<img>`, and drops the
    /// rest: scripts, styles, forms, frames, custom elements, event handlers and `data-` attributes.
    ///
    /// ```
    /// use trellis_http::markdown::{Document, Renderer};
    ///
    /// # #[tokio::main] async fn main() -> Result<(), trellis_http::BoxError> {
    /// let document = Document::parse("keys", "Press <kbd onclick='steal()'>Q</kbd>")?;
    /// let page = Renderer::new().sanitize_html().render(document)?;
    /// assert_eq!(page.view().into_string().await?, "<p>Press <kbd>Q</kbd></p>\n");
    /// # Ok(()) }
    /// ```
    #[doc(alias = "sanitise_html")]
    pub fn sanitize_html(mut self) -> Self {
        self.options.raw_html = RawHtml::Sanitize;
        self
    }

    /// Passes raw HTML, and links of any scheme, on to the browser. The author of a text can then
    /// run scripts on your origin.
    ///
    /// ```
    /// let trusting = trellis_http::markdown::Renderer::new().allow_html();
    /// ```
    pub fn allow_html(mut self) -> Self {
        self.options.raw_html = RawHtml::Allow;
        self
    }

    /// Highlights fenced code that names its language, with classes such as `hl-keyword`. Their
    /// colours come with the page, and follow its `color-scheme`.
    ///
    /// ```
    /// let colourful = trellis_http::markdown::Renderer::new().highlight();
    /// ```
    pub fn highlight(mut self) -> Self {
        self.options.highlights = true;
        self
    }

    /// Lets MDX use `view` as the tag `name`, which starts with a capital letter.
    ///
    /// The tag's props are deserialized when the document is rendered, and one that `P` does not
    /// have is an error. For a component with none, `P` is `()`. `view` runs for each request, with
    /// the props and the rendered children, and may use the hooks of a view.
    ///
    /// ```
    /// use trellis_http::markdown::{Document, Renderer};
    /// use trellis_http::view::{View, html};
    ///
    /// #[derive(Clone, serde::Deserialize)]
    /// struct Card {
    ///     title: String,
    /// }
    ///
    /// let renderer = Renderer::new().component("Card", |card: Card, children: View| {
    ///     html! { <aside><b>{card.title}</b>{children}</aside> }
    /// });
    /// renderer.render(Document::parse("a.mdx", r#"<Card title="Tip">Use *this*.</Card>"#)?)?;
    /// # Ok::<_, trellis_http::BoxError>(())
    /// ```
    pub fn component<P, F>(mut self, name: impl Into<String>, view: F) -> Self
    where
        P: DeserializeOwned + Clone + Send + Sync + 'static,
        F: Fn(P, View) -> View + Send + Sync + 'static,
    {
        self.components.insert(name.into(), view);
        self
    }

    /// Does all the work that does not depend on a request. That takes time in proportion to the
    /// text, so keep the page, and render a long text on a thread that may block.
    ///
    /// # Errors
    ///
    /// If MDX has a malformed tag, an unknown component, a wrong prop or an expression. The message
    /// starts with the line: `line 3: ..`. Plain Markdown never fails.
    pub fn render(&self, document: Document) -> Result<Page, BoxError> {
        self.render_in(None, document)
    }

    /// For a document whose links may lead to files in `folder`.
    pub(super) fn render_in(
        &self,
        folder: Option<&Path>,
        document: Document,
    ) -> Result<Page, BoxError> {
        let keeps_styles = self.options.raw_html == RawHtml::Allow;
        let mdx = document.is_mdx().then(|| Mdx::read(&document, &self.components, keeps_styles));
        let body = html::render(&document, mdx.transpose()?.as_ref(), self.options, folder)?;
        Ok(Page::new(document, body, self.clone()))
    }
}

impl fmt::Debug for Renderer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Renderer").field(&self.options).field(&self.components.names()).finish()
    }
}
