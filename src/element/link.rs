//! A route as a type, which mounts its endpoint and builds its URLs.
//!
//! A URL is given out only after it has been matched and parsed as a request's would be, and has
//! come back as the same value.

use std::fmt;

use http::Method;
use serde_core::Serialize;
use serde_core::de::DeserializeOwned;

use self::__link::TakesLink;
use super::{Endpoint, on};
use crate::handler::{Handler, HttpError, parse_params, parse_query};
use crate::host::Limits;
use crate::router::{DecodedPath, Pattern};

macro_rules! methods {
    ($($name:ident $method:ident,)+) => {$(
        #[doc = concat!("Answers ", stringify!($method), ", as [`on`](Self::on) does.")]
        #[track_caller]
        fn $name<Args: TakesLink<Self>>(handler: impl Handler<Args>) -> Endpoint {
            Self::on(Method::$method, handler)
        }
    )+};
}

/// A route with the types of its parameters and its query. Derive it.
///
/// Each parameter of the pattern is a field of that name, and one more may be marked as the query.
/// The struct is an extractor, which its handlers take first.
///
/// ```
/// use trellis_http::{links::Link, prelude::*};
///
/// #[derive(Link, PartialEq)]
/// #[url("/users/:name/posts")]
/// struct Posts {
///     name: String,
///     #[url(query)]
///     paging: Paging,
/// }
///
/// #[derive(serde::Serialize, serde::Deserialize, PartialEq)]
/// struct Paging {
///     page: Option<u32>,
/// }
///
/// let endpoint = Posts::get(|posts: Posts| async move { format!("by {}", posts.name) });
///
/// let link = Posts { name: "a/b".into(), paging: Paging { page: Some(2) } };
/// assert_eq!(link.url()?, "/users/a%2Fb/posts?page=2");
/// # Ok::<(), trellis_http::links::LinkError>(())
/// ```
pub trait Link: Sized + PartialEq + 'static {
    /// The pattern, which like any is relative to the enclosing route.
    const PATTERN: &'static str;

    /// The parameters' types, as a tuple.
    type Params: DeserializeOwned;

    /// The query's type, or `()`.
    type Query: Serialize + DeserializeOwned;

    #[doc(hidden)]
    fn __join(params: Self::Params, query: Self::Query) -> Self;

    #[doc(hidden)]
    fn __split(&self) -> (Result<Vec<String>, LinkError>, &Self::Query);

    /// The path and query that bring this same value to the handler.
    ///
    /// # Errors
    ///
    /// If no URL can: a parameter is empty, `.` or `..`, or holds NUL or the text that ends it in a
    /// mixed segment; a value would not be read back unchanged from the URL; or the URL is longer than 8 KiB.
    fn url(&self) -> Result<String, LinkError> {
        self.url_under("")
    }

    /// As [`url`](Self::url), for an endpoint that is mounted in `route(prefix)`. Write each of the
    /// prefix's own parameters as a [`literal`](crate::literal) of its value.
    ///
    /// # Errors
    ///
    /// As [`url`](Self::url), or if `prefix` has a parameter or an origin.
    fn url_under(&self, prefix: impl AsRef<str>) -> Result<String, LinkError> {
        build(self, prefix.as_ref())
            .map_err(|reason| LinkError(format!("no URL for {}: {reason}", Self::PATTERN)))
    }

    /// The endpoint for `method`. The handler's first argument has to be this link.
    #[track_caller]
    fn on<Args: TakesLink<Self>>(method: Method, handler: impl Handler<Args>) -> Endpoint {
        on(method, Self::PATTERN, handler)
    }

    methods! {
        get GET,
        post POST,
        put PUT,
        patch PATCH,
        delete DELETE,
    }
}

