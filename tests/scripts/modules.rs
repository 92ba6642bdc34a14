//! Compiling, and following saves.

use std::fs;

use base64::prelude::{BASE64_STANDARD, Engine};
use trellis_http::browser::scripts;
use trellis_http::prelude::*;

use crate::project::*;
use crate::support::*;

#[tokio::test]
async fn a_script_is_a_module_by_its_own_name_and_with_js() {
    let project = Project::new(&[
        ("client/a.ts", "enum E { A = 2 }\nexport const a: number = E.A;"),
        ("client/sub/my café {x}.js", "export default 1;"),
        ("client/B.TS", "let b: 1"),
        ("client/types.d.ts", "declare const x: 1;"),
        ("client/secret.json", "{}"),
        ("client/notes.txt", ""),
        ("client/.hidden.ts", ""),
        ("client/node_modules/x/index.js", "export {}"),
    ]);
    let (root, client) = project.serve(false).await;
    assert_eq!(paths(&root), ["/B.TS", "/B.js", "/a.js", "/a.ts", "/sub/my%20café%20%7Bx%7D.js"]);
    let (own, plain) = (call(&root, "GET /a.ts").await, call(&root, "GET /a.js").await);
    assert_eq!(own.header("content-type"), "text/javascript; charset=utf-8");
    assert!(own.text.contains("export const a = ") && !own.text.contains("enum"), "{}", own.text);
    assert_eq!((&own.text, client.text("a.ts").as_ref()), (&plain.text, Some(&plain.text)));
    assert_eq!(code(&root, "/sub/my%20caf%C3%A9%20%7Bx%7D.js").await, "export default 1;");

    assert_eq!(own.header("cache-control"), "no-cache");
    let again = call(&root, &format!("GET /a.ts\nif-none-match: {}", own.header("etag"))).await;
    assert_eq!((again.status, &*again.text), (304, ""));
}

#[tokio::test]
async fn in_development_a_source_map_holds_the_source() {
    let source = "type T = 1;\n\nexport const a: T = 1;\n";
    let project = Project::new(&[("client/sub/a.ts", source)]);
    let text = project.serve(false).await.1.text("sub/a.js").unwrap();
    let map = BASE64_STANDARD.decode(text.rsplit_once("base64,").unwrap().1.trim()).unwrap();
    let map: serde_json::Value = serde_json::from_slice(&map).unwrap();
    assert_eq!((&map["sources"][0], &map["sourcesContent"][0]), (&"a.ts".into(), &source.into()));
    // The first line of the output comes from the third.
    assert!(map["mappings"].as_str().unwrap().starts_with("AAEA"), "{map}");
}

#[tokio::test]
async fn a_save_commits_that_module_alone() {
    let project = Project::new(&[("client/a.ts", "import './b'"), ("client/b.ts", "f(1)")]);
    let (root, _client) = project.serve(false).await;
    let mut commits = root.subscribe();
    project.write("client/b.ts", "f(2)");
    let Ok(trellis_http::Event::Committed(commit)) = soon(commits.recv()).await else { panic!() };
    assert_eq!((commit.added(), commit.updated(), commit.removed()), (0, 2, 0));
    assert_eq!(code(&root, "/b.js").await, "f(2);");

    project.write("client/new/c.ts", "f(3)");
    until(async || call(&root, "GET /new/c.js").await.status == 200).await;
    fs::remove_dir_all(project.path("client/new")).unwrap();
    until(async || call(&root, "GET /new/c.js").await.status == 404).await;
}

#[tokio::test]
async fn a_mistake_names_file_and_line_and_keeps_the_last_good_version() {
    let project = Project::new(&[("client/a.ts", "f(1)"), ("client/b.ts", "f(1)")]);
    let (root, client) = project.serve(false).await;
    let deep = "[".repeat(4001);
    let cases: [(&[u8], _); 12] = [
        (b"f(2);\nlet = = 3;", "line 2: Unexpected token"),
        (b"let a;\n\nlet a;", "line 3: Identifier `a` has already been declared"),
        (b"f(2);\r\nf('\xe9')", "line 2: the text is not UTF-8"),
        (b"\nimport './gone';", "line 2: cannot find \"./gone\""),
        (b"class A {\n@d m() {} }", "line 2: a decorator needs `experimentalDecorators`"),
        (b"class A { accessor a = 1 }", "line 1: browsers do not know `accessor`"),
        (b"f(<p>a</p>)", "line 1: Unterminated regular expression; for JSX, name the file `.tsx`"),
        (b"module.exports = 1", "it is CommonJS"),
        (b"import b = require('./b'); b()", "line 1: Import assignment cannot be used"),
        (b"\nexport = 1", "line 2: Export assignment cannot be used"),
        (b"namespace N {\nexport let n = 1; n++ }", "line 2: Namespaces exporting non-const"),
        (deep.as_bytes(), "line 1: brackets nest more than 4000 deep"),
    ];
    for (number, (source, problem)) in cases.into_iter().enumerate() {
        project.write("client/a.ts", source);
        project.write("client/b.ts", format!("f({number})"));
        client.sync().await.unwrap();
        let errors = project.errors(&client);
        assert!(
            errors.len() == 1 && errors[0].starts_with(&format!("client/a.ts: {problem}")),
            "{errors:?}"
        );
        assert_eq!(code(&root, "/a.js").await, "f(1);");
        assert_eq!(code(&root, "/b.js").await, format!("f({number});"));
    }
    project.write("client/a.ts", "\u{feff}f(9)");
    until(async || code(&root, "/a.js").await == "f(9);" && client.errors().is_empty()).await;
}

