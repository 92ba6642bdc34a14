//! The switch for indented output.

use crate::{Element, Next, Request, middleware};

/// An extension of a request whose page is to be indented.
#[derive(Clone, Copy)]
pub(super) struct Indented;

/// A middleware for its whole scope that indents the HTML of views, to read it in development.
///
/// It breaks lines only between block elements, where a browser ignores the space. Text, inline
/// elements, `<pre>`, `<textarea>` and scripts stay as they are, and pages still stream.
///
/// ```
/// use trellis_http::{prelude::*, view::indented};
///
/// let app = server().child(cfg!(debug_assertions).then(indented));
/// ```
#[track_caller]
pub fn indented() -> Element {
    let mark = |mut request: Request, next: Next| {
        request.extensions_mut().insert(Indented);
        next.run(request)
    };
    middleware(mark).name("indented").into()
}
