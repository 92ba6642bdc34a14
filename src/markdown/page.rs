//! A loaded page, its endpoint, and its two forms.

use std::sync::Arc;

use http::StatusCode;
use serde_json::json;

use super::accept::{self, Format};
use super::{Document, Settings, caching, html, links};
use crate::view::{Head, View, html, raw, use_nonce, view};
use crate::{
    BoxError, Element, HttpError, IntoResponse, Json, Needs, Request, Response, Scope, fragment,
    get, literal,
};

#[derive(PartialEq)]
pub(super) struct Page {
    pub(super) document: Arc<Document>,
    html: String,
    /// Stands in `html` for the way to the top of the folder. As a hash of the text, it cannot be
    /// part of that text.
    base: String,
    settings: Arc<Settings>,
}

impl Page {
    pub(super) fn load(name: &str, text: &str, settings: &Arc<Settings>) -> Result<Self, BoxError> {
        let mut document = Document::parse(name, text)?;
        settings.transforms.iter().try_for_each(|transform| transform(&mut document))?;
        let base = caching::digest(&document.content);
        let html = html::render(&document, &base, settings.allows_html);
        Ok(Self {
            document: Arc::new(document.sealed()),
            html,
            base,
            settings: Arc::clone(settings),
        })
    }

    fn answer(self: Arc<Self>, request: &Request) -> Result<Form, HttpError> {
        let Document { data, content, .. } = &*self.document;
        match accept::choose(request.headers()) {
            Some(Format::Json) => Ok(Form::Json(Json(json!({ "data": data, "content": content })))),
            Some(Format::Html) => {
                let depth = links::segments(self.document.name().split('/')).len();
                let way_up = links::way_up(request.path(), depth);
                Ok(Form::Html(html! { <Article page={self} {way_up} /> }))
            }
            None => Err(HttpError::new(StatusCode::NOT_ACCEPTABLE)
                .with_message("a page is `text/html` or `application/json`")),
        }
    }
}

pub(super) fn page(_: &mut Scope, page: &Option<Arc<Page>>) -> Element {
    let Some(page) = page else { return Element::default() };
    let endpoint = |path: String| {
        let page = Arc::clone(page);
        get(path, move |request: Request| async move { page.answer(&request) }).overridable()
    };
    // A name whose accents are stored apart from their letters answers to both spellings.
    let stored = links::segments(page.document.name().split('/'));
    let is_composed = stored.iter().all(|segment| unicode_normalization::is_nfc(segment));
    let stored = stored.into_iter().map(|segment| format!("/{}", literal(segment)));
    fragment()
        .child(endpoint(page.document.path()))
        .child((!is_composed).then(|| endpoint(stored.collect())))
        .into()
}

#[view]
fn Article(page: Arc<Page>, way_up: String) -> View {
    let (Page { document, html, base, settings }, nonce) = (&*page, use_nonce());
    let url =
        |url: &String| if links::is_relative(url) { way_up.clone() + url } else { url.clone() };
    html! {
        <Head title={document.title()} description={document.description().map(str::to_owned)}>
            for sheet in &settings.stylesheets { <link rel="stylesheet" href={url(sheet)} {nonce} /> }
            for script in &settings.scripts { <script defer src={url(script)} {nonce} /> }
        </Head>
        {raw(html.replace(base, &way_up))}
    }
}

enum Form {
    Html(View),
    Json(Json<serde_json::Value>),
}

impl IntoResponse for Form {
    fn into_response(self) -> Response {
        match self {
            Self::Html(view) => view.into_response(),
            Self::Json(json) => json.into_response(),
        }
    }

    fn declare(needs: &mut Needs) {
        View::declare(needs);
    }
}
