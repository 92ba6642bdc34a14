//! Contexts in middleware, and in extractors that do not declare them.

use std::sync::Arc;

use tokio::sync::Notify;
use trellis_http::{Contexts, ErrorKind, Middleware, Observer, prelude::*};

use crate::support::*;

async fn by_argument(
    Context(number): Context<u32>,
    request: Request,
    next: Next,
) -> impl IntoResponse {
    ([("x-argument", number.to_string())], next.run(request).await)
}

async fn by_hand(mut request: Request, next: Next) -> Result<impl IntoResponse, HttpError> {
    let Undeclared(number) = Undeclared::from_request(&mut request).await?;
    Ok(([("x-hand", number.to_string())], next.run(request).await))
}

struct Undeclared(u32);

impl FromRequest for Undeclared {
    type Rejection = HttpError;

    async fn from_request(request: &mut Request) -> Result<Self, HttpError> {
        Context::<Observer>::from_request(request).await?;
        Context::from_request(request).await.map(|Context(number)| Self(number))
    }
}

async fn undeclared(Undeclared(number): Undeclared) -> String {
    number.to_string()
}

async fn seen(root: &Root, head: &str) -> [String; 2] {
    let reply = call(root, head).await;
    ["x-argument", "x-hand"].map(|name| reply.header(name))
}

#[tokio::test]
async fn middleware_reads_contexts_that_the_handler_does_not_name() {
    let app = |number: u32| {
        let layers =
            provide(number).child(Middleware::from_fn(by_argument)).child(middleware(by_hand));
        server().child(layers).child(text("/", "")).child(provide(7_u32).child(text("/inner", "")))
    };
    let root = mount(app(1)).await.unwrap();
    for number in ["1", "2"] {
        root.render(app(number.parse().unwrap())).await.unwrap();
        let preflight = "OPTIONS /\norigin: http://a.test\naccess-control-request-method: GET";
        for head in ["GET /", "GET /missing", "POST /", "GET /%zz", preflight] {
            assert_eq!(seen(&root, head).await, [number, number], "{head}");
        }
        assert_eq!(seen(&root, "GET /inner").await, [number, "7"]);
    }
}

#[tokio::test]
async fn a_missing_provider_fails_the_commit_where_that_can_be_known() {
    let below = Middleware::from_fn(by_argument).child(provide(1_u32).child(text("/", "")));
    let error = mount(below).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::MissingContext);
    assert_eq!(error.component_path(), Some("middleware by_argument"));
    assert_eq!(call(&mount(get("/", undeclared)).await.unwrap(), "GET /").await.status, 500);
}

#[tokio::test]
async fn an_undeclared_context_is_fresh_though_no_endpoint_is_updated_for_it() {
    let all = |mut request: Request| async move {
        let Ok(contexts) = Contexts::from_request(&mut request).await;
        format!("{:?} {:?}", contexts.get::<u32>(), contexts.get::<Arc<char>>())
    };
    let token = Arc::new('a');
    let app = |number: u32, token: &Arc<char>| {
        let inner = provide(number).child(get("/", undeclared)).child(get("/all", all));
        provide(0_u32).child(provide(Arc::clone(token)).child(inner))
    };
    let root = mount(app(1, &token)).await.unwrap();
    assert_eq!(root.render(app(2, &Arc::new('b'))).await.unwrap().updated(), 0);
    expect(&root, &[("GET /", "200 2"), ("GET /all", "200 Some(2) Some('b')")]).await;
    assert_eq!(Arc::strong_count(&token), 1);
}

#[tokio::test]
async fn a_request_reads_the_contexts_of_the_table_that_it_was_matched_in() {
    let resume = Shared::new(Notify::new());
    let app = |number: u32| {
        let resume = resume.clone();
        let pause = middleware(|request, next: Next| async move {
            resume.notified().await;
            next.run(request).await
        });
        provide(number).child(pause.deps(()).child(get("/", undeclared)))
    };
    let root = mount(app(1)).await.unwrap();
    let response = root.request(request("GET /", ""));
    root.render(app(2)).await.unwrap();
    resume.notify_one();
    assert_eq!(Reply::read(response.await).await.text, "1");
}

#[tokio::test]
async fn each_of_many_tenants_reads_its_own() {
    let tenant = |_: &mut Scope, &number: &u32| {
        provide(number).child(get(number.to_string(), undeclared)).into()
    };
    let tenants: Collection<_, _> = (0..1500).map(|number| (number, number)).collect();
    let root = mount(each(&tenants, tenant)).await.unwrap();
    tenants.sync((1000..2500).map(|number| (number, number))).await.unwrap();
    for number in 1000..2500 {
        assert_eq!(call(&root, &format!("GET /{number}")).await.text, number.to_string());
    }
}

#[tokio::test]
async fn a_rejection_by_a_middlewares_extractor_is_the_response() {
    let check = |Path(id): Path<u8>, _: Method, request: Request, next: Next| async move {
        ([("x-id", id.to_string())], next.run(request).await)
    };
    let root = mount(Middleware::from_fn(check).child(text("/:id", "ok"))).await.unwrap();
    assert_eq!(call(&root, "GET /7").await.header("x-id"), "7");
    assert_eq!(call(&root, "GET /x").await.status, 400);
}
