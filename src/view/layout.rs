//! Layouts: nodes of the route tree that put pages inside other views.

use std::any::{TypeId, type_name};
use std::fmt;
use std::sync::Arc;

use super::markup::{Slot, Wrapper};
use super::respond::{Phase, answer};
use super::{Render, View};
use crate::support::builder::parent;
use crate::{Contexts, Element, Key, Next, Request, Scope, component, middleware};

/// Puts each page in its scope inside the view that `wrap` makes of it.
///
/// It covers routes as a [`middleware`] does, so layouts nest as routes do. `wrap` runs as a
/// component, and can read the request and contexts. Responses that are not views pass unchanged.
///
/// ```
/// use trellis_http::prelude::*;
/// use trellis_http::view::{View, html, layout};
///
/// fn shell(page: View) -> View {
///     html! { <nav><a href="/">"Home"</a></nav> <main>{page}</main> }
/// }
///
/// let site = server().child(layout(shell)).child(get("/", || async { html! { <h1>"Hi"</h1> } }));
/// ```
pub fn layout<F, R>(wrap: F) -> Layout
where
    F: Fn(View) -> R + Send + Sync + 'static,
    R: Render,
{
    let wrap = Wrap {
        function: Arc::new(move |page| View::of(wrap(page))),
        name: type_name::<F>(),
        stateless: (size_of::<F>() == 0).then(TypeId::of::<F>),
    };
    Layout { wrap, children: Vec::new(), key: None }
}

/// The node that [`layout`] makes.
///
/// ```
/// use trellis_http::prelude::*;
/// use trellis_http::view::{View, html, layout};
///
/// let framed = layout(|page: View| html! { <main>{page}</main> })
///     .child(get("/framed", || async { html! { "Only this page" } }));
/// ```
#[derive(PartialEq)]
#[must_use = "an element does nothing until it is mounted"]
pub struct Layout {
    wrap: Wrap,
    children: Vec<Element>,
    key: Option<Key>,
}

parent!(Layout);

impl From<Layout> for Element {
    #[track_caller]
    fn from(mut layout: Layout) -> Self {
        let key = layout.key.take();
        key.into_iter().fold(component(laid_out, layout), Self::key)
    }
}

fn laid_out(cx: &mut Scope, layout: &Layout) -> Element {
    let (wrap, contexts) = (layout.wrap.clone(), cx.use_contexts());
    let deps = (wrap.clone(), contexts.clone());
    let enter = move |mut request: Request, next: Next| {
        let outer = request.extensions_mut().remove();
        let layouts = Layouts(Arc::new(Enclosing { wrap, contexts: contexts.clone(), outer }));
        request.extensions_mut().insert(layouts);
        answer(request, next, contexts, Phase::Layout)
    };
    let layer = middleware(enter).name(layout.wrap.name).deps(deps);
    layout.children.iter().cloned().fold(layer, |layer, child| layer.child(child)).into()
}

impl fmt::Debug for Layout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Layout").field(&self.wrap.name).finish()
    }
}

#[derive(Clone)]
struct Wrap {
    function: Arc<dyn Fn(View) -> View + Send + Sync>,
    name: &'static str,
    /// Two functions of one type that captures nothing are the same.
    stateless: Option<TypeId>,
}

impl PartialEq for Wrap {
    fn eq(&self, other: &Self) -> bool {
        let is_same_type = self.stateless.is_some() && self.stateless == other.stateless;
        is_same_type || Arc::ptr_eq(&self.function, &other.function)
    }
}

/// Those that a request has passed, as an extension of it. The innermost is first.
#[derive(Clone)]
pub(super) struct Layouts(Arc<Enclosing>);

struct Enclosing {
    wrap: Wrap,
    contexts: Contexts,
    outer: Option<Layouts>,
}

impl Layouts {
    /// The page and each layout see the contexts of their own place in the route tree.
    pub(super) fn around(&self, mut page: View, contexts: Contexts) -> View {
        page = page.inside(Wrapper::Nested(contexts));
        for enclosing in
            std::iter::successors(Some(&self.0), |enclosing| Some(&enclosing.outer.as_ref()?.0))
        {
            let wrap = Arc::clone(&enclosing.wrap.function);
            let wrapped = View::of(Slot::Call(Box::new(move || wrap(page))));
            page = wrapped.inside(Wrapper::Nested(enclosing.contexts.clone()));
        }
        page
    }
}
