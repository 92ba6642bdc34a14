//! Where the admin routes are, where their token must not go, and SIGHUP.

use std::net::SocketAddr;

use trellis_http::prelude::*;

use crate::harness::*;
use crate::process::{Running, send_signal};
use crate::support::*;

const BEARER: &str = "authorization: Bearer t0ken";
const BASIC: &str = "authorization: Basic YWRtaW46dDBrZW4=";

#[tokio::test]
async fn with_a_port_of_their_own_the_admin_routes_leave_the_tenants_ports() {
    let folder = folder(&[("acme.toml", &saying("hi"))]);
    let mut command = command();
    command.arg("--tenants").arg(folder.path()).env("TLS_PORT", "0").env("ADMIN_PORT", "0");
    let gateway = Gateway(Running::start(&mut command).await);
    let line =
        gateway.0.printed.lines().find_map(|line| line.strip_prefix("admin routes on http://"));
    let address: SocketAddr = line.unwrap().parse().unwrap();
    let mut admin = Client::connect(address, Protocol::Http1).await;
    for (head, on_admin, on_public) in [
        (format!("GET /admin/tenants\n{BEARER}"), 200, 404),
        (format!("GET /admin/metrics\n{BEARER}"), 200, 404),
        (format!("GET /_inspect\n{BASIC}\nsec-fetch-site: none"), 200, 404),
        (format!("POST /_inspect\n{BASIC}\nsec-fetch-site: same-site"), 403, 404),
        ("GET /admin/tenants".into(), 401, 404),
        ("GET /health".into(), 200, 200),
        ("GET /t/acme/hello".into(), 404, 200),
    ] {
        let statuses = (admin.call(&head).await.status, gateway.call(&head).await.status);
        assert_eq!(statuses, (on_admin, on_public), "{head}");
    }
    let list = admin.call(&format!("GET /admin/tenants\n{BEARER}")).await.json();
    assert_eq!(list["tenants"][0]["requests"], 1);

    let output = crate::harness::command().env("ADMIN_HOST", "127.0.0.1").output().await.unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("ADMIN_HOST needs ADMIN_PORT"));
}

#[tokio::test]
async fn on_a_shared_port_the_token_admits_no_browser_and_reaches_no_backend() {
    let show =
        |headers: HeaderMap| async move { format!("{:?}", headers.contains_key("authorization")) };
    let (_backend, address) = start(server().port(0).child(any("/*", show))).await;
    let routes = format!(
        "upstream.api.backends = ['http://{address}']\n\
         route = [{{ path = '/*', proxy = 'http://{address}' }}, {{ path = '/api/*', upstream = 'api' }}]"
    );
    let folder = folder(&[
        ("open.toml", &format!("public = true\ndomains = ['a.test']\n{routes}")),
        ("keyed.toml", &format!("api_keys = ['t0ken']\n{routes}")),
    ]);
    let gateway = Gateway::start("--tenants", folder.path()).await;
    for (head, expected) in [
        (format!("GET /t/open/x\n{BASIC}"), "200 false"),
        (format!("GET /t/open/api/x\n{BEARER}"), "200 false"),
        (format!("GET /admin/tenants\nhost: a.test\n{BEARER}"), "200 false"),
        (format!("GET /t/keyed/x\n{BEARER}"), "200 false"),
        ("GET /t/open/x\nauthorization: Bearer own".into(), "200 true"),
    ] {
        assert_eq!(gateway.call(&head).await.summary(), expected, "{head}");
    }
    assert_eq!(gateway.call(&format!("GET /_inspect\n{BASIC}")).await.status, 200);
    for fields in [
        String::new(),
        format!("\n{BASIC}\norigin: null"),
        format!("\n{BASIC}\nuser-agent: Mozilla/5.0"),
        format!("\n{BASIC}\nsec-fetch-site: none"),
    ] {
        let reply = gateway.call(&format!("GET /_inspect{fields}")).await;
        assert!(reply.status == 401 && reply.text.contains("ADMIN_PORT"));
        assert!(!reply.header("www-authenticate").starts_with("Basic"));
    }
}

#[tokio::test]
async fn sighup_reads_the_tenants_again_and_ends_no_connection() {
    // A write through another hard link raises no event in the folder.
    let (folder, elsewhere) = (folder(&[("acme.toml", &saying("one"))]), folder(&[]));
    std::fs::hard_link(folder.path().join("acme.toml"), elsewhere.path().join("link")).unwrap();
    let gateway = Gateway::start("--tenants", folder.path()).await;
    let mut client = gateway.0.client().await;
    assert_eq!(client.call("GET /t/acme/hello").await.text, "one");
    std::fs::write(elsewhere.path().join("link"), saying("two")).unwrap();
    send_signal(&gateway.0.child, "HUP").await;
    until(async || gateway.0.log().contains("the tenants have been read again")).await;
    assert_eq!(client.call("GET /t/acme/hello").await.text, "two");
}
