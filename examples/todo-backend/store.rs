//! The todos, in SQLite. Every call runs on a blocking thread, and a write is on disk when it returns.

use std::sync::{Mutex, PoisonError};

use rusqlite::{Connection, OptionalExtension, Params, Row, TransactionBehavior};
use schemars::JsonSchema;
use serde::Serialize;
use tokio::sync::broadcast;
use trellis_http::{BoxError, sse::SseEvent, state::Shared};

/// Step `n` takes a file from version `n` to the next, as `PRAGMA user_version` records it. Files
/// in use have had these applied, so a change to the schema is a new step and never an edit.
const MIGRATIONS: [&str; 1] = ["CREATE TABLE todos (
        seq        INTEGER PRIMARY KEY,
        id         TEXT NOT NULL UNIQUE,
        title      TEXT NOT NULL,
        completed  INTEGER NOT NULL,
        position   INTEGER,
        created_at TEXT NOT NULL
    ) STRICT"];

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Todo {
    pub(crate) id: String,
    pub(crate) title: String,
    pub(crate) completed: bool,
    #[serde(skip)]
    pub(crate) order: Option<i64>,
    pub(crate) created_at: String,
}

#[derive(Serialize, JsonSchema)]
pub(crate) struct Stats {
    pub(crate) total: i64,
    pub(crate) completed: i64,
    pub(crate) pending: i64,
}

/// A title that is trimmed and not blank.
pub(crate) struct Title(String);

pub(crate) struct Changes {
    pub(crate) title: Option<Title>,
    pub(crate) completed: Option<bool>,
    pub(crate) order: Option<Option<i64>>,
}

pub(crate) enum TodoError {
    NotFound,
    BlankTitle,
    NoChange,
    Storage(BoxError),
}

impl Title {
    pub(crate) fn required(text: Option<String>) -> Result<Self, TodoError> {
        match text.as_deref().map(str::trim) {
            None | Some("") => Err(TodoError::BlankTitle),
            Some(title) => Ok(Self(title.to_owned())),
        }
    }

    pub(crate) fn optional(text: Option<String>) -> Result<Option<Self>, TodoError> {
        text.is_some().then(|| Self::required(text)).transpose()
    }
}

#[derive(Clone, PartialEq)]
pub(crate) struct Store(Shared<Inner>);

struct Inner {
    db: Mutex<Connection>,
    changes: broadcast::Sender<SseEvent>,
}

impl Store {
    pub(crate) async fn open(file: String) -> Result<Self, BoxError> {
        tokio::task::spawn_blocking(move || {
            let mut db = Connection::open(file)?;
            migrate(&mut db)?;
            db.pragma_update(None, "journal_mode", "WAL")?;
            db.pragma_update(None, "synchronous", "FULL")?;
            Ok(Self(Shared::new(Inner {
                db: Mutex::new(db),
                changes: broadcast::Sender::new(1024),
            })))
        })
        .await?
    }

    pub(crate) fn subscribe(&self) -> broadcast::Receiver<SseEvent> {
        self.0.changes.subscribe()
    }

    /// Oldest first.
    pub(crate) async fn list(&self, completed: Option<bool>) -> Result<Vec<Todo>, TodoError> {
        self.run(move |db| {
            let sql = "SELECT * FROM todos WHERE ?1 IS NULL OR completed = ?1 ORDER BY seq";
            db.prepare(sql)?.query_map([completed], todo)?.collect()
        })
        .await
    }

    pub(crate) async fn stats(&self) -> Result<Stats, TodoError> {
        self.run(|db| {
            db.query_one(
                "SELECT count(*), count(*) FILTER (WHERE completed) FROM todos",
                [],
                |row| {
                    let (total, completed) = (row.get(0)?, row.get(1)?);
                    Ok(Stats { total, completed, pending: total - completed })
                },
            )
        })
        .await
    }

    pub(crate) async fn get(&self, id: String) -> Result<Todo, TodoError> {
        let sql = "SELECT * FROM todos WHERE id = ?1";
        let found = self.run(move |db| db.query_one(sql, [id], todo).optional());
        found.await?.ok_or(TodoError::NotFound)
    }

