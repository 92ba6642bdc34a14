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
        r#"{"domain": "nul.example", "api_keys": [], "greeting": "\u0000"}"#,
    ] {
        assert_eq!(service.admin("PUT", "/new", body).await.status, 422, "{body}");
    }
    assert_eq!(database.client().await.execute("TABLE tenants", &[]).await.unwrap(), 1);
    assert!(service.list().await["outage"].is_null());
}
