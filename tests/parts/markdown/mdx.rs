//! Components in MDX.

use std::fs;

use serde::Deserialize;
use serde_json::Value;
use trellis_http::markdown::{Document, Renderer, pages};
use trellis_http::prelude::*;
use trellis_http::view::{Provide, View, html, raw, use_context, use_request};

use super::{body, folder, html_of, serve};

#[derive(Clone, Deserialize)]
struct Card {
    title: String,
    #[serde(default)]
    columns: u8,
}

pub(super) fn renderer() -> Renderer {
    Renderer::new()
        .sanitize_html()
        .component("Box", |(), children| html! { <aside>{children}</aside> })
        .component("Show", |props: Value, _| html! { {raw(props.to_string())} })
        .component("Ui.Card", |card: Card, children: View| {
            html! { <nav title={card.title} data-columns={card.columns}>{children}</nav> }
        })
}

async fn mdx(text: &str) -> String {
    html_of(&renderer(), "a.MDX", text).await
}

#[tokio::test]
async fn children_are_markdown_however_they_are_laid_out() {
    for (text, html) in [
        ("<Box>\n*a*\n</Box>\nb", "<aside><p><em>a</em></p></aside><p>b</p>"),
        (
            "a\n\n    b\n\n    <Box>\n      c\n    </Box>\nd",
            "<p>a</p><p>b</p><aside><p>c</p></aside><p>d</p>",
        ),
        (
            "    - a\n      - b\n\n    ```\n      c\n    ```",
            "<ul><li>a<ul><li>b</li></ul></li></ul><pre><code>  c</code></pre>",
        ),
        ("- a\n    - b\n\nc\n\n    d", "<ul><li>a<ul><li>b</li></ul></li></ul><p>c</p><p>d</p>"),
        ("<>\n*a*\n</>", "<p><em>a</em></p>"),
        (
            "<Box><button form=\"f\" type=\"submit\">a</button></Box>",
            r#"<aside><button type="button">a</button></aside>"#,
        ),
        ("<Box>*a*</Box>", "<aside><em>a</em></aside>"),
        ("<Box>a</Box> b <Box />", "<p><aside>a</aside> b <aside></aside></p>"),
        (
            "<Box>\n    <Box>\n        - a\n          - b\n    </Box>\n</Box>",
            "<aside><aside><ul><li>a<ul><li>b</li></ul></li></ul></aside></aside>",
        ),
        (
            "<Box>\n\t```\n\t</Box> {a}\n\t\tb\n\t```\n</Box>",
            "<aside><pre><code>&lt;/Box&gt; {a}\tb</code></pre></aside>",
        ),
        ("1. <Box>\n     a\n   </Box>", "<ol><li><aside>a</aside></li></ol>"),
        ("> <Box>\n> a\n> </Box>", "<blockquote><aside><p>a</p></aside></blockquote>"),
        ("<Box>\n[a]\n</Box>\n\n[a]: /b", r#"<aside><p><a href="/b">a</a></p></aside>"#),
        (
            "<details>\n  <summary>*S*</summary>\n  <Box>\n    a<br>\n  </Box>\n</details>",
            "<details><summary><em>S</em></summary><aside><p>a<br></p></aside></details>",
        ),
        (
            "<img className=\"x\" width={9} style={{ top: 0 }} onClick=\"x\" />",
            r#"<img width="9">"#,
        ),
        (
            "<Ui.Card\n  title=\"a\"\n\n  columns={2}\n/>",
            r#"<nav title="a" data-columns="2"></nav>"#,
        ),
    ] {
        assert_eq!(mdx(text).await, html, "{text}");
    }
}

#[tokio::test]
async fn props_are_literals_and_other_syntax_stays_text() {
    let props = r#"<Show a="&lt;|" b='"' c d={-1.5} e={[null, '}', /* } */]} f={{ g: `"\`` }} />"#;
    let json = r#"{"a":"<|","b":"\"","c":true,"d":-1.5,"e":[null,"}"],"f":{"g":"\"`"}}"#;
    assert_eq!(mdx(props).await, json);
    for (text, html) in [
        ("import { A,\n B } from './a'\nimport 'b'\n\na", "<p>a</p>"),
        ("import {\n A,\n\n B\n} from 'a'\n\na", "<p>a</p>"),
        ("import the file", "<p>import the file</p>"),
        ("{/* private\n\n<No> */}\na {'*b*'}<!-- private -->", "<p>a *b*</p>"),
        (
            "`<No>` ``{a}`b`` \\{c} \\<No> 1 < 2",
            "<p><code>&lt;No&gt;</code> <code>{a}`b</code> {c} &lt;No&gt; 1 &lt; 2</p>",
        ),
        ("[a](<b c>) [d](/{e})", r#"<p><a href="b%20c">a</a> <a href="/%7Be%7D">d</a></p>"#),
        ("## T {#id}", r#"<h2 id="id">T</h2>"#),
    ] {
        assert_eq!(mdx(text).await, html, "{text}");
    }
    assert_eq!(html_of(&renderer(), "a.md", "<Box>{a}</Box>").await, "<p>{a}</p>");
}

#[test]
fn a_mistake_names_its_line() {
    for (text, line, problem) in [
        ("<Crad />", 1, "no component `Crad`; the components are Box, Show, Ui.Card"),
        ("<Ui.Card titel=\"a\" />", 1, "`<Ui.Card>`: there is no prop `titel`"),
        ("<Ui.Card />", 1, "missing field `title`"),
        ("<Ui.Card title=\"a\" columns=\"2\" />", 1, "the prop `columns`: invalid type"),
        ("<Box wide />", 1, "there is no prop `wide`"),
        ("<Show\n a={1 + 1} />", 2, "the prop `a`: nothing in a page is evaluated"),
        ("<Show a={`${b}`} />", 1, "nothing in a page is evaluated"),
        ("<Show {...props} />", 1, "nothing in a page is evaluated"),
        ("<Show a a />", 1, "given twice"),
        ("<Show a=“b” />", 1, "curly"),
        ("a\nb {process.env}", 2, "for a brace, write `\\{`"),
        ("export const a = 1", 1, "no `export`"),
        ("<Box>\n\na", 1, "`<Box>` is not closed"),
        ("<Box>\n</Show>", 2, "expected `</Box>`"),
        ("a <Box>b\n\nc</Box>", 1, "ends in another paragraph"),
        ("![<Box />](a.png)", 1, "cannot stand in code or in an image"),
        (&"<Box>\n".repeat(40), 33, "nested more than 32 deep"),
    ] {
        let document = Document::parse("a.mdx", &format!("---\na: 1\n---\n{text}")).unwrap();
        let error = renderer().render(document).unwrap_err().to_string();
        let start = format!("line {}: ", line + 3);
        assert!(error.starts_with(&start) && error.contains(problem), "{text}: {error}");
    }
}

#[tokio::test]
async fn components_run_for_each_request_and_a_bad_save_keeps_the_last_good_page() {
    let renderer = Renderer::new()
        .component("Outer", |(), children| html! { <Provide value={7_u8}>{children}</Provide> })
        .component("Inner", |(), _| html! { {use_context::<u8>()} {use_request().path()} });
    let folder = folder(&[("a.mdx", "<Outer><Inner /> [b](b.md)</Outer>")]);
    let site = pages(folder.path()).renderer(renderer);
    let root = serve(&site, route("/:book")).await;
    assert_eq!(body(&root, "/x/a").await, r#"7/x/a <a href="./b">b</a>"#);

    fs::write(folder.path().join("a.mdx"), "# A\n<Other />").unwrap();
    site.sync().await.unwrap();
    let error = site.errors()["a.mdx"].to_string();
    assert!(error.contains("a.mdx: line 2: there is no component `Other`"), "{error}");
    assert_eq!(body(&root, "/y/a/").await, r#"7/y/a/ <a href="./../b">b</a>"#);
}
