//! Tenants' own domains, their certificates, and `check`.

use std::fs;
use std::net::SocketAddr;
use std::path::Path;

use tokio::process::Command;

use crate::authority::*;
use crate::harness::*;
use crate::pebble::Pebble;
use crate::process::Running;
use crate::redis_server::{RedisServer, free_port};
use crate::support::*;

const FILES: &str =
    "domains = ['API.acme.test']\ncertificate = { chain = 'acme.pem', key = 'acme.key' }\n";

async fn with_tls(command: &mut Command) -> (Gateway, SocketAddr) {
    let gateway = Gateway(Running::start(command.env("TLS_PORT", "0")).await);
    let secure = gateway.0.printed.split_once("https://").unwrap().1.trim().parse().unwrap();
    (gateway, secure)
}

fn save(folder: &Path, [chain, key]: &[String; 2]) {
    fs::write(folder.join("acme.pem"), chain).unwrap();
    fs::write(folder.join("acme.key"), key).unwrap();
}

#[tokio::test]
async fn a_domain_is_the_tenants_alone_with_the_same_keys_and_the_same_quota() {
    let (_backend, address) = start(trellis_http::server().port(0).child(text("/x", "api"))).await;
    let acme = |domains: &str| {
        format!(
            "api_keys = ['k']\nrate_limit = {{ requests = 4, window_seconds = 600 }}\n{domains}\n\
             upstream.api.backends = ['http://{address}']\n\
             route = [{{ path = '/hello', text = 'hi' }}, {{ path = '/api/*', upstream = 'api' }}]"
        )
    };
    let folder = folder(&[("acme.toml", &acme(""))]);
    let gateway = Gateway::start("--tenants", folder.path()).await;
    assert_eq!(gateway.call("GET /t/acme/hello\nx-api-key: k").await.status, 200);
    gateway.put("acme", &acme("domains = ['a.test', '*.b.test']")).await;
    for (head, status) in [
        ("GET /hello\nhost: a.test", 401),
        ("GET /api/x\nhost: a.test", 401),
        ("GET /admin/tenants\nhost: a.test\nauthorization: Bearer t0ken", 404),
        ("GET /hello\nhost: a.test\nx-api-key: k", 200),
        ("GET /api/x\nhost: x.b.test\nx-api-key: k", 200),
        ("GET /t/acme/api/x\nx-api-key: k", 200),
        ("GET /hello\nhost: x.b.test\nx-api-key: k", 429),
    ] {
        assert_eq!(gateway.call(head).await.status, status, "{head}");
    }
    for (lines, reason) in [
        ("domains = ['A.test']", "has an exclusive owner; already declared at tenant["),
        ("domains = ['c.b.test']", "which is exclusive"),
        ("domains = ['127.0.0.1']", "line 1: `domains` takes names"),
        ("domains = ['c.test', 'C.test']", "twice"),
        ("domains = ['https://c.test']", "not a domain name"),
        ("certificate = 'acme'", "needs `domains`"),
        ("domains = ['c.test']\ncertificate = 'acme'", "line 2: `certificate` needs a gateway"),
    ] {
        let reply = gateway.admin("PUT", "other", &format!("{lines}\n{}", saying("x"))).await;
        assert!(reply.status == 422 && reply.text.contains(reason), "{lines}: {}", reply.text);
    }
}

#[tokio::test]
async fn certificate_files_are_followed_and_the_last_good_pair_serves() {
    let (ca, folder) =
        (Authority::new("ca"), folder(&[("acme.toml", &(FILES.to_owned() + &saying("hi")))]));
    let [first, second] = [(); 2].map(|()| ca.issue(&["api.acme.test"]));
    save(folder.path(), &first);
    let (gateway, secure) = with_tls(command().arg("--tenants").arg(folder.path())).await;
    let sees = async || Visitor::trusting(&ca.pem()).sees(secure, "api.acme.test").await;
    let stream = Visitor::trusting(&ca.pem()).connect(secure, "api.acme.test").await.unwrap();
    let mut open = Client::over(stream, Protocol::Http1).await;

    let half = [second[0].clone(), first[1].clone()];
    for (pair, reason) in [(half, "does not match"), (ca.issue(&["b.test"]), "does not cover")] {
        save(folder.path(), &pair);
        until(async || gateway.0.log().contains(reason)).await;
        until(async || gateway.list().await["tenants"][0]["error"].to_string().contains(reason))
            .await;
        assert_eq!(sees().await, der(&first[0]));
    }
    save(folder.path(), &second);
    until(async || sees().await == der(&second[0])).await;
    assert_eq!(open.call("GET /hello\nhost: api.acme.test").await.text, "hi");

    gateway.put("acme", &saying("hi")).await;
    assert_eq!(sees().await, None);
}

