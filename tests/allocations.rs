//! What a request allocates, pinned so that it cannot grow unnoticed. It is a binary of its own
//! because counting replaces the allocator.

use std::pin::pin;
use std::task::{Context, Poll, Waker};

use trellis_http::prelude::*;

/// After a first, uncounted request, which pays for whatever is set up once.
fn allocations(root: &Root, target: &str) -> u64 {
    let count = || {
        let (target, headers) = target.split_once('\n').unwrap_or((target, ""));
        let mut request = http::Request::get(target).body(Body::empty()).unwrap();
        let field = headers
            .split_once(": ")
            .map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap()));
        request.headers_mut().extend(field.map(|(name, value)| (Some(name), value)));
        let answer = || {
            let polled = pin!(root.request(request)).poll(&mut Context::from_waker(Waker::noop()));
            assert!(matches!(polled, Poll::Ready(response) if response.status() == 200));
        };
        allocation_counter::measure(answer).count_total
    };
    count();
    count()
}

#[tokio::test]
async fn a_request_allocates_itself_and_one_future_for_each_step() {
    let pass = |_| middleware(|request, next: Next| next.run(request));
    let app = provide(7_u8)
        .child(get("/plain", || async {}))
        .child(get("/users/:id", |_: Path<u32>, _: trellis_http::Context<u8>| async {}))
        .child(get("/json", || async { Json([1, 2, 3]) }))
        .child(route("/five").children((0..5).map(pass)).child(get("", || async {})))
        .child(pass(0).path("/elsewhere"));
    let root = mount(app).await.unwrap();
    assert_eq!(allocations(&root, "/plain"), 2);
    assert_eq!(allocations(&root, "/users/42?page=1"), 2);
    assert_eq!(allocations(&root, "/five"), 2 + 5);
    // The text, and the two halves of the header map unless an earlier request has left its own.
    assert_eq!(allocations(&root, "/json"), 2 + 3);
    assert_eq!(allocations(&root, "/json\nhost: a"), 2 + 1);
}

#[tokio::test]
async fn a_type_that_does_not_flatten_pays_nothing_for_those_that_do() {
    #[derive(serde::Deserialize)]
    #[allow(dead_code, reason = "it is only parsed")]
    struct Paging {
        page: Option<u32>,
    }
    let app = fragment()
        .child(get("/query", |_: Query<Paging>| async {}))
        .child(get("/path/:page", |_: Path<Paging>| async {}))
        .child(get("/headers", |_: trellis_http::Headers<Paging>| async {}));
    let root = mount(app).await.unwrap();
    // The two halves of the parser's map.
    assert_eq!(allocations(&root, "/query?page=2"), 2 + 2);
    assert_eq!(allocations(&root, "/path/2"), 2);
    assert_eq!(allocations(&root, "/headers"), 2);
}

#[tokio::test]
async fn a_lookup_allocates_nothing() {
    let patterns = ["/a/:b/:c/:d/:e/:f/:g", "/a/b/c/x", "/files/{name}.json", "/raw/*rest"];
    let root =
        mount(fragment().children(patterns.map(|path| get(path, || async {})))).await.unwrap();
    let routes = root.routes();
    let counted = allocation_counter::measure(|| {
        for path in ["/a/b/c/d/e/f/g", "/files/a.json/", "/raw/a/b"] {
            assert!(routes.find(&Method::GET, path).unwrap().params().count() > 0);
        }
    });
    assert_eq!(counted.count_total, 0);
}

/// The tree keeps each of these for as long as the element is mounted.
#[test]
fn an_element_allocates_little_more_than_itself() {
    let count = |build: fn() -> Element| allocation_counter::measure(|| drop(build())).count_total;
    assert_eq!(count(|| fragment().child(Element::default()).child(Element::default()).into()), 1);
    // And its path.
    assert_eq!(count(|| route("/users").into()), 2);
    // And its props, its path and its handler.
    assert_eq!(count(|| get("/users", || async {}).into()), 4);
}