    pub(crate) async fn create(
        &self,
        Title(title): Title,
        completed: bool,
        order: Option<i64>,
    ) -> Result<Todo, TodoError> {
        let id = uuid::Uuid::new_v4().to_string();
        let now = format!("{:.3}", jiff::Timestamp::now());
        let sql = "INSERT INTO todos (id, title, completed, position, created_at)
                   VALUES (?1, ?2, ?3, ?4, ?5) RETURNING *";
        self.write("created", sql, (id, title, completed, order, now))
            .await?
            .ok_or(TodoError::NotFound)
    }

    pub(crate) async fn update(&self, id: String, changes: Changes) -> Result<Todo, TodoError> {
        let Changes { title, completed, order } = changes;
        if title.is_none() && completed.is_none() && order.is_none() {
            return self.get(id).await.and(Err(TodoError::NoChange));
        }
        let sql =
            "UPDATE todos SET title = coalesce(?2, title), completed = coalesce(?3, completed),
                   position = iif(?4, ?5, position) WHERE id = ?1 RETURNING *";
        let values =
            (id, title.map(|Title(title)| title), completed, order.is_some(), order.flatten());
        self.write("updated", sql, values).await?.ok_or(TodoError::NotFound)
    }

    pub(crate) async fn remove(&self, id: String) -> Result<(), TodoError> {
        let removed = self.write("deleted", "DELETE FROM todos WHERE id = ?1 RETURNING *", [id]);
        removed.await?.map(drop).ok_or(TodoError::NotFound)
    }

    pub(crate) async fn clear(&self) -> Result<(), TodoError> {
        self.write("deleted", "DELETE FROM todos RETURNING *", ()).await.map(drop)
    }

    /// Announces each todo that the statement returns, and gives the last. That happens under the
    /// lock, so events are in the order of the writes, and are sent even if the client has left.
    async fn write(
        &self,
        change: &'static str,
        sql: &'static str,
        values: impl Params + Send + 'static,
    ) -> Result<Option<Todo>, TodoError> {
        let changes = self.0.changes.clone();
        self.run(move |db| {
            // To the statement's end, since that is where SQLite commits, or reports a full disk.
            let mut todos =
                db.prepare(sql)?.query_map(values, todo)?.collect::<Result<Vec<_>, _>>()?;
            for todo in &todos {
                let event = serde_json::json!({ "type": change, "todo": todo });
                // Nobody has to be listening.
                let _ = changes.send(SseEvent::text(event.to_string()));
            }
            Ok(todos.pop())
        })
        .await
    }

    async fn run<T: Send + 'static>(
        &self,
        query: impl FnOnce(&Connection) -> rusqlite::Result<T> + Send + 'static,
    ) -> Result<T, TodoError> {
        let store = self.0.clone();
        let blocking = move || query(&store.db.lock().unwrap_or_else(PoisonError::into_inner));
        let result = tokio::task::spawn_blocking(blocking).await;
        let result = result.map_err(|error| TodoError::Storage(error.into()))?;
        result.map_err(|error| TodoError::Storage(error.into()))
    }
}

fn migrate(db: &mut Connection) -> Result<(), BoxError> {
    let transaction = db.transaction_with_behavior(TransactionBehavior::Immediate)?;
    let version: u32 = transaction.pragma_query_value(None, "user_version", |row| row.get(0))?;
    let Some(steps) = MIGRATIONS.get(version as usize..) else {
        return Err(format!("its schema is version {version}, from a newer release").into());
    };
    for (step, reached) in steps.iter().zip(version + 1..) {
        transaction.execute_batch(step)?;
        transaction.pragma_update(None, "user_version", reached)?;
    }
    Ok(transaction.commit()?)
}

fn todo(row: &Row<'_>) -> rusqlite::Result<Todo> {
    Ok(Todo {
        id: row.get("id")?,
        title: row.get("title")?,
        completed: row.get("completed")?,
        order: row.get("position")?,
        created_at: row.get("created_at")?,
    })
}
