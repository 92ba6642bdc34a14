//! Minified modules at URLs that hold a hash.

use trellis_http::browser::load;
use trellis_http::prelude::*;
use trellis_http::view::html;

use crate::project::*;
use crate::support::*;

const FILES: [(&str, &str); 4] = [
    (
        "client/a.ts",
        "/*! MIT */\n// note\nimport { b } from './b';\nexport function a(longName: number) { return b(longName) }",
    ),
    ("client/b.ts", "import './a'; export const b = (x: number) => import('./lazy').then(() => x)"),
    ("client/lazy.ts", "f(process.env.NODE_ENV === 'production' ? 1 : 2)"),
    ("client/other.ts", "f()"),
];

async fn serve(project: &Project) -> (Root, trellis_http::browser::Scripts) {
    let client = project.scripts(true);
    let page = get("/", || async {
        html! { {load("a.ts")} {load("other.ts")} }
    });
    (beside(&client, page).await, client)
}

async fn preloads(root: &Root) -> Vec<String> {
    let page = call(root, "GET /").await.text;
    between(&page, "modulepreload\" href=\"", "\"").into_iter().map(str::to_owned).collect()
}

#[tokio::test]
async fn a_page_and_the_imports_agree_on_each_hashed_url() {
    let project = Project::new(&FILES);
    let (root, _client) = serve(&project).await;
    let [b, a, _] = &preloads(&root).await[..] else { panic!() };
    let (own, imported) = (call(&root, &format!("GET {a}")).await, code(&root, b).await);
    assert_eq!(own.header("cache-control"), "max-age=31536000, immutable");
    assert!(
        own.text.contains(&format!(".{b}")) && imported.contains(&format!(".{a}")),
        "{imported}"
    );
    assert!(own.text.starts_with("/*! MIT */"), "{}", own.text);
    assert!(["note", "longName", "sourceMappingURL"].iter().all(|it| !own.text.contains(it)));

    let lazy = &between(&imported.replace('`', "\""), "import(\".", "\"")[0].to_owned();
    let lazy = call(&root, &format!("GET {lazy}")).await;
    assert_eq!(
        (&*lazy.text, &*lazy.header("cache-control")),
        ("f(1);", "max-age=31536000, immutable")
    );
    for other in ["/a.js", "/a.js?v=old"] {
        assert_eq!(call(&root, &format!("GET {other}")).await.header("cache-control"), "no-cache");
    }
}

#[tokio::test]
async fn a_hash_changes_with_whatever_the_module_reaches_and_with_nothing_else() {
    let (project, elsewhere) = (Project::new(&FILES), Project::new(&FILES));
    let (root, client) = serve(&project).await;
    let before = preloads(&root).await;
    assert_eq!(before, preloads(&serve(&elsewhere).await.0).await);

    project.write("client/lazy.ts", "f(3)");
    client.sync().await.unwrap();
    let is_same: Vec<_> = preloads(&root).await.iter().zip(&before).map(|(a, b)| a == b).collect();
    assert_eq!(is_same, [false, false, true]);
}

#[tokio::test]
async fn a_page_names_the_modules_of_the_table_that_matched_it() {
    let project = Project::new(&FILES);
    let (root, client) = serve(&project).await;
    let (before, early) = (preloads(&root).await, root.request(request("GET /", "")));
    project.write("client/other.ts", "g(1, 2)");
    let mut events = root.subscribe();
    client.sync().await.unwrap();
    assert!(events.len() == 1 && events.try_recv().is_ok());
    assert_ne!(preloads(&root).await, before);
    assert_eq!(
        between(&Reply::read(early.await).await.text, "modulepreload\" href=\"", "\""),
        before
    );
}
