use std::fmt::Display;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use tokio::sync::Barrier;
use trellis_http::prelude::*;
use trellis_http::view::*;

use crate::support::{Traces, call, soon};
use crate::{body, site, text};

#[view]
fn Card(
    title: String,
    note: Option<String>,
    size: Option<u32>,
    r#type: &'static str,
    #[default(2)] columns: u8,
    #[default("-")] mark: String,
    wide: bool,
    children: View,
) -> View {
    html! { {format!("{title} {note:?} {size:?} {type} {columns} {mark} {wide}")} "[" {children} "]" }
}

#[view]
fn Listing<T: Display, F>(items: Vec<T>, row: F) -> View
where
    F: Fn(String) -> View,
{
    items.iter().map(|item| row(item.to_string())).collect()
}

#[view]
fn Number() -> View {
    html! { {use_context::<u8>()} }
}

#[view]
async fn LateNumber() -> View {
    tokio::task::yield_now().await;
    html! { {use_context::<u8>()} <Number /> }
}

#[view]
fn Broken(how: &'static str) -> Result<View, trellis_http::BoxError> {
    match how {
        "status" => Err(HttpError::new(StatusCode::GONE).into()),
        "error" => Err("s3cret".into()),
        _ => panic!("s3cret"),
    }
}

#[tokio::test]
async fn props_have_types_and_defaults() {
    let (title, note) = ("t".to_owned(), Some("n"));
    let view = html! {
        <Card title="a" type="x" />
        <Card wide {title} {note} size=3 type="y" columns=4 mark="+"><b /></Card>
        <Listing items={vec![1, 2]} row={|item| html! { <i>{item}</i> }} />
    };
    let expected = "a None None x 2 - false[]t Some(&quot;n&quot;) Some(3) y 4 + true[<b></b>]<i>1</i><i>2</i>";
    assert_eq!(text(view).await, expected);
}

#[tokio::test]
async fn context_comes_from_the_nearest_provider_in_the_view_or_the_route_tree() {
    #[view]
    fn Seven(children: View) -> View {
        html! { <Provide value=7_u8>{children}</Provide> }
    }
    let page = || async {
        html! { <Number /><Seven><Number /><LateNumber /></Seven><LateNumber />{use_context::<u8>()} }
    };
    let app = |number: u8| provide(1_u8).child(provide(number).child(get("/", page)));
    let root = mount(app(2)).await.unwrap();
    assert_eq!(body(&call(&root, "GET /").await.text), "2777222");
    root.render(app(3)).await.unwrap();
    assert_eq!(body(&call(&root, "GET /").await.text), "3777333");
    assert_eq!(call(&site(fragment(), || html! { <Number /> }).await, "GET /").await.status, 500);
}

#[tokio::test]
async fn any_view_reads_the_request_and_sets_the_response() {
    #[view]
    async fn Who() -> View {
        tokio::task::yield_now().await;
        let (request, response) = (use_request(), use_response());
        assert!(
            response.set_status(StatusCode::ACCEPTED) && response.set_header("set-cookie", "b=2")
        );
        assert!(!response.set_header("x-bad", "a\nb"));
        html! { {request.param("name")} {request.extensions().get::<u8>()} }
    }
    async fn page() -> Result<impl IntoResponse, HttpError> {
        Ok(([("set-cookie", "a=1")], html! { {use_request().query()} <Who /> }))
    }
    let identify = |mut request: Request, next: Next| {
        request.extensions_mut().insert(9_u8);
        next.run(request)
    };
    let root = mount(middleware(identify).child(get("/:name", page))).await.unwrap();
    let reply = call(&root, "GET /a%3Cb?q").await;
    assert_eq!((reply.status, body(&reply.text)), (202, "qa&lt;b9"));
    assert_eq!(reply.header("set-cookie"), "a=1 | b=2");
    let head = call(&root, "HEAD /a%3Cb?q").await;
    assert_eq!((head.header("content-length"), &*head.text), (reply.text.len().to_string(), ""));
}

