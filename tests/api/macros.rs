//! `routes!` beside the builders that it stands for.

use std::time::Duration;

use trellis_http::prelude::*;
use trellis_http::{
    api_key, basic_auth, bearer_auth, bearer_auth_with, body_limit, concurrency_limit, guard,
    health, rate_limit, request_id, same_origin, secure_headers, timeout, transform,
};

use crate::support::*;

const MINUTE: Duration = Duration::from_secs(60);

#[derive(Default, PartialEq)]
struct Preview {
    owner: String,
    is_open: bool,
}

fn preview(_: &mut Scope, props: &Preview) -> Element {
    get(format!("/{}/{}", props.owner, props.is_open), echo).into()
}

#[derive(PartialEq)]
struct ApiVersion {
    number: u8,
    children: Element,
}

fn api_version(_: &mut Scope, props: &ApiVersion) -> Element {
    route(format!("/v{}", props.number)).child(props.children.clone()).into()
}

fn status(_: &mut Scope, _: &()) -> Element {
    get("/status", echo).into()
}

fn named(_: &mut Scope, name: &&'static str) -> Element {
    get(*name, echo).into()
}

async fn pass(request: Request, next: Next) -> Response {
    next.run(request).await
}

async fn assert_same(sugared: Element, plain: impl Into<Element>) -> Root {
    let plain = mount(plain).await.unwrap();
    let (table, outline) = (plain.routes().to_string(), plain.outline().await);
    plain.shutdown().await;
    let sugared = mount(sugared).await.unwrap();
    assert_eq!(sugared.routes().to_string(), table);
    assert_eq!(sugared.outline().await, outline);
    sugared
}

#[tokio::test]
async fn it_gives_the_same_table_and_tree_as_the_builders() {
    let (beta, owner, pages) = (true, "ada".to_owned(), Collection::from_iter([(1, "/one")]));
    let plain = server()
        .port(0)
        .find_free_port()
        .child(logger())
        .child(middleware(pass).path("/api"))
        .child(
            route("/api/todos")
                .body_limit(10)
                .child(get("", echo))
                .child(post("", echo))
                .child(route("/:id").child(put("", echo)).child(on(Method::TRACE, "/t", echo)))
                .child(fallback(echo))
                .child(on_error(|error| error.status())),
        )
        .child(component(preview, Preview { owner: owner.clone(), is_open: true }).key("beta"))
        .child(component(preview, Preview { owner: "bob".into(), is_open: false }))
        .child(component(api_version, ApiVersion { number: 2, children: component(status, ()) }))
        .child(domain("a.test").child(provide(7_u8).child(each(&pages, named))))
        .child(error_boundary(|_| get("/failed", echo)).child(fail("no")))
        .child(suspense(get("/wait", echo)).child(any("/ready", echo)))
        .children(["/a", "/b"].map(|path| delete(path, echo).key(path)))
        .children(["/c"].map(|path| patch(path, echo)))
        .child(head("/else", echo))
        .child(fragment().child(options("/x", echo)).child(options("/y", echo)));
    let sugared = routes! {
        <Server port=0 find_free_port>
            <Middleware use={logger()} />
            <Middleware use=pass path="/api" />
            <Route path="/api/todos" body_limit=10>
                <Get handler={echo} />
                <Post handler={echo} />
                <Route path="/:id">
                    <Put handler={echo} />
                    <On method={Method::TRACE} path="/t" handler={echo} />
                </Route>
                <Fallback handler={echo} />
                <OnError handler={|error| error.status()} />
            </Route>
            {beta.then(|| routes! { <Preview key="beta" {owner} is_open /> })}
            <Preview owner="bob" {..Default::default()} />
            <ApiVersion number=2><Status /></ApiVersion>
            <Domain name="a.test">
                <Provide value=7_u8><Each of={pages} component={named} /></Provide>
            </Domain>
            <ErrorBoundary fallback={|_| get("/failed", echo)}>{fail("no")}</ErrorBoundary>
            <Suspense fallback={get("/wait", echo)}><Any path="/ready" handler={echo} /></Suspense>
            for path in ["/a", "/b"] { <Delete key={path} {path} handler={echo} /> }
            {["/c"].iter().map(|path| routes! { <Patch {path} handler={echo} /> })}
            if !beta { <Get path="/if" handler={echo} /> } else { <Head path="/else" handler={echo} /> }
            match beta {
                true => { <><Options path="/x" handler={echo} /><Options path="/y" handler={echo} /></> }
                false => {}
            }
        </Server>
    };
    let root = assert_same(sugared, plain).await;
    assert_eq!(root.routes().iter().count(), 17);
}

