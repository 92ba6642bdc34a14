//! A rendered document, and the view that it makes for each request.

use std::fmt;
use std::mem;
use std::sync::Arc;

use super::html::{Body, HIGHLIGHT_CSS, Part, escape};
use super::links::Link;
use super::mdx::Instance;
use super::{Document, Renderer};
use crate::view::{Render, View, html, raw, view};

/// A [`Document`] that a [`Renderer`] has rendered. It is cheap to clone and to show.
///
/// ```
/// use trellis_http::markdown::Page;
/// use trellis_http::view::{Head, View, html};
///
/// fn post(page: &Page) -> View {
///     html! { <Head title={page.document().title()} /> <article>{page.view()}</article> }
/// }
/// ```
#[derive(Clone)]
pub struct Page(Arc<Inner>);

struct Inner {
    document: Arc<Document>,
    body: Body,
    renderer: Renderer,
}

impl Page {
    /// What it was rendered from.
    pub fn document(&self) -> &Document {
        &self.0.document
    }

    /// Its HTML and its components. Links are as the author wrote them: only
    /// [`Pages`](super::Pages) knows where a link to another file leads.
    pub fn view(&self) -> View {
        self.view_with(&|link| link.written.clone())
    }

    pub(super) fn new(mut document: Document, mut body: Body, renderer: Renderer) -> Self {
        document.outline = Some(mem::take(&mut body.outline));
        Self(Arc::new(Inner { document: Arc::new(document), body, renderer }))
    }

    pub(super) fn shared_document(&self) -> Arc<Document> {
        Arc::clone(&self.0.document)
    }

    pub(super) fn body(&self) -> &Body {
        &self.0.body
    }

    pub(super) fn view_with(&self, url: &dyn Fn(&Link) -> String) -> View {
        let css = self.body().has_highlights.then_some(HIGHLIGHT_CSS);
        html! { {css} {self.fill(&self.body().parts, url)} }
    }

    /// It recurses as deep as components nest, which `mdx` has bounded.
    fn fill(&self, parts: &[Part], url: &dyn Fn(&Link) -> String) -> View {
        let mut view = View::default();
        for part in parts {
            match part {
                Part::Html(html) => raw(html).render(&mut view),
                Part::Link(index) => {
                    raw(escape(&url(&self.body().links[*index]))).render(&mut view)
                }
                Part::Component(instance, children) => {
                    let (instance, children) = (Arc::clone(instance), self.fill(children, url));
                    html! { <Component {instance}>{children}</Component> }.render(&mut view);
                }
            }
        }
        view
    }
}

/// Runs in its place in the page, so that it sees the contexts and boundaries of those around it.
#[view]
fn Component(instance: Instance, children: View) -> View {
    instance(children)
}

/// By what it was made from.
impl PartialEq for Page {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
            || self.document() == other.document() && self.0.renderer == other.0.renderer
    }
}

impl fmt::Debug for Page {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Page").field(&self.document().name()).finish()
    }
}
