use std::time::Duration;

use futures_util::stream;
use trellis_http::prelude::*;
use trellis_http::{Sse, body_limit, concurrency_limit, same_origin, timeout};

use crate::auth::{behind, statuses};
use crate::support::*;

#[tokio::test]
async fn same_origin_stops_what_another_sites_page_sends() {
    let root = behind(same_origin().allow_origins(["https://friend.test"])).await;
    let cases = [
        ("POST /", 200),
        ("POST /\nsec-fetch-site: same-origin", 200),
        ("POST /\nsec-fetch-site: same-site", 403),
        ("POST /\nsec-fetch-site: cross-site\norigin: https://friend.test", 200),
        ("POST /\nhost: a.test:81\norigin: http://a.test:81", 200),
        ("DELETE /\nhost: a.test:81\norigin: http://a.test", 403),
        ("POST /\nhost: a.test\norigin: null", 403),
        ("GET /\nsec-fetch-site: cross-site", 200),
        ("GET /\nupgrade: websocket\nhost: a.test\norigin: https://b.test", 403),
    ];
    statuses(&root, &cases).await;
}

#[tokio::test(start_paused = true)]
async fn a_timeout_cancels_only_what_is_too_slow() {
    let wait = |Path(seconds)| tokio::time::sleep(Duration::from_secs(seconds));
    let root = mount(timeout(Duration::from_secs(5)).child(get("/:seconds", wait))).await.unwrap();
    statuses(&root, &[("GET /4", 200), ("GET /6", 503)]).await;
}

#[tokio::test]
async fn a_body_limit_holds_for_streams_and_the_innermost_wins() {
    let count =
        |body: Body| async { body.to_bytes(usize::MAX).await.map(|bytes| bytes.len().to_string()) };
    let app = body_limit(4)
        .child(post("/small", count))
        .child(body_limit(3 << 20).child(post("/large", |_: Bytes| async {})));
    let root = mount(app).await.unwrap();
    let chunks =
        |count| Body::from_stream(stream::iter(vec![Ok::<_, std::fmt::Error>("ab"); count]));
    assert_eq!(send(&root, "POST /small", chunks(2)).await.summary(), "200 4");
    assert_eq!(send(&root, "POST /small", chunks(3)).await.status, 413);
    assert_eq!(send(&root, "POST /small", "12345").await.status, 413);
    assert_eq!(send(&root, "POST /large", vec![0; 3 << 20]).await.status, 200);
}

#[tokio::test]
async fn a_concurrency_limit_counts_open_responses_through_a_change_of_settings() {
    let tree =
        |most| concurrency_limit(most).child(get("/", || async { Sse::new(stream::pending()) }));
    let root = mount(tree(1)).await.unwrap();
    let open = || root.request(request("GET /", ""));
    let first = open().await;
    assert_eq!(call(&root, "GET /").await.header("retry-after"), "1");
    root.render(tree(2)).await.unwrap();
    let second = open().await;
    assert_eq!([first.status(), second.status(), open().await.status()], [200, 200, 503]);
    drop(first);
    assert_eq!(open().await.status(), 200);
}
