//! What a view can ask about its surroundings.

use std::any::type_name;
use std::panic;
use std::sync::Arc;

use http::header::{
    CACHE_CONTROL, CONTENT_DISPOSITION, CONTENT_TYPE, ETAG, EXPIRES, LAST_MODIFIED, SET_COOKIE,
};
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use parking_lot::Mutex;

use super::Nonce;
use super::render::Position;
use crate::{HttpError, Request, Shared};

/// The request that is being answered, without its body.
///
/// It works in any component, in a layout, and in a handler that returns a [`View`](super::View).
/// In a [`Memo`](super::Memo) or outside a request, it fails the view.
///
/// ```
/// use trellis_http::view::{View, html, use_request, view};
///
/// #[view]
/// fn Link(to: &'static str, children: View) -> View {
///     let is_here = use_request().path() == to;
///     html! { <a href={to} aria-current={is_here.then_some("page")}>{children}</a> }
/// }
/// ```
pub fn use_request() -> Shared<Request> {
    let request = Position::current().and_then(|place| place.page.request.clone());
    request.unwrap_or_else(|| give_up("`use_request` was called where there is no request".into()))
}

/// The response's status and headers, to change until its first byte is sent. If the page fails, its
/// error keeps the headers, but for those about its content and its caching.
///
/// ```
/// use trellis_http::http::StatusCode;
/// use trellis_http::view::{View, html, use_response, view};
///
/// #[view]
/// fn Gone() -> View {
///     let response = use_response();
///     response.set_status(StatusCode::GONE);
///     response.set_header("cache-control", "no-store");
///     html! { <h1>"This page is gone"</h1> }
/// }
/// ```
pub fn use_response() -> ResponseHead {
    Position::current().map(|place| place.page.response.clone()).unwrap_or_default()
}

/// The value of the nearest [`Provide`](super::Provide) of this type, or else of the nearest
/// [`provide`](crate::provide) in the route tree. With neither, it fails the view.
///
/// That unwinds; under `panic = "abort"`, call [`try_use_context`].
///
/// ```
/// use trellis_http::view::{View, html, use_context, view};
///
/// #[derive(Clone)]
/// struct Shop(String);
///
/// #[view]
/// fn Banner() -> View {
///     html! { <h1>{use_context::<Shop>().0}</h1> }
/// }
/// ```
pub fn use_context<T: Clone + 'static>() -> T {
    try_use_context()
        .unwrap_or_else(|| give_up(format!("nothing provides the context `{}`", type_name::<T>())))
}

/// As [`use_context`], for a context that may be absent.
///
/// ```
/// assert_eq!(trellis_http::view::try_use_context::<u8>(), None);
/// ```
pub fn try_use_context<T: Clone + 'static>() -> Option<T> {
    Position::current()?.context().cloned()
}

/// The request's [`Nonce`], for a `<script>` or a `<style>` that you write yourself. A
/// [`Memo`](super::Memo)'s part has no request, so use [`script`](super::script) there.
///
/// ```
/// use trellis_http::view::{html, use_nonce};
///
/// let tag = html! { <script src="/app.js" nonce={use_nonce()}></script> };
/// ```
pub fn use_nonce() -> Option<String> {
    Position::current()?.page.nonce().map(Nonce::to_string)
}

/// A new id for an element, to tie it to a label or a description.
///
/// It is unique in the page, and differs from those of any other response, such as a fragment that
/// is fetched into the page. A [`Memo`](super::Memo)'s part has new ids each time that it is used.
/// It needs no escaping in a selector or a URL.
///
/// ```
/// use trellis_http::view::{View, html, use_id, view};
///
/// #[view]
/// fn Field(label: String) -> View {
///     let id = use_id();
///     html! { <label for={id}>{label}</label> <input {id}> }
/// }
/// ```
pub fn use_id() -> String {
    Position::current().unwrap_or_default().page.ids.next()
}

/// There is no value to return, so the component is left as if it had panicked.
fn give_up(reason: String) -> ! {
    if Position::current().is_none() {
        tracing::error!(target: "trellis_http", reason, "a view's hook was called outside any view");
    }
    panic::resume_unwind(Box::new(reason))
}

/// What [`use_response`] gives. Each method tells whether it came in time.
///
/// ```
/// use trellis_http::view::{View, html, use_response};
///
/// async fn page() -> View {
///     let is_in_time = use_response().set_header("cache-control", "no-store");
///     html! { <p>{is_in_time}</p> }
/// }
/// ```
#[derive(Clone, Debug, Default)]
pub struct ResponseHead(Arc<Mutex<Option<ResponseEdits>>>);

#[derive(Debug, Default)]
struct ResponseEdits {
    status: Option<StatusCode>,
    headers: HeaderMap,
}

impl ResponseHead {
    /// Sets the status, over the one that the handler gave.
    pub fn set_status(&self, status: StatusCode) -> bool {
        self.change(|changes| changes.status = Some(status))
    }

    /// Sets a header, in place of any of that name; `Set-Cookie` is added. A name or a value that
    /// is not valid in a header is logged and left out.
    pub fn set_header(
        &self,
        name: impl TryInto<HeaderName>,
        value: impl TryInto<HeaderValue>,
    ) -> bool {
        let (Ok(name), Ok(value)) = (name.try_into(), value.try_into()) else {
            tracing::error!(target: "trellis_http", "a view set a header that is not valid");
            return false;
        };
        self.change(|changes| put(&mut changes.headers, name, value))
    }

    pub(super) fn open() -> Self {
        Self(Arc::new(Mutex::new(Some(ResponseEdits::default()))))
    }

    pub(super) fn close(&self, response: &mut crate::Response) {
        let Some(ResponseEdits { status, headers }) = self.0.lock().take() else { return };
        // What was said of a page does not hold for the error that has taken its place.
        let has_failed = response.extensions().get::<HttpError>().is_some();
        let describes_page = |name: &HeaderName| {
            [CACHE_CONTROL, CONTENT_DISPOSITION, CONTENT_TYPE, ETAG, EXPIRES, LAST_MODIFIED]
                .contains(name)
        };
        *response.status_mut() = status.filter(|_| !has_failed).unwrap_or(response.status());
        for (name, value) in
            headers.iter().filter(|(name, _)| !(has_failed && describes_page(name)))
        {
            put(response.headers_mut(), name.clone(), value.clone());
        }
    }

    fn change(&self, change: impl FnOnce(&mut ResponseEdits)) -> bool {
        let is_in_time = self.0.lock().as_mut().map(change).is_some();
        if !is_in_time {
            tracing::warn!(target: "trellis_http", "a view cannot set the status or headers after they have been sent");
        }
        is_in_time
    }
}

fn put(headers: &mut HeaderMap, name: HeaderName, value: HeaderValue) {
    // A map that is full goes without it.
    let _ = match name {
        SET_COOKIE => headers.try_append(name, value).map(drop),
        _ => headers.try_insert(name, value).map(drop),
    };
}
