//! The todo list as a page. Every change is a plain form, answered with a redirect.

mod list;
mod look;

use serde::Deserialize;
use trellis_http::prelude::*;
use trellis_http::view::{Head, View, html};

use self::list::{Filter, Todos};
use self::look::{Notice, Page};
use crate::store::{Changes, Store, Title};

const POLICY: &str = "default-src 'self'; script-src {nonce}; style-src {nonce}; img-src data:";

/// Whether the forms are mounted, for the views.
#[derive(Clone, Copy, PartialEq)]
struct Writable(bool);

pub(crate) fn pages(_: &mut Scope, &writable: &bool) -> Element {
    routes! {
        <Provide value={Writable(writable)}>
            <Route path="/">
                <SecureHeaders />
                <ContentSecurityPolicy policy=POLICY />
                <Layout use=shell />
                <Get handler=index />
                <Route path="/forms">
                    <SameOrigin />
                    <OnError handler=problem />
                    if writable {
                        <Post path="/add" handler=add />
                        <Post path="/:id/edit" handler=edit />
                        <Post path="/:id/delete" handler=remove />
                    } else {
                        <Post path="/*" handler=refuse />
                    }
                </Route>
            </Route>
        </Provide>
    }
}

fn shell(page: View) -> View {
    html! {
        <Head title="Todos" description="A todo list that is rendered on the server" lang="en">
            <link rel="icon" href="data:," />
        </Head>
        {look::base()}
        <Page><Page.Title><a href="/">"Todos"</a></Page.Title>{page}</Page>
    }
}

/// The part of the page's state that is in its URL.
#[derive(Clone, Default, Deserialize)]
struct Shown {
    #[serde(default)]
    filter: Filter,
    rename: Option<String>,
}

#[derive(Deserialize)]
struct Fields {
    title: Option<String>,
    completed: Option<bool>,
}

async fn index(Query(Shown { filter, rename }): Query<Shown>) -> View {
    html! { <Todos {filter} {rename} /> }
}

async fn add(
    Context(store): Context<Store>,
    Query(shown): Query<Shown>,
    Form(fields): Form<Fields>,
) -> Result<Redirect, HttpError> {
    store.create(Title::required(fields.title)?, false, None).await?;
    // A new todo is not done, so that filter would hide it.
    Ok(Redirect::to(if shown.filter == Filter::Done { Filter::All } else { shown.filter }.url()))
}

async fn edit(
    Context(store): Context<Store>,
    Path(id): Path<String>,
    Query(shown): Query<Shown>,
    Form(Fields { title, completed }): Form<Fields>,
) -> Result<Redirect, HttpError> {
    store.update(id, Changes { title: Title::optional(title)?, completed, order: None }).await?;
    Ok(Redirect::to(shown.filter.url()))
}

async fn remove(
    Context(store): Context<Store>,
    Path(id): Path<String>,
    Query(shown): Query<Shown>,
) -> Result<Redirect, HttpError> {
    store.remove(id).await?;
    Ok(Redirect::to(shown.filter.url()))
}

/// For a form on a page from before the switch.
async fn refuse() -> HttpError {
    HttpError::new(StatusCode::FORBIDDEN).with_error("The list is read-only for now")
}

fn problem(error: HttpError) -> (StatusCode, View) {
    let page = html! {
        <Head title={format!("{} · Todos", error.error())} />
        <Notice role="alert">{error.error()} ". Nothing was changed. " <a href="/">"Back to the list"</a></Notice>
    };
    (error.status(), page)
}
