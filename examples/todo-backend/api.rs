//! The JSON API under `/api`.

use serde::Deserialize;
use serde_json::{Value, json};
use trellis_http::prelude::*;
use trellis_http::{Sse, health};

use crate::store::{Changes, Stats, Store, Title, TodoError};

pub(crate) fn api(_: &mut Scope, &writable: &bool) -> Element {
    let todos =
        route("/todos").child(get("", list)).child(get("/:id", show)).child(writable.then(|| {
            fragment()
                .child(post("", create))
                .child(put("/:id", update))
                .child(delete("/:id", remove))
        }));
    route("/api")
        .child(health("/health"))
        .child(get("/stats", stats))
        .child(get("/events", events))
        .child(todos)
        .into()
}

#[derive(Deserialize)]
struct Filter {
    completed: Option<bool>,
}

#[derive(Deserialize)]
#[serde(expecting = "an object with `title` or `completed`")]
struct Fields {
    title: Option<String>,
    completed: Option<bool>,
}

async fn events(Context(store): Context<Store>) -> Sse {
    Sse::broadcast(store.subscribe())
}

async fn stats(Context(store): Context<Store>) -> Result<Json<Stats>, TodoError> {
    store.stats().await.map(Json)
}

async fn list(
    Context(store): Context<Store>,
    Query(filter): Query<Filter>,
) -> Result<Json<Value>, TodoError> {
    Ok(Json(json!({ "todos": store.list(filter.completed).await? })))
}

async fn show(
    Context(store): Context<Store>,
    Path(id): Path<String>,
) -> Result<Json<Value>, TodoError> {
    Ok(Json(json!({ "todo": store.get(id).await? })))
}

async fn create(
    Context(store): Context<Store>,
    Json(fields): Json<Fields>,
) -> Result<(StatusCode, Json<Value>), TodoError> {
    let todo = store.create(Title::required(fields.title)?, false, None).await?;
    Ok((StatusCode::CREATED, Json(json!({ "todo": todo }))))
}

async fn update(
    Context(store): Context<Store>,
    Path(id): Path<String>,
    Json(Fields { title, completed }): Json<Fields>,
) -> Result<Json<Value>, TodoError> {
    let changes = Changes { title: Title::optional(title)?, completed, order: None };
    Ok(Json(json!({ "todo": store.update(id, changes).await? })))
}

pub(crate) async fn remove(
    Context(store): Context<Store>,
    Path(id): Path<String>,
) -> Result<StatusCode, TodoError> {
    store.remove(id).await.map(|()| StatusCode::NO_CONTENT)
}

impl From<TodoError> for HttpError {
    fn from(failure: TodoError) -> Self {
        let error = |status, text: &'static str| Self::new(status).with_error(text);
        match failure {
            TodoError::NotFound => error(StatusCode::NOT_FOUND, "Todo not found"),
            TodoError::BlankTitle => error(StatusCode::BAD_REQUEST, "Title is required"),
            TodoError::NoChange => error(StatusCode::BAD_REQUEST, "A field to change is required"),
            TodoError::Storage(cause) => Self::internal(cause),
        }
    }
}

impl IntoResponse for TodoError {
    fn into_response(self) -> Response {
        HttpError::from(self).into_response()
    }
}
