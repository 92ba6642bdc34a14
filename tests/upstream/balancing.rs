//! Which backend a request goes to, and what edits leave alone.

use std::collections::HashMap;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use tokio::sync::Semaphore;
use trellis_http::prelude::*;
use trellis_http::upstream::*;

use crate::backends::*;
use crate::support::*;

fn count(all: &str, names: &str) -> Vec<usize> {
    names.chars().map(|name| all.matches(name).count()).collect()
}

#[tokio::test]
async fn weights_are_kept_exactly_and_turns_are_spread() {
    let mocks = ["a", "b", "c"].map(Mock::start);
    let weighted = |weights: [u32; 3]| {
        tree(upstream("api").backends(
            mocks.iter().zip(weights).map(|(mock, weight)| backend(mock.url()).weight(weight)),
        ))
    };
    let root = mount(weighted([1, 1, 1])).await.unwrap();
    assert_eq!(count(&answers(&root, 30).await, "abc"), [10, 10, 10]);
    root.render(weighted([19, 1, 0])).await.unwrap();
    assert_eq!(count(&answers(&root, 40).await, "abc"), [38, 2, 0]);
    root.render(weighted([50, 50, 0])).await.unwrap();
    let all = answers(&root, 100).await;
    assert!(
        count(&all, "ab") == [50, 50] && !all.contains("aaaa") && !all.contains("bbbb"),
        "{all}"
    );
    root.render(weighted([u32::MAX; 3])).await.unwrap();
    assert!(!count(&answers(&root, 12).await, "abc").contains(&0));
    root.render(weighted([0; 3])).await.unwrap();
    assert_eq!(call(&root, "GET /").await.status, 503);
}

#[tokio::test]
async fn least_requests_counts_a_response_until_its_body_ends() {
    let mocks = ["a", "b"].map(Mock::start);
    let root = mount(tree(
        upstream("api").backends(mocks.iter().map(Mock::url)).balance(Balance::least_requests()),
    ))
    .await
    .unwrap();
    let mut held = root.request(request("GET /hold", "")).await.into_body();
    let busy = String::from_utf8(next_data(&mut held).await.unwrap().into()).unwrap();
    assert_eq!(count(&answers(&root, 10).await, &busy), [0]);
    drop(held);
    assert_eq!(count(&answers(&root, 10).await, "ab"), [5, 5]);
}

#[tokio::test]
async fn a_key_stays_with_its_backend_and_only_a_leavers_keys_move() {
    let mocks = ["a", "b", "c"].map(Mock::start);
    let ways = [
        (Balance::header("X-User"), "x-user: "),
        (Balance::cookie("sid"), "cookie: xsid=0; sid="),
        (Balance::client_address(), "x-forwarded-for: 192.0.2."),
    ];
    for (balance, header) in ways {
        let hashed = |backends: Vec<Backend>| {
            upstream("api")
                .backends(backends)
                .balance(balance.clone())
                .child(forward("api").trusted_proxies(["unix"]))
        };
        let homes = async |root: &Root| {
            let mut homes = HashMap::new();
            for key in 0..250 {
                homes.insert(key, call(root, &format!("GET /\n{header}{key}")).await.text);
            }
            homes
        };
        let [a, b, c] = mocks.each_ref().map(|mock| backend(mock.url()));
        let root = mount(hashed(vec![a.clone(), b.clone().weight(3), c.clone()])).await.unwrap();
        let before = homes(&root).await;
        let shares = count(&before.values().cloned().collect::<String>(), "abc");
        assert!(shares[0] > 15 && shares[1] > 105 && shares[2] > 15, "{shares:?}");

        let replica = mount(hashed(vec![c, b.clone().weight(3), a.clone()])).await.unwrap();
        assert_eq!(homes(&replica).await, before);
        root.render(hashed(vec![a, b.weight(3)])).await.unwrap();
        for (key, home) in homes(&root).await {
            assert!(home != "c" && (before[&key] == "c" || before[&key] == home), "{key}");
        }
        assert_eq!(count(&answers(&root, 8).await, "ab"), [2, 6], "without a key");
    }
}