#[tokio::test]
async fn ready_made_components_take_their_settings_as_attributes() {
    let verify = |token: String| async move { (token == "t").then_some(()) };
    let plain = fragment()
        .child(cors().origins(["https://a.test"]).credentials(true))
        .child(rate_limit(2, MINUTE).max_keys(10))
        .child(request_id())
        .child(secure_headers().set("x-a", "b"))
        .child(same_origin())
        .child(timeout(MINUTE))
        .child(body_limit(5))
        .child(concurrency_limit(5))
        .child(transform(|response| async { response }))
        .child(health("/health"))
        .child(guard(|_: &Request| async { false }).child(get("/a", echo)))
        .child(bearer_auth(["t"]).child(bearer_auth_with(verify).child(get("/b", echo))))
        .child(basic_auth([("u", "p")]).child(api_key(["k"]).child(get("/c", echo))));
    let sugared = routes! {
        <Cors origins=["https://a.test"] credentials=true />
        <RateLimit requests=2 window=MINUTE max_keys=10 />
        <RequestId />
        <SecureHeaders set=("x-a", "b") />
        <SameOrigin />
        <Timeout limit=MINUTE />
        <BodyLimit bytes=5 />
        <ConcurrencyLimit most=5 />
        <Transform use={|response| async { response }} />
        <Health path="/health" />
        <Guard condition={|_: &Request| async { false }}><Get path="/a" handler=echo /></Guard>
        <BearerAuth tokens=["t"]>
            <BearerAuthWith {verify}><Get path="/b" handler=echo /></BearerAuthWith>
        </BearerAuth>
        <BasicAuth users=[("u", "p")]><ApiKey keys=["k"]><Get path="/c" handler=echo /></ApiKey></BasicAuth>
    };
    let root = assert_same(sugared, plain).await;
    for (path, status) in [("/a", 403), ("/health", 200), ("/health", 429)] {
        assert_eq!(call(&root, &format!("GET {path}")).await.status, status);
    }
}

#[tokio::test]
async fn a_node_is_located_at_its_own_tag() {
    let line = line!();
    let app = routes! {
        <Middleware use={|request, next| next.run(request)} />
        <Get path="/a" handler=echo />
        <Get path="/a" handler=echo />
    };
    assert_eq!(mount(app).await.unwrap_err().location().unwrap().line(), line + 4);
}

#[cfg(feature = "full")]
#[tokio::test]
async fn the_tools_have_tags() {
    let app = routes! {
        <Openapi title="Shop" />
        <Hidden><Pages folder="src" allow_html /></Hidden>
        <Route path="/_inspect"><Inspector guard={trellis_http::bearer_auth(["t"])} /></Route>
        <Hidden><Annotate value=1><Get path="/a" handler={|| async {}} /></Annotate></Hidden>
        <Tagged name="b">
            <Describe use={|operation| operation.basic_auth()}><Get path="/b" handler={|| async {}} summary="B" /></Describe>
        </Tagged>
    };
    let paths = call(&mount(app).await.unwrap(), "GET /openapi.json").await.json()["paths"].take();
    assert_eq!(paths.as_object().unwrap().len(), 1);
    assert_eq!([&paths["/b"]["get"]["tags"][0], &paths["/b"]["get"]["summary"]], ["b", "B"]);
}
