//! The database goes away, or the connection to it does.

use std::process::Command;

use crate::postgres::{PASSWORD, Postgres, succeed};
use crate::service::{Service, row};
use crate::support::until;

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn it_serves_on_while_the_database_is_stopped() {
    let (database, service) = Service::with_tenants(&["acme"]).await;
    database.stop();
    until(async || service.list().await["outage"].is_string()).await;
    assert_eq!(service.hello("acme").await, "acme");
    let refused = service.admin("PUT", "/globex", &row("globex")).await;
    assert_eq!(refused.status, 503);
    assert_eq!(service.admin("DELETE", "/acme", "").await.status, 503);
    let shown = format!("{} {} {}", refused.text, service.list().await, service.0.log());
    assert!(!shown.contains(PASSWORD), "{shown}");

    database.resume();
    until(async || service.list().await["outage"].is_null()).await;
    database.insert(&["initech"]).await;
    until(async || service.names().await == ["acme", "initech"]).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn changes_made_while_the_connection_was_killed_show() {
    let (database, service) = Service::with_tenants(&["acme", "globex"]).await;
    let backend = idle_backend(&database).await;
    let client = database.client().await;
    // The service cannot come back until the password is restored.
    client.batch_execute("ALTER ROLE app PASSWORD NULL").await.unwrap();
    client.execute("SELECT pg_terminate_backend($1)", &[&backend]).await.unwrap();
    until(async || service.list().await["outage"].is_string()).await;

    let changes = "DELETE FROM tenants WHERE name = 'acme'; UPDATE tenants SET greeting = 'new'";
    client.batch_execute(changes).await.unwrap();
    client.batch_execute(&format!("ALTER ROLE app PASSWORD '{PASSWORD}'")).await.unwrap();
    service.until_hello("globex", "new").await;
    assert_eq!(service.hello("acme").await, "404");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_connection_that_goes_silent_is_replaced() {
    let (database, service) = Service::with_tenants(&["acme"]).await;
    let backend = idle_backend(&database).await;
    let signal =
        |name| succeed(Command::new("sh").args(["-c", &format!("kill -{name} {backend}")]));
    signal("STOP");
    database.run("DELETE FROM tenants").await;
    service.until_hello("acme", "404").await;
    signal("CONT");
}

/// The process id of the server's end of the service's connection.
async fn idle_backend(database: &Postgres) -> i32 {
    let sql =
        "SELECT pid FROM pg_stat_activity WHERE state = 'idle' AND application_name <> 'test'";
    let (client, mut row) = (database.client().await, None);
    until(async || {
        row = client.query_opt(sql, &[]).await.unwrap();
        row.is_some()
    })
    .await;
    row.unwrap().get(0)
}