#[tokio::test]
async fn routes_share_connections_which_no_other_edit_closes() {
    let [a, b] = ["a", "b"].map(Mock::start);
    let app = |round: u32| {
        let api = upstream("api")
            .backend(backend(b.url() + ["/", "/v2"][round as usize % 2]).weight(0))
            .backends((round == 1).then(|| backend("http://127.0.0.1:9").weight(0)))
            .backend(backend(a.url()).weight(round + 1))
            .balance(if round == 1 { Balance::least_requests() } else { Balance::round_robin() })
            .idle_timeout(Duration::from_secs(60 + u64::from(round)))
            .connect_timeout(Duration::from_secs(5 + u64::from(round)))
            .pool_size(10 + round as usize)
            .retries(round);
        upstreams((round == 1).then(|| upstream("another")).into_iter().chain([api]))
            .child(route("/one").child(forward("api")))
            .child(route(format!("/two/{round}")).child(forward("api")))
    };
    let root = mount(app(0)).await.unwrap();
    let first = call(&root, "GET /one/peer").await.text;
    for round in 0..3 {
        root.render(app(round)).await.unwrap();
        assert_eq!(call(&root, &format!("GET /two/{round}/peer")).await.text, first);
    }
}

#[tokio::test]
async fn a_removed_backend_drains_and_a_refused_edit_changes_nothing() {
    let [a, b] = ["a", "b"].map(Mock::start);
    let pods = Collection::from_iter([(1, backend(a.url()))]);
    let root = mount(tree(upstream("api").backends_from(&pods))).await.unwrap();
    let held = root.request(request("GET /hold", "")).await;
    assert_eq!(answers(&root, 2).await, "aa");
    assert_eq!(a.state.connections.load(SeqCst), 2);

    pods.dry_run(2, backend(b.url())).await.unwrap();
    let refused = batch(|| {
        pods.insert(2, backend(b.url()));
        pods.insert(3, backend("nonsense"));
    });
    assert!(
        refused
            .await
            .unwrap_err()
            .message()
            .starts_with("upstream \"api\": a backend has to be a URL")
    );
    assert_eq!(answers(&root, 2).await, "aa");

    pods.insert(2, backend(b.url())).await.unwrap();
    pods.remove(&1).await.unwrap();
    assert_eq!(answers(&root, 2).await, "bb");
    until(async || a.state.connections.load(SeqCst) == 1).await;
    drop(held);
    until(async || a.state.connections.load(SeqCst) == 0).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn no_request_finds_a_gap_between_one_backend_or_upstream_and_the_next() {
    let mocks = ["a", "b"].map(Mock::start);
    let app = |round: usize| {
        let name = (round / 2).to_string();
        upstreams([upstream(&name).backend(mocks[round % 2].url())]).child(forward(name))
    };
    let root = mount(app(0)).await.unwrap();
    let load = tokio::spawn({
        let root = root.clone();
        async move {
            for _ in 0..100_000 {
                assert!(["200 a", "200 b"].contains(&&*call(&root, "GET /").await.summary()));
            }
        }
    });
    for round in 0..1000 {
        root.render(app(round)).await.unwrap();
    }
    load.abort();
    assert!(!load.await.is_err_and(|error| error.is_panic()));
}

#[tokio::test]
async fn a_request_that_was_matched_before_an_unmount_still_has_backends() {
    let mock = Mock::start("a");
    let gate = Shared::new(Semaphore::new(0));
    let waiting = gate.clone();
    let slow = middleware(move |request, next: Next| async move {
        drop(waiting.acquire().await);
        next.run(request).await
    });
    let root = mount(slow.child(tree(upstream("api").backend(mock.url())))).await.unwrap();
    let unmount = async {
        root.render(fragment()).await.unwrap();
        gate.add_permits(1);
    };
    assert_eq!(tokio::join!(biased; call(&root, "GET /"), unmount).0.summary(), "200 a");
    until(async || mock.state.connections.load(SeqCst) == 0).await;
}

#[tokio::test]
async fn a_setting_that_cannot_work_fails_the_commit() {
    let api = || upstream("api").backend("http://127.0.0.1:9");
    let cases: [(Element, _); 10] = [
        (api().balance(Balance::round_robin().multi_probe()).into(), "is for balancing by"),
        (forward("api").into(), "no upstream named \"api\""),
        (api().child(forward("api").pool_size(1)).into(), "set `pool_size` on the upstream"),
        (upstreams([api(), api()]).into(), "two upstreams are named"),
        (api().backend("http://127.0.0.1:9/").into(), "http://127.0.0.1:9"),
        (api().backend("http://u:s3cret@a.test").into(), "a password"),
        (api().health_check(HealthCheck::new("health")).into(), "has to start with `/`"),
        (api().health_check(HealthCheck::new("/").interval(Duration::ZERO)).into(), "above zero"),
        (api().balance(Balance::header("a b")).into(), "no valid name"),
        (api().root_certificates("junk").into(), "PEM"),
    ];
    for (app, reason) in cases {
        let error = mount(app).await.unwrap_err().to_string();
        assert!(error.contains(reason) && !error.contains("s3cret"), "{error}");
    }
    let nested = api().child(upstream("inner").child(forward("api")));
    assert_eq!(mount(nested).await.unwrap().routes().iter().count(), 1);
}
