//! Running the service, and asking it as a tenant's client or as its operator.

use serde_json::Value;
use tokio::process::Command;
use trellis_http::response::Body;

use crate::postgres::Postgres;
use crate::process::Running;
use crate::support::*;

pub(crate) struct Service(pub(crate) Running);

impl Service {
    pub(crate) async fn start(database: &Postgres) -> Self {
        Self(Running::start(&mut command(&database.url())).await)
    }

    /// A database and a service that serves these tenants, as `Postgres::insert` makes them.
    pub(crate) async fn with_tenants(names: &[&str]) -> (Postgres, Self) {
        let database = Postgres::start();
        let service = Self::start(&database).await;
        database.insert(names).await;
        until(async || service.names().await == names).await;
        (database, service)
    }

    /// The greeting on `NAME.example`, or else the status.
    pub(crate) async fn hello(&self, name: &str) -> String {
        let head = format!("GET /hello\nhost: {name}.example\nx-api-key: k");
        let reply = self.0.client().await.call(&head).await;
        if reply.status == 200 { reply.text } else { reply.status.to_string() }
    }

    pub(crate) async fn until_hello(&self, name: &str, expected: &str) {
        until(async || self.hello(name).await == expected).await;
    }

    pub(crate) async fn events(&self, name: &str, key: &str) -> Body {
        let head = format!("GET /events\nhost: {name}.example\nx-api-key: {key}");
        let response = self.0.client().await.open(&head, "").await.unwrap();
        assert_eq!(response.status(), 200);
        response.into_body()
    }

    pub(crate) async fn admin(&self, method: &str, path: &str, body: &str) -> Reply {
        let head =
            format!("{method} /admin/tenants{path}\nhost: localhost\nauthorization: Bearer t");
        self.0.client().await.send(&head, body.to_owned()).await
    }

    pub(crate) async fn list(&self) -> Value {
        self.admin("GET", "", "").await.json()
    }

    pub(crate) async fn names(&self) -> Vec<String> {
        self.names_with("name").await
    }

    pub(crate) async fn bad_rows(&self) -> Vec<String> {
        self.names_with("error").await
    }

    async fn names_with(&self, field: &str) -> Vec<String> {
        let list = self.list().await;
        let rows = list["tenants"].as_array().unwrap().iter().filter(|row| !row[field].is_null());
        rows.map(|row| row["name"].as_str().unwrap().to_owned()).collect()
    }
}

/// The JSON of a tenant like those of `Postgres::insert`.
pub(crate) fn row(name: &str) -> String {
    format!(r#"{{"domain": "{name}.example", "api_keys": ["k"], "greeting": "{name}"}}"#)
}

/// All that the service prints when it refuses to start.
pub(crate) async fn refusal(url: &str) -> String {
    let output = soon(command(url).output()).await.unwrap();
    assert_eq!(output.status.code(), Some(1));
    String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
}

fn command(url: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_postgres-tenants"));
    command.env_clear().env("ADMIN_TOKEN", "t").env("PORT", "0").kill_on_drop(true);
    if !url.is_empty() {
        command.env("DATABASE_URL", url);
    }
    command
}
