//! The same todos under `/todos`, as the Todo-Backend project's clients expect them.

use http::uri::Authority;
use serde::{Deserialize, Deserializer, Serialize};
use trellis_http::prelude::*;

use crate::store::{Changes, Store, Title, Todo, TodoError};

pub(crate) fn contract(_: &mut Scope, &writable: &bool) -> Element {
    route("/todos")
        .child(get("", list))
        .child(get("/:id", show))
        .child(writable.then(|| {
            fragment()
                .child(post("", create))
                .child(delete("", clear))
                .child(patch("/:id", update))
                .child(delete("/:id", crate::api::remove))
        }))
        .into()
}

#[derive(Serialize)]
struct Linked {
    id: String,
    title: String,
    completed: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    order: Option<i64>,
    url: String,
}

#[derive(Deserialize)]
#[serde(expecting = "an object with `title`, `completed` or `order`")]
struct Fields {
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

impl Host {
    fn link(&self, Todo { id, title, completed, order, .. }: Todo) -> Linked {
        let url = format!("http://{}/todos/{id}", self.0);
        Linked { id, title, completed, order, url }
    }
}

async fn list(Context(store): Context<Store>, host: Host) -> Result<Json<Vec<Linked>>, TodoError> {
    Ok(Json(store.list(None).await?.into_iter().map(|todo| host.link(todo)).collect()))
}

async fn show(
    Context(store): Context<Store>,
    Path(id): Path<String>,
    host: Host,
) -> Result<Json<Linked>, TodoError> {
    Ok(Json(host.link(store.get(id).await?)))
}

async fn create(
    Context(store): Context<Store>,
    host: Host,
    Json(Fields { title, completed, order }): Json<Fields>,
) -> Result<impl IntoResponse, TodoError> {
    let todo = store.create(Title::required(title)?, completed == Some(true), order.flatten());
    let todo = host.link(todo.await?);
    Ok((StatusCode::CREATED, [("location", todo.url.clone())], Json(todo)))
}

async fn update(
    Context(store): Context<Store>,
    Path(id): Path<String>,
    host: Host,
    Json(Fields { title, completed, order }): Json<Fields>,
) -> Result<Json<Linked>, TodoError> {
    let changes = Changes { title: Title::optional(title)?, completed, order };
    Ok(Json(host.link(store.update(id, changes).await?)))
}

async fn clear(Context(store): Context<Store>) -> Result<StatusCode, TodoError> {
    store.clear().await.map(|()| StatusCode::NO_CONTENT)
}
