//! Components' CSS as one file.

use std::collections::HashSet;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use super::Css;
use crate::support::versioned;
use crate::{Bytes, Element, Next, Request, fragment, get, middleware};

/// Serves `css` as one file at `path`. Pages in its scope link to that, and carry only the CSS
/// that it lacks.
///
/// The link holds a hash of the file, so browsers keep it for good and still see every change.
///
/// ```
/// use trellis_http::prelude::*;
/// use trellis_http::view::{Css, styled, stylesheet};
///
/// styled! { Button = <button> { "padding: 0.5rem" } }
///
/// let app = server().child(stylesheet("/app.css", [Css::new("body { margin: 0 }"), Button::css()]));
/// ```
pub fn stylesheet(path: impl Into<String>, css: impl IntoIterator<Item = Css>) -> Stylesheet {
    Stylesheet { path: path.into(), href: None, css: css.into_iter().collect() }
}

/// The settings of [`stylesheet`].
///
/// ```
/// use trellis_http::prelude::*;
/// use trellis_http::view::{Css, stylesheet};
///
/// let sheet = stylesheet("/app.css", [Css::new("a { color: teal }")]).href("/shop/app.css");
/// let shop = route("/shop").child(sheet);
/// ```
#[derive(Debug, PartialEq)]
#[must_use = "an element does nothing until it is mounted"]
pub struct Stylesheet {
    path: String,
    href: Option<String>,
    css: Vec<Css>,
}

impl Stylesheet {
    /// The URL by which a browser reaches the file, if that is not its path: inside a
    /// [`route`](crate::route), behind a prefix, or on a CDN.
    pub fn href(mut self, url: impl Into<String>) -> Self {
        self.href = Some(url.into());
        self
    }
}

struct File {
    text: Bytes,
    hash: String,
    href: Arc<str>,
    holds: HashSet<Css>,
}

/// The files that a request's page can link to, as an extension of the request.
#[derive(Clone, Default)]
pub(in crate::view) struct Linked(Vec<Arc<File>>);

impl Linked {
    pub(in crate::view) fn href(&self, css: &Css) -> Option<&Arc<str>> {
        self.0.iter().find(|file| file.holds.contains(css)).map(|file| &file.href)
    }
}

impl From<Stylesheet> for Element {
    #[track_caller]
    fn from(sheet: Stylesheet) -> Self {
        let mut holds = HashSet::new();
        let distinct = sheet.css.iter().filter(|css| holds.insert(Css::clone(css)));
        let text: String = distinct.flat_map(|css| [css.as_str(), "\n"]).collect();
        let mut hasher = DefaultHasher::new();
        text.hash(&mut hasher);
        let hash = format!("{:016x}", hasher.finish());
        let href = format!("{}?v={hash}", sheet.href.as_ref().unwrap_or(&sheet.path));
        let file = Arc::new(File { text: text.into(), hash, href: href.into(), holds });

        let (served, sheet) = (Arc::clone(&file), Arc::new(sheet));
        let link = move |mut request: Request, next: Next| {
            request.extensions_mut().get_or_insert_default::<Linked>().0.push(file);
            next.run(request)
        };
        let serve = move |request: Request| async move {
            versioned::answer(
                &request,
                &served.hash,
                "text/css; charset=utf-8",
                served.text.clone(),
            )
        };
        fragment()
            .child(middleware(link).name("stylesheet").deps(Arc::clone(&sheet)))
            .child(get(sheet.path.clone(), serve).deps(sheet))
            .into()
    }
}
