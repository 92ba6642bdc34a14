//! Calls behind a guard, and to a server that keeps ending its connections.

use std::time::Duration;

use futures_util::future::join_all;
use tonic::transport::Server;
use tonic::{Code, Request};
use trellis_http::auth::api_key;
use trellis_http::prelude::server;
use trellis_http::upstream::{Protocol, proxy};

use crate::front;
use crate::service::{serve, serve_on};

#[tokio::test]
async fn a_status_with_no_message_passes_a_guard_that_can_end_streams() {
    let ((address, _events), (root, mut client)) = (serve(), front(&[]).await);
    let words = proxy(format!("http://{address}")).protocol(Protocol::Http2);
    root.render(server().port(0).child(api_key(["k"]).end_revoked_streams()).child(words))
        .await
        .unwrap();
    let mut request = Request::new("missing".to_owned());
    request.metadata_mut().insert("x-api-key", "k".parse().unwrap());
    assert_eq!(client.unary("Upper", request).await.unwrap_err().code(), Code::NotFound);
}

#[tokio::test(flavor = "multi_thread")]
async fn no_call_fails_when_the_server_ages_its_connections() {
    let (address, _events) =
        serve_on(Server::builder().max_connection_age(Duration::from_millis(100)));
    let (_root, client) = front(&[address]).await;
    let calls = (0..20).map(|_| async {
        let mut client = client.clone();
        for _ in 0..100 {
            assert_eq!(
                client.unary("Upper", Request::new("a".into())).await.unwrap().get_ref(),
                "A"
            );
        }
    });
    join_all(calls).await;
}
