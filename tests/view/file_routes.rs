//! The folder `pages/` as routes.

use trellis_http::prelude::*;
use trellis_http::view::{file_routes, html};

use crate::body;
use crate::support::{NOT_FOUND, call, expect};

fn pages() -> Element {
    file_routes!("tests/view/pages")
}

#[tokio::test]
async fn each_file_is_a_page_inside_the_layouts_of_its_folders() {
    let root = mount(pages()).await.unwrap();
    for (path, page) in [
        ("/", "<h1>Garden</h1>"),
        ("/about", "<h1>About</h1>"),
        ("/blog", "<article>Posts</article>"),
        ("/blog/2026/%3Cb%3E", "<article>&lt;b&gt; of 2026</article>"),
    ] {
        let html = call(&root, &format!("GET {path}")).await.text;
        assert_eq!(body(&html), format!("<main>{page}</main><footer></footer>"));
    }
}

#[tokio::test]
async fn a_name_may_mix_text_and_parameters_or_be_a_wildcard() {
    let cases = [
        ("GET /blog/2026/beans.json", r#"200 [2026,"beans"]"#),
        ("GET /files/a/b.txt", "200 a/b.txt"),
        ("GET /.well-known/security.txt", "200 Contact: mailto:security@example.com"),
    ];
    expect(&mount(pages()).await.unwrap(), &cases).await;
}

#[tokio::test]
async fn a_file_has_the_methods_that_it_compiles_a_function_for() {
    let root = mount(pages()).await.unwrap();
    assert_eq!(call(&root, "POST /about").await.header("location"), "/");
    assert_eq!(call(&root, "DELETE /about").await.status, 405);
}

#[tokio::test]
async fn private_names_and_other_files_are_not_routes() {
    let heads = ["GET /_site", "GET /_layout", "GET /_parts", "GET /index", "GET /notes.txt"];
    expect(&mount(pages()).await.unwrap(), &heads.map(|head| (head, NOT_FOUND))).await;
}

#[tokio::test]
async fn a_route_in_code_wins_while_it_is_mounted_and_has_no_layout_of_the_folder() {
    fn app(cx: &mut Scope, _: &()) -> Element {
        let (is_replaced, set_replaced) = cx.use_state(|| true);
        let own = || {
            get("/blog/:y/:name", || async {
                html! { "Code" }
            })
        };
        let restore = move || async move { set_replaced.set(false).await.map(drop).unwrap() };
        route("/site")
            .child(pages())
            .child(is_replaced.then(own))
            .child(post("/restore", restore))
            .into()
    }
    let root = mount(component(app, ())).await.unwrap();
    assert_eq!(body(&call(&root, "GET /site/blog/1/a").await.text), "Code");
    call(&root, "POST /site/restore").await;
    assert!(call(&root, "GET /site/blog/1/a").await.text.contains("<article>a of 1</article>"));
}
