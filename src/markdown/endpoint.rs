//! A page's routes, and its two forms.

use std::sync::Arc;

use http::header::ALLOW;
use http::{HeaderValue, Method, StatusCode};
use serde_json::json;

use super::accept::{self, Format};
use super::links::{self, Link};
use super::{Document, Page, names};
use crate::view::{Head, View, html, use_context, use_nonce, view};
use crate::{
    Element, HttpError, IntoResponse, Json, Needs, Request, Response, Scope, Source, any,
    error_boundary, fragment, get, literal,
};

/// What the pages of one set share.
#[derive(PartialEq)]
pub(super) struct Site {
    pub(super) source: Source<Page>,
    pub(super) stylesheets: Vec<String>,
    pub(super) scripts: Vec<String>,
}

pub(super) fn endpoints(_: &mut Scope, page: &Page) -> Element {
    let name = page.document().name();
    if names::is_private(name) {
        return Element::default();
    }
    let own = patterns(&names::segments(name)).map(|(pattern, depth)| {
        let page = page.clone();
        get(pattern, move |request: Request| async move { answer(page, depth, &request) })
            .overridable()
    });
    // The router prefers `get` to `any`, so a README gives way to an index whenever there is one.
    let folder = names::readme_folder(name).map(names::split);
    let as_index = folder.iter().flat_map(|folder| patterns(folder)).map(|(pattern, depth)| {
        let page = page.clone();
        any(pattern, move |request: Request| async move { answer(page, depth, &request) })
            .overridable()
    });
    // A folder may have both `README.md` and `readme.md`. Each keeps its own path then.
    let as_index = folder.is_some().then(|| error_boundary(|_| fragment()).children(as_index));
    fragment().children(own).child(as_index).into()
}

/// Each with its depth. A name whose accents are stored apart from their letters answers to both
/// spellings.
fn patterns(segments: &[&str]) -> impl Iterator<Item = (String, usize)> + use<> {
    let is_composed = segments.iter().all(|segment| unicode_normalization::is_nfc(segment));
    let stored = segments.iter().map(|segment| format!("/{}", literal(segment)));
    let stored = (!is_composed).then(|| stored.collect());
    let (composed, depth) = (format!("/{}", names::join(segments)), segments.len());
    [composed].into_iter().chain(stored).map(move |pattern| (pattern, depth))
}

fn answer(page: Page, depth: usize, request: &Request) -> Result<Form, HttpError> {
    if !matches!(*request.method(), Method::GET | Method::HEAD) {
        return Ok(Form::Other(other_method(request.method())));
    }
    let Document { data, content, .. } = page.document();
    match accept::choose(request.headers()) {
        Some(Format::Json) => {
            Ok(Form::Other(Json(json!({ "data": data, "content": content })).into_response()))
        }
        Some(Format::Html) => {
            let way_up = links::way_up(request.path(), depth);
            Ok(Form::Html(html! { <Article {page} {way_up} /> }))
        }
        None => Err(HttpError::new(StatusCode::NOT_ACCEPTABLE)
            .with_message("a page is `text/html` or `application/json`")),
    }
}

/// What the router answers for a path that has only a GET endpoint.
fn other_method(method: &Method) -> Response {
    let mut response = match *method {
        Method::OPTIONS => StatusCode::NO_CONTENT.into_response(),
        _ => HttpError::new(StatusCode::METHOD_NOT_ALLOWED).into_response(),
    };
    response.headers_mut().insert(ALLOW, HeaderValue::from_static("GET, HEAD, OPTIONS"));
    response
}

#[view]
fn Article(page: Page, way_up: String) -> View {
    let (site, document, nonce) = (use_context::<Arc<Site>>(), page.document(), use_nonce());
    let url =
        |url: &String| if links::is_relative(url) { way_up.clone() + url } else { url.clone() };
    let has_page =
        |name: &str| names::spellings(name).any(|key| site.source.collection().get(&key).is_some());
    html! {
        <Head title={document.title()} description={document.description().map(str::to_owned)}>
            for sheet in &site.stylesheets { <link rel="stylesheet" href={url(sheet)} {nonce} /> }
            for script in &site.scripts { <script defer src={url(script)} {nonce} /> }
        </Head>
        {page.view_with(&|link: &Link| link.url(&way_up, has_page))}
    }
}

enum Form {
    Html(View),
    Other(Response),
}

impl IntoResponse for Form {
    fn into_response(self) -> Response {
        match self {
            Self::Html(view) => view.into_response(),
            Self::Other(response) => response,
        }
    }

    fn declare(needs: &mut Needs) {
        View::declare(needs);
    }
}