fn build<L: Link>(link: &L, prefix: &str) -> Result<String, String> {
    if prefix.contains("://") {
        return Err(format!(
            "the prefix {prefix:?} is not a path; put the origin before the result"
        ));
    }
    let pattern = Pattern::default().join(prefix).and_then(|prefix| prefix.join(L::PATTERN));
    let pattern = pattern.map_err(|error| error.message().to_owned())?;
    let (values, query) = link.__split();
    let values = values.map_err(|error| error.0)?;
    if values.len() != pattern.names().len() {
        return Err(format!(
            "the prefix {prefix:?} has a parameter; give its value with `literal`"
        ));
    }
    let path = pattern.fill(&values);
    let query = serde_html_form::to_string(query).map_err(|error| format!("its query: {error}"))?;

    let decoded = DecodedPath::parse(&path).map_err(|problem| format!("its path {problem}"))?;
    let captured = pattern.captures(&decoded).filter(|captured| *captured == values);
    let captured = captured
        .ok_or("a parameter is empty, or contains the text that follows it in the pattern")?;
    let read = self::query::<L>(&query).map_err(|error| {
        let problem = error.message().unwrap_or_default();
        format!("{problem}; a list that may be empty needs `#[serde(default)]`")
    })?;
    let params = parse_params(pattern.names().zip(captured));
    if !params.is_some_and(|params| L::__join(params, read) == *link) {
        return Err("a value would not be read back unchanged from the URL".into());
    }
    let url = if query.is_empty() { path } else { format!("{path}?{query}") };
    match Limits::default().target_bytes {
        limit if url.len() > limit => Err(format!("it would be longer than {limit} bytes")),
        _ => Ok(url),
    }
}

/// A link with no query of its own passes over whatever a client has added.
fn query<L: Link>(text: &str) -> Result<L::Query, HttpError> {
    parse_query(if size_of::<L::Query>() == 0 { "" } else { text })
}

/// Why no URL can carry a [`Link`]'s values. As a handler's error it is a logged 500.
///
/// ```
/// use trellis_http::links::Link;
///
/// #[derive(Link, PartialEq)]
/// #[url("/files/:name")]
/// struct File {
///     name: String,
/// }
///
/// let error = File { name: "..".into() }.url().unwrap_err();
/// assert_eq!(error.to_string(), "no URL for /files/:name: its path has a `.` or `..` segment");
/// ```
#[derive(Clone, Debug)]
pub struct LinkError(String);

impl fmt::Display for LinkError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for LinkError {}

impl From<LinkError> for HttpError {
    fn from(error: LinkError) -> Self {
        Self::internal(error)
    }
}

/// What the derive expands to. It is no part of the API, and changes with that.
#[allow(missing_docs, reason = "it is hidden")]
pub mod __link {
    use serde_core::Serialize;

    use super::{Link, LinkError, query};
    use crate::handler::{FromRequest, HttpError, Path, Request};

    #[diagnostic::on_unimplemented(
        message = "this handler does not take `{L}` as its first argument",
        note = "the link holds the route's parameters and query; take it first, even if you do not use it"
    )]
    pub trait TakesLink<L>: 'static {}

    macro_rules! takes_link {
        ($($first:ident $($rest:ident)*)?) => {
            #[diagnostic::do_not_recommend]
            impl<L: 'static, $($first: 'static, $($rest: 'static),*)?> TakesLink<L> for ((L, $($first, $($rest),*)?),) {}
            #[diagnostic::do_not_recommend]
            impl<L: 'static, $($first: 'static, $($rest: 'static),*)?> TakesLink<L> for ((L, $($first, $($rest),*)?), Request) {}
            $(takes_link!($($rest)*);)?
        };
    }

    takes_link!(A B C D E F G H I J K);

    /// One parameter as text, written as a form's value is.
    pub fn text(value: &impl Serialize) -> Result<String, LinkError> {
        let form = serde_html_form::to_string([("", value)]).ok();
        let pairs =
            form.and_then(|form| serde_html_form::from_str::<Vec<(String, String)>>(&form).ok());
        match pairs.as_deref() {
            Some([(_, text)]) => Ok(text.clone()),
            _ => Err(LinkError("a parameter is not one text, number or plain variant".into())),
        }
    }

    pub async fn extract<L: Link>(request: &mut Request) -> Result<L, HttpError> {
        let Path(params) = Path::from_request(request).await?;
        Ok(L::__join(params, query::<L>(request.query().unwrap_or_default())?))
    }
}
