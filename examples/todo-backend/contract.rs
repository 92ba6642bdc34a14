//! The same todos under `/todos`, as the Todo-Backend project's clients expect them.

use http::header::{HeaderName, LOCATION};
use http::uri::Authority;
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};
use trellis_http::links::{Link, LinkError};
use trellis_http::openapi::{Describe, documented};
use trellis_http::prelude::*;
use trellis_http::response::WithStatus;

use crate::store::{Changes, Store, Title, Todo, TodoError};

/// Where one todo is. It mounts the endpoints, and gives each todo its `url`.
#[derive(Link, PartialEq)]
#[url("/todos/:id")]
struct TodoUrl {
    id: String,
}

pub(crate) fn contract(_: &mut Scope, &writable: &bool) -> Element {
    fragment()
        .child(get("/todos", documented(list)).summary("Lists the todos"))
        .child(TodoUrl::get(documented(show)).summary("Shows a todo"))
        .child(writable.then(|| {
            fragment()
                .child(post("/todos", documented(create)).summary("Adds a todo"))
                .child(delete("/todos", documented(clear)).summary("Deletes every todo"))
                .child(TodoUrl::patch(documented(update)).summary("Changes a todo"))
                .child(TodoUrl::delete(documented(remove)).summary("Deletes a todo"))
        }))
        .into()
}

#[derive(Serialize, JsonSchema)]
struct Item {
    id: String,
    title: String,
    completed: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    order: Option<i64>,
    url: String,
}

#[derive(Deserialize, JsonSchema)]
#[serde(expecting = "an object with `title`")]
struct NewItem {
    #[schemars(required, pattern(r"\S"))]
    title: Option<String>,
    completed: Option<bool>,
    order: Option<i64>,
}

/// At least one of the fields.
#[derive(Deserialize, JsonSchema)]
#[serde(expecting = "an object with `title`, `completed` or `order`")]
struct ItemChanges {
    #[schemars(pattern(r"\S"))]
    title: Option<String>,
    completed: Option<bool>,
    /// Absent leaves the order alone, and `null` clears it.
    #[serde(default, deserialize_with = "present")]
    order: Option<Option<i64>>,
}

fn present<'de, D: Deserializer<'de>>(field: D) -> Result<Option<Option<i64>>, D::Error> {
    Option::deserialize(field).map(Some)
}

/// The name by which the client reached this server, to build URLs that it can follow.
struct Host(Authority);

impl FromRequest for Host {
    type Rejection = HttpError;

    async fn from_request(request: &mut Request) -> Result<Self, HttpError> {
        let authority = request.authority().and_then(|authority| authority.parse().ok());
        authority.map(Self).ok_or_else(|| {
            HttpError::new(StatusCode::BAD_REQUEST).with_message("send a valid `Host` header")
        })
    }
}

impl Describe for Host {}

impl Host {
    fn link(&self, Todo { id, title, completed, order, .. }: Todo) -> Result<Item, LinkError> {
        let url = format!("http://{}{}", self.0, TodoUrl { id: id.clone() }.url()?);
        Ok(Item { id, title, completed, order, url })
    }
}

async fn list(Context(store): Context<Store>, host: Host) -> Result<Json<Vec<Item>>, HttpError> {
    let todos = store.list(None).await?.into_iter().map(|todo| host.link(todo));
    Ok(Json(todos.collect::<Result<_, _>>()?))
}

async fn show(
    TodoUrl { id }: TodoUrl,
    Context(store): Context<Store>,
    host: Host,
) -> Result<Json<Item>, HttpError> {
    Ok(Json(host.link(store.get(id).await?)?))
}

async fn create(
    Context(store): Context<Store>,
    host: Host,
    Json(NewItem { title, completed, order }): Json<NewItem>,
) -> Result<WithStatus<201, ([(HeaderName, String); 1], Json<Item>)>, HttpError> {
    let todo = store.create(Title::required(title)?, completed == Some(true), order);
    let todo = host.link(todo.await?)?;
    Ok(WithStatus(([(LOCATION, todo.url.clone())], Json(todo))))
}

async fn update(
    TodoUrl { id }: TodoUrl,
    Context(store): Context<Store>,
    host: Host,
    Json(ItemChanges { title, completed, order }): Json<ItemChanges>,
) -> Result<Json<Item>, HttpError> {
    let changes = Changes { title: Title::optional(title)?, completed, order };
    Ok(Json(host.link(store.update(id, changes).await?)?))
}

async fn remove(
    TodoUrl { id }: TodoUrl,
    Context(store): Context<Store>,
) -> Result<WithStatus<204>, TodoError> {
    store.remove(id).await.map(WithStatus)
}

async fn clear(Context(store): Context<Store>) -> Result<WithStatus<204>, TodoError> {
    store.clear().await.map(WithStatus)
}