#[tokio::test]
async fn no_files_route_serves_a_key_or_the_state_folder() {
    let (ca, folder, outer) = (Authority::new("ca"), folder(&[]), folder(&[]));
    let public = folder.path().join("public");
    fs::create_dir(&public).unwrap();
    fs::create_dir_all(outer.path().join("state/inner")).unwrap();
    save(&public, &ca.issue(&["api.acme.test"]));
    fs::write(public.join("acme.key.gz"), "a compressed copy").unwrap();
    fs::write(public.join("pem.js"), "const end = '-----END PRIVATE KEY-----';").unwrap();
    let mut command = command();
    command.arg("--tenants").arg(folder.path()).env("STATE_DIR", outer.path().join("state"));
    let (gateway, _) = with_tls(&mut command).await;
    let serving = |path: &Path| format!("public = true\n[[route]]\npath = '/*'\nfiles = {path:?}");
    let keyed = FILES.replace("'acme.", "'public/acme.");

    gateway.put("site", &serving(&public)).await;
    gateway.put("acme", &(keyed.clone() + &saying("hi"))).await;
    for (head, status) in [
        ("acme.pem", 200),
        ("pem.js", 200),
        ("acme.key", 404),
        ("acme.key\naccept-encoding: gzip", 404),
        ("acme.key\nrange: bytes=30-", 404),
    ] {
        assert_eq!(gateway.call(&format!("GET /t/site/{head}")).await.status, status, "{head}");
    }
    for (toml, reason) in [
        (keyed + &serving(&public), "contains the certificate's key"),
        (serving(outer.path()), "overlaps STATE_DIR"),
        (serving(&outer.path().join("state/inner")), "overlaps STATE_DIR"),
    ] {
        let reply = gateway.admin("PUT", "acme", &toml).await;
        assert!(reply.status == 422 && reply.text.contains(reason), "{}", reply.text);
    }
}

#[tokio::test]
#[ignore = "needs pebble and Redis"]
async fn a_domain_that_is_put_to_one_replica_is_served_by_both_after_one_order() {
    let (redis, port, scratch) = (RedisServer::start().await, free_port(), folder(&[]));
    let (pebble, url) = (Pebble::start(port, 3600 * 24).await, redis.add_documented_user().await);
    let replica = async |port: u16| {
        let mut command = command();
        command.args(["--redis", &url]).env("ACME_DIRECTORY", &pebble.directory);
        with_tls(command.env("SSL_CERT_FILE", pebble.server_root()).env("PORT", port.to_string()))
            .await
    };
    let (asked, other) = (replica(port).await, replica(0).await);
    let tenant = "domains = ['api.acme.test']\ncertificate = 'acme'\napi_keys = ['k']\n\
                  route = [{ path = '/*', text = 'hi' }]";
    other.0.put("acme", tenant).await;

    let root = scratch.path().join("root.pem");
    fs::write(&root, &pebble.issuing_root).unwrap();
    let comes_to_answer = async |secure: SocketAddr| {
        let host = format!("api.acme.test:{}", secure.port());
        let mut curl = Command::new("curl");
        curl.args(["--silent", "--noproxy", "*", "--header", "x-api-key: k", "--cacert"])
            .arg(&root);
        curl.args(["--resolve", &format!("{host}:127.0.0.1"), &format!("https://{host}/")]);
        until(async || curl.output().await.unwrap().stdout == b"hi").await;
    };
    comes_to_answer(asked.1).await;
    comes_to_answer(other.1).await;
    comes_to_answer(replica(0).await.1).await;
    assert_eq!(pebble.orders(), 1);
}

