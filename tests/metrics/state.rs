//! The public pieces that metrics are built on.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use trellis_http::{Observer, prelude::*};

use crate::support::*;

#[derive(Default)]
struct Hits<const N: usize>(AtomicU64);

async fn hit(request: Request) -> String {
    let add = |count: &AtomicU64, step| count.fetch_add(step, Relaxed) + step;
    let ones = add(&request.endpoint_state::<Hits<1>>().unwrap().0, 1);
    format!("{ones} {}", add(&request.endpoint_state::<Hits<10>>().unwrap().0, 10))
}

#[tokio::test]
async fn an_endpoint_has_one_value_of_each_type_until_it_is_remounted() {
    let app = |key: u32, name| {
        server().child(tag(name)).child(get("/a", hit).key(key)).child(get("/b", hit))
    };
    let root = mount(app(1, "old")).await.unwrap();
    expect(&root, &[("GET /a", "200 1 10"), ("GET /a", "200 2 20")]).await;
    let routes = root.routes();
    let read = routes.iter().map(|it| Some(it.endpoint_state::<Hits<10>>()?.0.load(Relaxed)));
    assert_eq!(read.collect::<Vec<_>>(), [Some(20), None]);

    root.render(app(1, "new")).await.unwrap();
    expect(&root, &[("GET /a", "200 3 30"), ("GET /b", "200 1 10")]).await;
    root.render(app(2, "new")).await.unwrap();
    expect(&root, &[("GET /a", "200 1 10"), ("GET /b", "200 2 20")]).await;
}

#[tokio::test]
async fn a_miss_has_no_endpoint_state() {
    let tell = |request: Request, _| async move { Json(request.endpoint_state::<()>().is_some()) };
    let root = mount(server().child(middleware(tell)).child(text("/", ""))).await.unwrap();
    expect(&root, &[("GET /", "200 true"), ("GET /x", "200 false"), ("PUT /", "200 false")]).await;
}

#[tokio::test]
async fn each_root_has_state_of_its_own() {
    async fn count(Context(observer): Context<Observer>) -> Json<u64> {
        Json(observer.root_state::<Hits<0>>().0.fetch_add(1, Relaxed))
    }
    for _ in 0..2 {
        let root = mount(fragment().child(get("/a", count)).child(get("/b", count))).await.unwrap();
        expect(&root, &[("GET /a", "200 0"), ("GET /b", "200 1")]).await;
    }
}