#[tokio::test]
async fn class_fields_are_defined_or_assigned_as_tsc_has_it() {
    for (options, is_defined) in [
        ("", true),
        (r#""target": "ES2020""#, false),
        (r#""target": "es6""#, false),
        (r#""target": "ES2022""#, true),
        (r#""target": "ESNext""#, true),
        (r#""target": "ES2020", "useDefineForClassFields": true"#, true),
        (r#""useDefineForClassFields": false"#, false),
    ] {
        let project = Project::new(&[
            ("tsconfig.json", &format!(r#"{{"compilerOptions": {{{options}}}}}"#)),
            ("client/a.ts", "export class A extends B { inherited: number; own = 1 }"),
        ]);
        let code = code(&project.serve(false).await.0, "/a.js").await;
        let found = (code.contains("inherited"), code.contains("this.own = 1"));
        assert_eq!(found, (is_defined, !is_defined), "{options}: {code}");
    }
}

#[tokio::test]
async fn code_that_nests_up_to_the_limit_compiles() {
    let nested =
        format!("export default {}{}", "[(".repeat(2000), "1".to_owned() + &")]".repeat(2000));
    let chained = format!("export default x{}", " + x".repeat(20_000));
    let project = Project::new(&[("client/a.ts", &nested), ("client/b.ts", &chained)]);
    for is_production in [false, true] {
        let (root, client) = project.serve(is_production).await;
        assert_eq!((paths(&root).len(), project.errors(&client)), (4, vec![]));
    }
}

#[tokio::test]
async fn two_files_with_one_url_are_reported() {
    let project = Project::new(&[("client/a.js", "f(1)"), ("client/a.ts", "f(2)")]);
    let (root, client) = project.serve(false).await;
    assert_eq!(code(&root, "/a.js").await, "f(2);");
    let expected = "client/a.js: a.js and a.ts would both be served as a.js; rename or remove one";
    assert_eq!(project.errors(&client), [expected]);
}

#[tokio::test]
async fn a_route_in_code_wins_and_other_files_can_be_served_beside() {
    let project = Project::new(&[("client/a.ts", "f(1)"), ("client/notes.txt", "text")]);
    let files = trellis_http::static_files(project.path("client"));
    let root =
        beside(&project.scripts(false), fragment().child(text("/a.ts", "mine")).child(files)).await;
    expect(&root, &[("GET /a.ts", "200 mine"), ("GET /notes.txt", "200 text")]).await;
    assert_eq!(code(&root, "/a.js").await, "f(1);");
}

#[tokio::test]
async fn a_missing_folder_fails_the_mount_and_one_that_goes_keeps_its_modules() {
    let error = mount(scripts("no/such")).await.unwrap_err();
    assert!(error.to_string().contains("scripts: no/such is not a folder"), "{error}");

    let project = Project::new(&[("one/a.ts", "f(1)"), ("two/a.ts", "f(2)")]);
    let point_at = |name| std::os::unix::fs::symlink(project.path(name), project.path("current"));
    point_at("one").unwrap();
    let client = scripts(project.path("current")).production(false);
    let root = beside(&client, fragment()).await;
    fs::remove_file(project.path("current")).unwrap();
    assert!(client.sync().await.unwrap_err().is_unavailable());
    assert_eq!(code(&root, "/a.js").await, "f(1);");
    point_at("two").unwrap();
    until(async || code(&root, "/a.js").await == "f(2);").await;
}

#[tokio::test]
async fn a_render_with_the_same_settings_keeps_the_modules() {
    let project = Project::new(&[("client/a.ts", "f(1)")]);
    let (root, _client) = project.serve(false).await;
    let commit =
        root.render(server().port(0).child(project.scripts(false)).child(fragment())).await;
    assert_eq!(commit.unwrap().removed(), 0);
    project.write("client/a.ts", "f(2)");
    until(async || code(&root, "/a.js").await == "f(2);").await;
}
