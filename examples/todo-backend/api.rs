//! The JSON API under `/api`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use trellis_http::openapi::{Describe, Operation, documented};
use trellis_http::prelude::*;
use trellis_http::{observe::health, response::WithStatus, sse::Sse};

use crate::store::{Changes, Stats, Store, Title, Todo, TodoError};

pub(crate) fn api(_: &mut Scope, &writable: &bool) -> Element {
    let todos = route("/todos")
        .child(get("", documented(list)).summary("Lists the todos, oldest first"))
        .child(get("/:id", documented(show)).summary("Shows a todo"))
        .child(writable.then(|| {
            fragment()
                .child(post("", documented(create)).summary("Adds a todo"))
                .child(put("/:id", documented(update)).summary("Changes a todo"))
                .child(delete("/:id", documented(remove)).summary("Deletes a todo"))
        }));
    route("/api")
        .child(health("/health"))
        .child(get("/stats", documented(stats)).summary("Counts the todos"))
        .child(get("/events", documented(events)).summary("Follows changes").tag("streams"))
        .child(todos)
        .into()
}

#[derive(Deserialize, JsonSchema)]
struct Filter {
    /// Only the todos that are done, or only the others.
    completed: Option<bool>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(expecting = "an object with `title`")]
struct NewTodo {
    // An `Option`, so that a missing title gets the same answer as a blank one.
    #[schemars(required, pattern(r"\S"))]
    title: Option<String>,
}

/// At least one of the fields.
#[derive(Deserialize, JsonSchema)]
#[serde(expecting = "an object with `title` or `completed`")]
struct TodoChanges {
    #[schemars(pattern(r"\S"))]
    title: Option<String>,
    completed: Option<bool>,
}

#[derive(Serialize, JsonSchema)]
struct OneTodo {
    todo: Todo,
}

#[derive(Serialize, JsonSchema)]
struct TodoList {
    todos: Vec<Todo>,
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
) -> Result<Json<TodoList>, TodoError> {
    Ok(Json(TodoList { todos: store.list(filter.completed).await? }))
}

async fn show(
    Context(store): Context<Store>,
    Path(id): Path<String>,
) -> Result<Json<OneTodo>, TodoError> {
    Ok(Json(OneTodo { todo: store.get(id).await? }))
}

async fn create(
    Context(store): Context<Store>,
    Json(NewTodo { title }): Json<NewTodo>,
) -> Result<WithStatus<201, Json<OneTodo>>, TodoError> {
    let todo = store.create(Title::required(title)?, false, None).await?;
    Ok(WithStatus(Json(OneTodo { todo })))
}

async fn update(
    Context(store): Context<Store>,
    Path(id): Path<String>,
    Json(TodoChanges { title, completed }): Json<TodoChanges>,
) -> Result<Json<OneTodo>, TodoError> {
    let changes = Changes { title: Title::optional(title)?, completed, order: None };
    Ok(Json(OneTodo { todo: store.update(id, changes).await? }))
}

async fn remove(
    Context(store): Context<Store>,
    Path(id): Path<String>,
) -> Result<WithStatus<204>, TodoError> {
    store.remove(id).await.map(WithStatus)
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

impl Describe for TodoError {
    fn output(operation: &mut Operation<'_>) {
        HttpError::output(operation);
    }
}
