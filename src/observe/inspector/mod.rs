//! A page that shows the running tree.
//!
//! The page is static. Its script posts a `Question`, and asks again at each tick of a stream. An
//! answer is about as long as what is on the screen, however large the tree.

mod history;
mod node;
mod rows;
#[cfg(feature = "metrics")]
mod traffic;

use std::time::{Instant, SystemTime};

use http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS,
};
use http::{HeaderMap, Method, StatusCode, Uri};
use serde::Deserialize;
use serde_json::{Value, json};

use self::history::Recorder;
use self::rows::Wanted;
use crate::state::Waiting;
use crate::{
    Auth, Context, Element, Guard, HttpError, IntoResponse, Json, Observer, Request, Response,
    Scope, Shared, component, get, post, provide,
};

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; \
                      img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

/// Serves the inspector at the enclosing route, to those whom `guard` admits.
///
/// It shows the whole root, other servers and domains included, and can change nothing. The
/// manual's page is `docs/inspector.md`.
///
/// ```
/// use trellis_http::{auth::basic_auth, observe::inspector, prelude::*};
///
/// let app = server().child(route("/_inspect").child(inspector(basic_auth([("admin", "s3cret")]))));
/// ```
#[doc(alias("devtools"))]
#[track_caller]
pub fn inspector(guard: impl Gate) -> Element {
    let routes = component(inspector_page, ());
    #[cfg(feature = "openapi")]
    let routes = crate::openapi::hidden().child(routes).into();
    guard.enclose(routes)
}

/// What may stand before the [`inspector`]: any of the [`Auth`] components, or a
/// [`guard`](crate::guard) with a condition of your own.
///
/// ```
/// use trellis_http::{auth::guard, observe::inspector, prelude::*};
///
/// async fn is_local(request: &Request) -> bool {
///     request.peer_addr().is_some_and(|peer| peer.ip().is_loopback())
/// }
///
/// // Behind a proxy on the same machine, every request would be local.
/// let tools = route("/_inspect").child(inspector(guard(is_local)));
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot guard the inspector",
    note = "pass `basic_auth(..)`, another of the auth components, or `guard(condition)`"
)]
pub trait Gate: sealed::Gate {}

mod sealed {
    pub trait Gate {
        #[track_caller]
        fn enclose(self, routes: crate::Element) -> crate::Element;
    }
}

macro_rules! gates {
    ($($guard:ty),+) => {$(
        impl Gate for $guard {}

        impl sealed::Gate for $guard {
            fn enclose(mut self, routes: Element) -> Element {
                if self.scope.prefix.is_some() {
                    self.scope.refuse("with `.path`, it could leave the inspector unguarded");
                }
                self.child(routes).into()
            }
        }
    )+};
}

gates!(Auth, Guard);

fn inspector_page(cx: &mut Scope, _: &()) -> Element {
    let (observer, recorder) = (cx.use_context::<Observer>(), cx.use_ref(Recorder::default));
    let recording = recorder.clone();
    cx.use_task((), move || {
        let events = observer.subscribe();
        async move { recording.record(events).await }
    });
    provide(recorder).child(get("", page)).child(post("", answer)).into()
}

/// The query picks the file, so that the page finds them whatever its own path is.
async fn page(Context(recorder): Context<Shared<Recorder>>, request: Request) -> Response {
    let (kind, text) = match request.query() {
        Some("ticks") => return recorder.ticks().into_response(),
        Some("script") => ("text/javascript; charset=utf-8", include_str!("page.js")),
        Some("charts") => ("text/javascript; charset=utf-8", include_str!("charts.js")),
        Some("style") => ("text/css; charset=utf-8", include_str!("page.css")),
        _ => ("text/html; charset=utf-8", include_str!("page.html")),
    };
    let headers = [
        (CONTENT_TYPE, kind),
        (CACHE_CONTROL, "no-store"),
        (CONTENT_SECURITY_POLICY, POLICY),
        (REFERRER_POLICY, "no-referrer"),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    (headers, text).into_response()
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Question {
    Rows(Wanted),
    Node(rows::Id),
    Explain {
        method: String,
        url: String,
        #[serde(default)]
        headers: String,
    },
    History,
    Waiting,
    #[cfg(feature = "metrics")]
    Traffic(Vec<rows::Id>),
}

async fn answer(
    Context(observer): Context<Observer>,
    Context(recorder): Context<Shared<Recorder>>,
    Json(question): Json<Question>,
) -> Result<Json<Value>, HttpError> {
    recorder.begin(&observer).await;
    let answer = match question {
        Question::Rows(wanted) => observer.read_tree(move |top| json!(wanted.rows(top))).await,
        Question::Node(id) => {
            observer.read_tree(move |top| json!(top.find(id.0).map(node::facts))).await
        }
        Question::Explain { method, url, headers } => {
            let (method, target) = request_line(&method, &url)?;
            Ok(observer.routes().explain_with(method, target, fields(&headers)?).await.into())
        }
        Question::History => Ok(recorder.history()),
        Question::Waiting => Ok(waiting(&observer.waiting().await)),
        #[cfg(feature = "metrics")]
        Question::Traffic(ids) => observer.read_tree(move |top| traffic::read(top, &ids)).await,
    };
    answer.map(Json).map_err(HttpError::internal)
}

/// The oldest, and how many there are in all.
fn waiting(all: &[Waiting]) -> Value {
    const SHOWN: usize = 100;
    let now = (Instant::now(), SystemTime::now());
    let shown = all.iter().take(SHOWN).map(|waiting| {
        // In whole seconds, so that the page finds it unchanged from one answer to the next.
        let since = history::millis(now.1 - now.0.saturating_duration_since(waiting.since()));
        let time = (since / 1e3).floor() * 1e3;
        json!({ "name": waiting.name(), "time": time, "error": waiting.error().to_string() })
    });
    json!({ "count": all.len(), "shown": shown.collect::<Value>() })
}

/// Takes a URL as people type one, and encodes it as a browser would.
fn request_line(method: &str, url: &str) -> Result<(Method, Uri), HttpError> {
    use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
    const ENCODED: &AsciiSet = &CONTROLS.add(b' ').add(b'<').add(b'>').add(b'`').add(b'"');

    let refusal = |text| HttpError::new(StatusCode::BAD_REQUEST).with_message(text);
    let url = utf8_percent_encode(url.trim(), ENCODED).to_string();
    let target = url.parse().ok().filter(|uri: &Uri| uri.path().starts_with('/'));
    Ok((
        method.trim().to_ascii_uppercase().parse().map_err(|_| refusal("that is not a method"))?,
        target
            .ok_or_else(|| refusal("write a path such as /a/b, or a URL such as http://host/a"))?,
    ))
}

/// Takes `name: value`, with `;` between several.
fn fields(text: &str) -> Result<HeaderMap, HttpError> {
    let field = |line: &str| {
        let (name, value) = line.split_once(':')?;
        Some((name.trim().parse().ok()?, value.trim().parse().ok()?))
    };
    let lines = text.split(';').filter(|line| !line.trim().is_empty()).take(100);
    let refusal = || {
        HttpError::new(StatusCode::BAD_REQUEST)
            .with_message("write headers as `name: value; name: value`")
    };
    lines.map(field).collect::<Option<_>>().ok_or_else(refusal)
}
