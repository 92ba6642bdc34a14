//! The admin routes.

use serde_json::json;

use crate::service::{Service, row};

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_tenant_is_stored_listed_and_removed() {
    let (database, service) = Service::with_tenants(&[]).await;
    let replica = Service::start(&database).await;
    assert_eq!(service.0.client().await.call("GET /admin/tenants\nhost: a").await.status, 401);

    assert_eq!(service.admin("PUT", "/o'brien", &row("acme")).await.status, 204);
    assert_eq!(service.hello("acme").await, "acme");
    replica.until_hello("acme", "acme").await;
    let listed = json!([{ "name": "o'brien", "domain": "acme.example", "error": null }]);
    assert_eq!(service.list().await, json!({ "tenants": listed, "outage": null }));

    assert_eq!(service.admin("DELETE", "/o'brien", "").await.status, 204);
    assert_eq!(service.hello("acme").await, "404");
    assert_eq!(service.admin("DELETE", "/o'brien", "").await.status, 404);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_refused_tenant_is_not_stored() {
    let (database, service) = Service::with_tenants(&["acme"]).await;
    for body in [
        "{",
        &row("acme"),
        r#"{"domain": "127.0.0.1", "api_keys": [], "greeting": ""}"#,
        r#"{"domain": "keys.example", "api_keys": "s3cret", "greeting": ""}"#,
        r#"{"domain": "nul.example", "api_keys": [], "greeting": "\u0000"}"#,
    ] {
        let reply = service.admin("PUT", "/new", body).await;
        assert!(reply.status == 422 && !reply.text.contains("s3cret"), "{body}: {reply:?}");
    }
    assert_eq!(database.client().await.execute("TABLE tenants", &[]).await.unwrap(), 1);
    assert!(service.list().await["outage"].is_null());
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_write_that_a_trigger_discards_is_not_acknowledged() {
    let (database, service) = Service::with_tenants(&["acme"]).await;
    // The table spells the row differently, and has nothing new to report.
    assert_eq!(service.admin("PUT", "/acme", &row("acme")).await.status, 204);
    let discard = "CREATE FUNCTION discard() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END';
        CREATE TRIGGER discard BEFORE INSERT OR DELETE ON tenants FOR EACH ROW EXECUTE FUNCTION discard()";
    database.run(discard).await;
    for (method, path) in [("PUT", "/globex"), ("PUT", "/acme"), ("DELETE", "/acme")] {
        assert_eq!(
            service.admin(method, path, &row("globex")).await.status,
            503,
            "{method} {path}"
        );
    }
    assert_eq!(service.hello("acme").await, "acme");
}
