//! Stylesheets, and the files that they name.

use crate::project::*;
use crate::support::*;

#[tokio::test]
async fn imports_and_urls_are_served_and_nothing_else() {
    let look = "@import 'pack' layer(base);\n@import url(b.css);\n@import 'https://a.test/c.css';\n\
        a { background: url(my%20dot.png), image-set('my dot.png' 1x), url(../key.pem), url(gone.png), url(#id); content: 'b.css' }";
    let project = Project::new(&[
        ("client/look.css", look),
        ("client/b.css", ""),
        ("client/my dot.png", "PNG"),
        ("client/unused.png", ""),
        ("key.pem", ""),
        ("node_modules/pack/package.json", r#"{"main": "index.js", "style": "css/all.css"}"#),
        ("node_modules/pack/css/all.css", "@font-face { src: url('../a.woff2?#iefix') }"),
        ("node_modules/pack/a.woff2", "FONT"),
    ]);
    let (root, client) = project.serve(false).await;
    assert_eq!(project.errors(&client), [""; 0]);
    let expected = "@import \"./@up/node_modules/pack/css/all.css\" layer(base);\n@import url(\"./b.css\");\n\
        @import 'https://a.test/c.css';\na { background: url(\"./my%20dot.png\"), image-set(\"./my%20dot.png\" 1x), \
        url(../key.pem), url(gone.png), url(#id); content: 'b.css' }";
    assert_eq!(code(&root, "/look.css").await, expected);
    let inner = code(&root, "/@up/node_modules/pack/css/all.css").await;
    assert_eq!(inner, "@font-face { src: url(\"../a.woff2#iefix\") }");
    let font = call(&root, "GET /@up/node_modules/pack/a.woff2").await;
    assert_eq!((&*font.text, &*font.header("content-type")), ("FONT", "font/woff2"));
    assert_eq!(paths(&root).len(), 5);
}

#[tokio::test]
async fn production_drops_only_what_means_nothing() {
    let css = "/*! MIT */\n/* note */\na :hover , b > c {\n  --empty: ;\n  width: calc(1px + 2%) ;\n  \
        content: ' a  /* b */ ';\n  margin: 1/**/2;\n  &.x { --e: }\n}\n@media (a) and (b) { }";
    let project = Project::new(&[("client/a.css", css)]);
    let expected = "/*! MIT */a :hover,b > c{--empty: ;width: calc(1px + 2%);content: ' a  /* b */ ';\
        margin: 1/**/2;&.x{--e: }}@media (a) and (b){}";
    assert_eq!(project.serve(true).await.1.text("a.css").unwrap(), expected);
}

#[tokio::test]
async fn production_joins_no_blank_to_an_escape() {
    let project = Project::new(&[("client/a.css", ".a\\31/* b */ c { d: \\\n}")]);
    let text = project.serve(true).await.1.text("a.css").unwrap();
    assert_eq!(text, ".a\\31/**/ c{d: \\\n}");
}

#[tokio::test]
async fn a_mistake_names_its_line_and_keeps_the_last_good_version() {
    let project = Project::new(&[("client/a.css", "a {}")]);
    let (root, client) = project.serve(false).await;
    let deep = "(".repeat(1000);
    let cases = [
        ("\na { color: red\nb { }", "line 2: a bracket is not closed with `}`"),
        ("a { }\n}", "line 2: this `}` closes nothing"),
        ("a { content: 'x\n}", "line 1: a string has no closing quote"),
        ("\n\n@import './gone.css';", "line 3: cannot find \"./gone.css\""),
        (&deep, "line 1: brackets nest too deep"),
    ];
    for (css, problem) in cases {
        project.write("client/a.css", css);
        client.sync().await.unwrap();
        assert_eq!(project.errors(&client), [format!("client/a.css: {problem}")]);
        assert_eq!(code(&root, "/a.css").await, "a {}");
    }
}