#[tokio::test]
async fn async_components_run_together_at_any_depth() {
    #[view]
    async fn Meeting(barrier: Arc<Barrier>, name: u8) -> View {
        barrier.wait().await;
        html! { {name} }
    }
    let barrier = Arc::new(Barrier::new(100));
    let view = html! {
        for name in 0..50 {
            <Meeting barrier={barrier.clone()} {name} />
            <Provide value=()><ErrorBoundary fallback={|_| html! {}}>
                <Meeting barrier={barrier.clone()} {name} />
            </ErrorBoundary></Provide>
        }
    };
    assert_eq!(soon(text(view)).await, (0..50).map(|n| format!("{n}{n}")).collect::<String>());
}

#[tokio::test]
async fn a_failure_goes_to_the_nearest_boundary_or_is_the_response_and_reveals_nothing() {
    let (traces, _guard) = Traces::capture();
    for (how, status) in [("status", 410), ("error", 500), ("panic", 500)] {
        let fallback = |error: &HttpError| html! { {error.status().as_u16()} };
        let guarded =
            html! { "a" <ErrorBoundary {fallback}>"b" <Broken {how} /></ErrorBoundary> "c" };
        assert_eq!(text(guarded).await, format!("a{status}c"));
        let twice = html! {
            <ErrorBoundary {fallback}>
                <ErrorBoundary fallback={move |_| html! { <Broken {how} /> }}><Number /></ErrorBoundary>
            </ErrorBoundary>
        };
        assert_eq!(text(twice).await, status.to_string());

        let reply =
            call(&site(fragment(), move || html! { <Broken {how} /> }).await, "GET /").await;
        assert!(reply.status == status && !reply.text.contains("s3cret"), "{reply:?}");
        assert_eq!(traces.take().contains("s3cret"), status == 500);
    }
}

#[tokio::test]
async fn endless_recursion_is_an_error() {
    #[view]
    fn Endless() -> View {
        html! { <Endless /> }
    }
    #[view]
    async fn EndlessLater() -> View {
        html! { <EndlessLater /> }
    }
    assert!(html! { <Endless /> }.into_string().await.is_err());
    assert!(html! { <EndlessLater /> }.into_string().await.is_err());
}

#[tokio::test]
async fn a_memoized_part_renders_once_with_its_assets_and_the_cache_is_bounded() {
    let (memo, renders) = (Memo::new(20_000), AtomicUsize::new(0));
    let part = |key: u32| {
        memo.part(key, || {
            renders.fetch_add(1, Ordering::Relaxed);
            html! { {Css::new("a{}")} <Provide value=1_u8><LateNumber /></Provide> {"x".repeat(1000)} }
        })
    };
    let first = text(part(0)).await;
    assert!(first.starts_with("<style>a{}</style>11x"));
    assert_eq!((text(part(0)).await, renders.load(Ordering::Relaxed)), (first, 1));
    assert_eq!(text(memo.part(0_u32, || "another line")).await, "another line");

    for key in (0..200).chain(0..200) {
        text(part(key)).await;
    }
    assert!(renders.load(Ordering::Relaxed) > 380, "{memo:?}");
    memo.clear();
    assert_eq!(format!("{memo:?}"), "Memo { parts: 0, bytes: 0 }");
}

#[tokio::test]
async fn a_memoized_part_cannot_keep_one_users_data_or_a_failure() {
    let memo = Memo::new(10_000);
    let shared = memo.clone();
    let root = site(fragment(), move || shared.part((), || html! { {use_request().path()} })).await;
    assert_eq!(call(&root, "GET /").await.status, 500);
    let outer_context =
        html! { <Provide value=1_u8>{memo.part((), || html! { <Number /> })}</Provide> };
    assert!(outer_context.into_string().await.is_err());

    let failed = || html! { <ErrorBoundary fallback={|_| html! { "sorry" }}><Broken how="error" /></ErrorBoundary> };
    assert_eq!(text(memo.part((), || memo.part((), failed))).await, "sorry");
    assert_eq!(format!("{memo:?}"), "Memo { parts: 0, bytes: 0 }");
}
