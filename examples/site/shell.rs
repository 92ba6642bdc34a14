//! What stands around each page: the menu, the styles, and the script that reloads it.

use trellis_http::markdown::Pages;
use trellis_http::observe::Observer;
use trellis_http::prelude::*;
use trellis_http::view::{Css, Head, View, html, script, use_context, use_request, view};

/// Differs whenever a page would look different.
pub(crate) fn revision(observer: &Observer, site: &Pages) -> String {
    format!("{} {:?}", observer.routes().version(), site.errors())
}

pub(crate) fn shell(page: View) -> View {
    let revision = revision(&use_context(), &use_context());
    html! {
        <Head lang="en"><link rel="icon" href="data:," /></Head>
        {Css::new(include_str!("look.css"))}
        <Menu />
        <main data-revision={revision}><Refusals />{page}</main>
        {script(include_str!("reload.js"))}
    }
}

#[view]
fn Menu() -> View {
    let (mut documents, request) = (use_context::<Pages>().documents(), use_request());
    documents
        .sort_by_cached_key(|document| (document.path() != "/", document.title().to_lowercase()));
    let here = format!("/{}", request.path().trim_matches('/'));
    html! {
        <nav aria-label="Pages">
            for document in documents {
                <a href={document.path()} aria-current={(document.path() == here).then_some("page")}>
                    {document.title()}
                </a>
            }
        </nav>
    }
}

#[view]
fn Refusals() -> View {
    html! {
        for error in use_context::<Pages>().errors().values() {
            <p role="alert">{error.to_string()}</p>
        }
    }
}

pub(crate) fn problem(error: HttpError) -> (StatusCode, View) {
    let page = html! {
        <Head title={error.error().to_owned()} />
        <h1>{error.error()}</h1>
        <p>"Choose a page from the menu."</p>
    };
    (error.status(), page)
}
