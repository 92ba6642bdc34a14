use std::time::Duration;

use trellis_http::prelude::*;
use trellis_http::{RequestId, health, request_id};

use crate::support::*;

#[tokio::test]
async fn a_request_id_reaches_the_handler_the_client_and_the_log() {
    let (traces, _guard) = Traces::capture();
    let show = |Extension(id): Extension<RequestId>| async move { id.to_string() };
    let root =
        mount(fragment().child(request_id()).child(logger()).child(get("/", show))).await.unwrap();
    let mut ids = Vec::new();
    for head in ["GET /\nx-request-id: from-proxy", "GET /\nx-request-id: a status=500", "GET /"] {
        let reply = call(&root, head).await;
        assert_eq!(reply.header("x-request-id"), reply.text);
        assert!(traces.take().contains(&format!("request{{id={}}}", reply.text)));
        ids.push(reply.text);
    }
    assert!(ids[0] == "from-proxy" && ids[1].len() == 32 && ids[1] != ids[2], "{ids:?}");
}

#[tokio::test(start_paused = true)]
async fn health_reports_each_check_and_hides_why_it_failed() {
    let fine = || async { Ok::<_, &str>(()) };
    let sick = health("/sick")
        .timeout(Duration::from_secs(1))
        .check("fine", fine)
        .check("broken", || async { Err("password rejected") })
        .check("hung", std::future::pending::<Result<(), &str>>)
        .check("panics", || async {
            "x".parse::<u8>().map(drop).inspect_err(|_| panic!("on purpose"))
        });
    let root = mount(
        fragment().child(health("/live")).child(health("/ready").check("db", fine)).child(sick),
    )
    .await
    .unwrap();
    let cases = [
        ("GET /live", r#"200 {"status":"ok"}"#),
        ("GET /ready", r#"200 {"checks":{"db":"ok"},"status":"ok"}"#),
        (
            "GET /sick",
            r#"503 {"checks":{"broken":"failing","fine":"ok","hung":"failing","panics":"failing"},"status":"failing"}"#,
        ),
    ];
    expect(&root, &cases).await;
}
