//! Settings, making the table, and its format.

use crate::postgres::{PASSWORD, Postgres};
use crate::service::{Service, refusal, row};
use crate::support::until;

#[tokio::test]
async fn a_missing_url_is_named() {
    assert!(refusal("").await.starts_with("error: DATABASE_URL is not set"));
}

#[tokio::test]
async fn a_malformed_url_is_named_and_not_quoted() {
    for url in [
        "mysql://app:s3cret@127.0.0.1/db",
        "postgres://app:s3cret@127.0.0.1:port/db",
        "postgres://app:s3cret@/db",
        "postgres://app:a@127.0.0.1/s3cret@127.0.0.1/db",
        "postgres://app@127.0.0.1/db&password=s3cret",
        "host=127.0.0.1 password=a s3cret=b",
    ] {
        let printed = refusal(url).await;
        assert!(printed.starts_with("error: DATABASE_URL is malformed"), "{url}: {printed}");
        assert!(!printed.contains("s3cret"), "{printed}");
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_failure_to_connect_gives_its_cause_and_no_password() {
    let database = Postgres::start();
    let wrong = refusal(&database.url().replace(PASSWORD, &PASSWORD.repeat(2))).await;
    let tls = refusal(&(database.url() + "?sslmode=require")).await;
    database.stop();
    let away = refusal(&database.url()).await;
    for (printed, cause) in [(wrong, "authentication failed"), (tls, "TLS"), (away, "refused")] {
        assert!(printed.contains(cause) && !printed.contains(PASSWORD), "{printed}");
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn replicas_that_start_at_once_make_one_table() {
    let database = Postgres::start();
    let start = || Service::start(&database);
    let replicas: [_; 3] = tokio::join!(start(), start(), start()).into();
    database.insert(&["acme"]).await;
    for replica in replicas {
        replica.until_hello("acme", "acme").await;
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_start_puts_back_a_missing_trigger() {
    let (database, first) = Service::with_tenants(&["acme"]).await;
    database.run("DROP TRIGGER tenants_changed ON tenants; DELETE FROM tenants").await;
    let _second = Service::start(&database).await;
    first.until_hello("acme", "404").await;
    database.insert(&["globex"]).await;
    first.until_hello("globex", "globex").await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn another_programs_table_is_left_alone() {
    let database = Postgres::start();
    database.run("CREATE TABLE tenants (id integer)").await;
    assert!(refusal(&database.url()).await.contains(r#"column "name" does not exist"#));
    database.run("INSERT INTO tenants VALUES (1)").await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn format_1_is_opened() {
    let database = Postgres::start();
    database.run(include_str!("format-1.sql")).await;
    let service = Service::start(&database).await;
    assert_eq!(service.hello("acme").await, "Grüß dich");
    assert_eq!(service.hello("locked").await, "401");
    database.run("UPDATE tenants SET api_keys = '{k}'").await;
    service.until_hello("locked", "Hello").await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_later_format_is_neither_read_nor_written() {
    let (database, service) = Service::with_tenants(&["acme"]).await;
    database.run("UPDATE tenants_format SET version = 2; DELETE FROM tenants").await;
    let message = "has format 2, but this program knows only format 1";
    assert!(refusal(&database.url()).await.contains(message));

    until(async || service.list().await["outage"].to_string().contains(message)).await;
    assert_eq!(service.admin("PUT", "/globex", &row("globex")).await.status, 503);
    assert_eq!(service.hello("acme").await, "acme");
}
