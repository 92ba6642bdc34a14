//! Plain SQL changes the routes.

use crate::service::{Service, row};
use crate::support::{next_data, soon, until};

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn routes_follow_insert_update_delete_and_truncate() {
    let (database, service) = Service::with_tenants(&["acme", "globex"]).await;
    assert_eq!(service.hello("acme").await, "acme");
    database.run("UPDATE tenants SET greeting = repeat('x', 9000) WHERE name = 'acme'").await;
    service.until_hello("acme", &"x".repeat(9000)).await;
    database.run("DELETE FROM tenants WHERE name = 'acme'").await;
    service.until_hello("acme", "404").await;
    assert_eq!(service.hello("globex").await, "globex");
    database.run("TRUNCATE tenants").await;
    service.until_hello("globex", "404").await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn only_changed_rows_are_read_until_the_changes_are_truncated() {
    let (database, service) = Service::with_tenants(&["acme", "globex"]).await;
    let without_triggers = "SET session_replication_role = replica;
        UPDATE tenants SET greeting = 'unseen' WHERE name = 'acme'";
    database.run(without_triggers).await;
    database.run("UPDATE tenants SET greeting = 'seen' WHERE name = 'globex'").await;
    service.until_hello("globex", "seen").await;
    assert_eq!(service.hello("acme").await, "acme");
    database.run("TRUNCATE tenants_changes; NOTIFY tenants").await;
    service.until_hello("acme", "unseen").await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_swap_lands_whole_beside_a_bad_row() {
    let (database, service) = Service::with_tenants(&["acme", "bad", "globex"]).await;
    let swap = "UPDATE tenants SET domain = 'globex.example' WHERE name = 'acme';
        UPDATE tenants SET domain = 'localhost', greeting = 'new' WHERE name = 'bad';
        UPDATE tenants SET domain = 'acme.example' WHERE name = 'globex'";
    database.run(swap).await;
    until(async || {
        let greeting = service.hello("acme").await;
        assert_ne!(greeting, "404");
        greeting == "globex"
    })
    .await;
    assert_eq!(service.hello("globex").await, "acme");
    assert_eq!(service.hello("bad").await, "bad");
    until(async || service.bad_rows().await == ["bad"]).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_renamed_row_keeps_its_domain() {
    let (database, service) = Service::with_tenants(&["acme"]).await;
    database.run("UPDATE tenants SET name = 'renamed'").await;
    until(async || {
        assert_eq!(service.hello("acme").await, "acme");
        service.names().await == ["renamed"]
    })
    .await;
    assert!(service.bad_rows().await.is_empty());
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_transaction_that_commits_after_a_later_one_is_not_missed() {
    let (database, service) = Service::with_tenants(&["acme"]).await;
    let slow = database.client().await;
    slow.batch_execute("BEGIN; UPDATE tenants SET greeting = 'late'").await.unwrap();
    assert_eq!(service.admin("PUT", "/globex", &row("globex")).await.status, 204);
    assert_eq!(service.hello("acme").await, "acme");
    slow.batch_execute("COMMIT").await.unwrap();
    service.until_hello("acme", "late").await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn ten_thousand_rows_change_in_one_commit() {
    let (database, service) = Service::with_tenants(&[]).await;
    let insert = "INSERT INTO tenants
        SELECT n, n || '.example', '{k}', 'old' FROM generate_series(10000, 19999) n";
    for (sql, greeting) in [(insert, "old"), ("UPDATE tenants SET greeting = 'new'", "new")] {
        database.run(sql).await;
        service.until_hello("10000", greeting).await;
        assert_eq!(service.hello("19999").await, greeting);
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn removing_a_key_ends_its_stream_and_no_other() {
    let (database, service) = Service::with_tenants(&["acme", "globex"]).await;
    database.run("UPDATE tenants SET api_keys = '{k,old}', greeting = 'two keys'").await;
    service.until_hello("acme", "two keys").await;
    let mut revoked = service.events("acme", "old").await;
    let mut kept = service.events("acme", "k").await;
    let mut neighbour = service.events("globex", "old").await;

    database.run("UPDATE tenants SET api_keys = '{k}' WHERE name = 'acme'").await;
    soon(async { while next_data(&mut revoked).await.is_some() {} }).await;
    // More ticks than can have been sent before the removal.
    for _ in 0..3 {
        assert!(next_data(&mut kept).await.is_some());
        assert!(next_data(&mut neighbour).await.is_some());
    }

    database.run("UPDATE tenants SET api_keys = '{}' WHERE name = 'acme'").await;
    soon(async { while next_data(&mut kept).await.is_some() {} }).await;
    assert_eq!(service.hello("acme").await, "401");
}