#[tokio::test]
async fn check_names_every_bad_file_and_contacts_nobody() {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    listener.set_nonblocking(true).unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let good = format!(
        "public = true\ndomains = ['a.test']\ncertificate = 'acme'\n\
         upstream.api = {{ backends = ['{url}'], health = {{ interval_seconds = 0.01 }} }}"
    );
    let folder = folder(&[("a.toml", &good)]);
    let check = async || command().arg("check").arg(folder.path()).output().await.unwrap();
    assert!(check().await.status.success());

    save(folder.path(), &Authority::new("ca").issue(&["b.test"]));
    let bad = [
        ("typo", "publik = true".to_owned(), "line 1: unknown field"),
        (
            "twin",
            "public = true\ndomains = ['a.test']".to_owned(),
            r#"already declared at domains_of["a"]"#,
        ),
        ("cover", FILES.to_owned() + "public = true", "does not cover"),
        ("path", "public = true\nroute = [{ path = '/a/../b', text = '' }]".to_owned(), "`..`"),
    ];
    for (name, text, _) in &bad {
        fs::write(folder.path().join(format!("{name}.toml")), text).unwrap();
    }
    let output = check().await;
    let errors = String::from_utf8(output.stderr).unwrap();
    assert_eq!((output.status.code(), errors.lines().count()), (Some(1), 5), "{errors}");
    for (name, _, reason) in bad {
        let is_named =
            |line: &str| line.contains(&format!("{name}.toml: ")) && line.contains(reason);
        assert!(errors.lines().any(is_named), "{errors}");
    }
    assert!(listener.accept().is_err());
    assert!(!command().args(["check", "no-such"]).output().await.unwrap().status.success());
}

#[tokio::test]
async fn a_json_access_log_names_the_client_behind_a_balancer() {
    let folder = folder(&[("acme.toml", &saying("hi"))]);
    let mut command = command();
    command.arg("--tenants").arg(folder.path()).env("ACCESS_LOG", "json");
    let gateway = Running::start(command.env("PROXY_PROTOCOL", "10.0.0.0/8, 127.0.0.1")).await;
    let request = "PROXY TCP4 192.0.2.7 192.0.2.1 9 80\r\nGET /t/acme/hello?k=s3cret HTTP/1.0\r\nHost: a.test\r\n\r\n";
    assert!(exchange(gateway.address, request).await.ends_with("hi"));
    let log = gateway.log();
    let lines: Vec<serde_json::Value> =
        log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let line = lines.last().unwrap();
    assert_eq!(
        [&line["host"], &line["path"], &line["peer"]],
        ["a.test", "/t/acme/hello", "192.0.2.7:9"]
    );
    assert!(line["status"] == 200 && line["seconds"].is_f64() && !log.contains("s3cret"));
}

#[tokio::test]
async fn a_file_that_came_before_its_certificate_lands_once_that_is_right() {
    let (ca, folder) =
        (Authority::new("ca"), folder(&[("acme.toml", &(FILES.to_owned() + &saying("hi")))]));
    let (gateway, _) = with_tls(command().arg("--tenants").arg(folder.path())).await;
    let error = async || gateway.list().await["tenants"][0]["error"].to_string();
    assert!(error().await.contains("cannot be read"));
    save(folder.path(), &ca.issue(&["b.test"]));
    until(async || error().await.contains("does not cover")).await;

    // While nothing changes, nothing is tried again.
    let log = gateway.0.log();
    tokio::time::sleep(std::time::Duration::from_secs(3)).await;
    assert_eq!(gateway.0.log(), log);
    save(folder.path(), &ca.issue(&["api.acme.test"]));
    gateway.comes_to_say("acme", "hi").await;
    assert_eq!(error().await, "null");
}

#[tokio::test]
async fn a_first_order_that_fails_shows_in_the_list_and_in_a_metric() {
    let tenant = format!("domains = ['a.test']\ncertificate = 'acme'\n{}", saying("hi"));
    let (folder, state) =
        (folder(&[("acme.toml", &tenant), ("other.toml", &saying("hi"))]), folder(&[]));
    fs::write(state.path().join("root.pem"), Authority::new("ca").pem()).unwrap();
    let (_authority, address) = start(trellis_http::server().port(0)).await;
    let mut command = command();
    command.arg("--tenants").arg(folder.path()).env("STATE_DIR", state.path());
    command.env("SSL_CERT_FILE", state.path().join("root.pem"));
    let (gateway, _) =
        with_tls(command.env("ACME_DIRECTORY", format!("https://{address}/dir"))).await;
    until(async || gateway.list().await["tenants"][0]["error"].is_string()).await;
    let list = gateway.list().await;
    let [acme, other] = [0, 1].map(|position| &list["tenants"][position]);
    assert!(
        acme["live"] == true
            && acme["error"].as_str().unwrap().starts_with("a.test: ")
            && other["error"].is_null()
    );
    let series = r#"trellis_problems{kind="certificate",subject="a.test",tenant="acme"} 1"#;
    assert!(
        gateway.call("GET /admin/metrics\nauthorization: Bearer t0ken").await.text.contains(series)
    );
}
