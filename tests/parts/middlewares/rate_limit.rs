use std::net::SocketAddr;
use std::time::Duration;

use trellis_http::prelude::*;
use trellis_http::{BoxError, RateLimit, RateLimitStore, Usage, rate_limit};

use crate::support::*;

const MINUTE: Duration = Duration::from_secs(60);

fn app(limit: RateLimit) -> Element {
    fragment().child(limit).child(text("/*", "")).into()
}

async fn from(root: &Root, peer: &str, headers: &str) -> Reply {
    let mut request = request(&format!("GET /{headers}"), "");
    request.extensions_mut().insert(SocketAddr::new(peer.parse().unwrap(), fastrand::u16(..)));
    Reply::read(root.request(request).await).await
}

fn state(reply: &Reply) -> String {
    let names = ["x-ratelimit-limit", "x-ratelimit-remaining", "x-ratelimit-reset", "retry-after"];
    format!("{} {}", reply.status, names.map(|name| reply.header(name)).join(" ")).trim().to_owned()
}

#[tokio::test(start_paused = true)]
async fn a_window_counts_down_refuses_and_starts_again() {
    let root = mount(app(rate_limit(2, MINUTE))).await.unwrap();
    for (wait, expected) in
        [(0, "200 2 1 60"), (10, "200 2 0 50"), (49, "429 2 0 1 1"), (1, "200 2 1 60")]
    {
        tokio::time::advance(Duration::from_secs(wait)).await;
        assert_eq!(state(&from(&root, "192.0.2.1", "").await), expected);
    }
}

#[tokio::test(start_paused = true)]
async fn counts_last_through_renders_and_new_settings_but_not_an_unmount() {
    let root = mount(app(rate_limit(5, MINUTE))).await.unwrap();
    from(&root, "192.0.2.1", "").await;
    assert_eq!(root.render(app(rate_limit(5, MINUTE))).await.unwrap().updated(), 0);
    let steps = [
        (rate_limit(5, MINUTE), "200 5 3 60"),
        (rate_limit(2, MINUTE * 2), "429 2 0 120 120"),
        (rate_limit(2, MINUTE).key("new"), "200 2 1 60"),
    ];
    for (limit, expected) in steps {
        root.render(app(limit)).await.unwrap();
        assert_eq!(state(&from(&root, "192.0.2.1", "").await), expected);
    }
}

#[tokio::test]
async fn forwarded_for_counts_only_as_far_as_trusted_proxies_wrote_it() {
    let untrusting = mount(app(rate_limit(1, MINUTE))).await.unwrap();
    let trusting =
        mount(app(rate_limit(1, MINUTE).trusted_proxies(["10.0.0.0/8", "::1"]))).await.unwrap();
    let cases = [
        (&untrusting, "10.0.0.1", "192.0.2.1", 200),
        (&untrusting, "10.0.0.1", "192.0.2.2", 429),
        (&untrusting, "::ffff:10.0.0.1", "", 429),
        (&untrusting, "2001:db8::1", "", 200),
        (&untrusting, "2001:db8::2", "", 429),
        (&untrusting, "2001:db8:0:1::1", "", 200),
        (&trusting, "10.0.0.1", "192.0.2.1", 200),
        (&trusting, "10.0.0.1", "192.0.2.2", 200),
        (&trusting, "::1", "198.51.100.7, 192.0.2.1:4711, 10.0.0.9", 429),
        (&trusting, "10.0.0.1", "198.51.100.8\nx-forwarded-for: 192.0.2.2", 429),
        (&trusting, "192.0.2.1", "198.51.100.9", 429),
        (&trusting, "10.0.0.1", "198.51.100.10, unknown", 200),
        (&trusting, "10.0.0.1", "198.51.100.11, unknown", 429),
    ];
    for (root, peer, forwarded, status) in cases {
        let reply = from(root, peer, &format!("\nx-forwarded-for: {forwarded}")).await;
        assert_eq!(reply.status, status, "{peer} for {forwarded}");
    }
}

#[tokio::test]
async fn a_key_function_takes_the_place_of_the_address() {
    let root = mount(app(rate_limit(1, MINUTE).by(|request| request.query().map(str::to_owned))))
        .await
        .unwrap();
    let cases = [
        ("192.0.2.1", "?a", 200),
        ("192.0.2.2", "?a", 429),
        ("192.0.2.1", "?ip:192.0.2.3", 200),
        ("192.0.2.3", "", 200),
        ("192.0.2.3", "", 429),
    ];
    for (peer, query, status) in cases {
        assert_eq!(from(&root, peer, query).await.status, status, "{peer} {query}");
    }
}

#[tokio::test]
async fn a_store_of_ones_own_decides_and_its_failure_falls_back_or_refuses() {
    struct ByName;
    impl RateLimitStore for ByName {
        async fn hit(&self, key: &str, window: Duration) -> Result<Usage, BoxError> {
            Ok(Usage::new(key.trim_start_matches("key:").parse()?, window))
        }
    }
    let limit = || {
        let limit = rate_limit(5, MINUTE).by(|request| request.query().map(str::to_owned));
        limit.store(Shared::new(ByName))
    };
    let root = mount(app(limit())).await.unwrap();
    let cases =
        [("?5", "200 5 0 60"), ("?6", "429 5 0 60 60"), ("?x", "200 5 4 60"), ("?x", "200 5 3 60")];
    for (query, expected) in cases {
        assert_eq!(state(&from(&root, "192.0.2.1", query).await), expected);
    }
    root.render(app(limit().fail_closed())).await.unwrap();
    assert_eq!(state(&from(&root, "192.0.2.1", "?x").await), "503");
}
