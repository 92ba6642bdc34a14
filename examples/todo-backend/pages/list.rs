//! The views of the list. Each async one asks the store itself, and they run together.

use serde::Deserialize;
use trellis_http::response::HttpError;
use trellis_http::view::{ErrorBoundary, Suspense, View, html, script, use_context, view};

use super::Writable;
use super::look::{Button, Field, Footer, List, Notice, Row, Tabs, Tone};
use crate::store::{Store, Todo};

#[derive(Clone, Copy, Default, Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
pub(super) enum Filter {
    #[default]
    All,
    Open,
    Done,
}

impl Filter {
    fn query(self) -> &'static str {
        match self {
            Self::All => "filter=all",
            Self::Open => "filter=open",
            Self::Done => "filter=done",
        }
    }

    pub(super) fn url(self) -> String {
        if self == Self::All { "/".into() } else { format!("/?{}", self.query()) }
    }

    /// A form's target, which leads back to this filter.
    fn action(self, path: &str) -> String {
        format!("/forms/{path}?{}", self.query())
    }
}

/// `live.js` refreshes the elements that have `data-live`.
#[view]
pub(super) fn Todos(filter: Filter, rename: Option<String>) -> View {
    let Writable(writable) = use_context();
    html! {
        if writable {
            <Row method="post" action={filter.action("add")}>
                <Field name="title" aria-label="New todo" placeholder="What needs doing?" autofocus={rename.is_none()} />
                <Button tone={Tone::Primary}>"Add"</Button>
            </Row>
        } else {
            <Notice role="status">"The list is read-only for now."</Notice>
        }
        <div id="todos" data-live={writable}>
            <Counts {filter} />
            <Items {filter} {rename} />
        </div>
        <Footer>
            <ErrorBoundary fallback={|_| View::default()}>
                <Suspense fallback="…"><Oldest /></Suspense>
            </ErrorBoundary>
        </Footer>
        {script(include_str!("live.js"))}
    }
}

#[view]
async fn Counts(filter: Filter) -> Result<View, HttpError> {
    let stats = use_context::<Store>().stats().await?;
    let tabs = [
        (Filter::All, "All", stats.total),
        (Filter::Open, "Open", stats.pending),
        (Filter::Done, "Done", stats.completed),
    ];
    Ok(html! {
        <Tabs>
            for (tab, label, count) in tabs {
                <Tabs.Tab href={tab.url()} aria-current={(tab == filter).then_some("page")}>
                    {label} " " <Tabs.Count>{count}</Tabs.Count>
                </Tabs.Tab>
            }
        </Tabs>
    })
}

#[view]
async fn Items(filter: Filter, rename: Option<String>) -> Result<View, HttpError> {
    let completed = (filter != Filter::All).then_some(filter == Filter::Done);
    let todos = use_context::<Store>().list(completed).await?;
    let Writable(writable) = use_context();
    Ok(html! {
        <List>
            if todos.is_empty() { <List.Empty>"Nothing here."</List.Empty> }
            for todo in todos {
                if writable && rename.as_ref() == Some(&todo.id) {
                    <Renaming {todo} {filter} />
                } else {
                    <Item {todo} {filter} {writable} />
                }
            }
        </List>
    })
}

#[view]
fn Item(todo: Todo, filter: Filter, writable: bool) -> View {
    let Todo { id, title, completed, .. } = todo;
    html! {
        <List.Item done={completed}>
            <form method="post" action={filter.action(&format!("{id}/edit"))}>
                <List.Check name="completed" value={!completed} aria-pressed={completed}
                    aria-label={format!("Done: {title}")} disabled={!writable} />
            </form>
            <List.Text>{&title}</List.Text>
            if writable {
                <List.Link href={format!("/?{}&rename={id}", filter.query())} aria-label={format!("Rename {title}")}>
                    "Rename"
                </List.Link>
                <form method="post" action={filter.action(&format!("{id}/delete"))}>
                    <Button tone={Tone::Danger} aria-label={format!("Delete {title}")}>"Delete"</Button>
                </form>
            }
        </List.Item>
    }
}

#[view]
fn Renaming(todo: Todo, filter: Filter) -> View {
    html! {
        <List.Item>
            <Row id="renaming" method="post" action={filter.action(&format!("{}/edit", todo.id))}>
                <Field name="title" aria-label="Title" value={todo.title} autofocus />
                <Button tone={Tone::Primary}>"Save"</Button>
            </Row>
            <List.Link href={filter.url()}>"Cancel"</List.Link>
        </List.Item>
    }
}

/// The page does not wait for this, so it is the one part that may need a script.
#[view]
async fn Oldest() -> Result<View, HttpError> {
    let open = use_context::<Store>().list(Some(false)).await?;
    let day = open.first().and_then(|todo| todo.created_at.split('T').next());
    Ok(html! {
        <span id="oldest" data-live>
            if let Some(day) = day { "The oldest open todo is from " <time>{day}</time> "." }
        </span>
    })
}
