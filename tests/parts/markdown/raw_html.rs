//! Raw HTML through the sanitiser.

use trellis_http::markdown::{Document, Renderer};

use super::html_of;

async fn sanitized(markdown: &str) -> String {
    html_of(&Renderer::new().sanitize_html(), "a.md", markdown).await
}

#[tokio::test]
async fn the_html_that_readmes_use_is_rendered() {
    for (markdown, html) in [
        ("|a|\n|:-:|\n|b<br>c|", r#"<td align="center">b<br>c</td>"#),
        ("<kbd>Q</kbd> H<sub>2</sub>", "<p><kbd>Q</kbd> H<sub>2</sub></p>"),
        (
            "<details open>\n<summary>S</summary>\n\n*a*\n\n</details>",
            r#"<details open=""><summary>S</summary><p><em>a</em></p></details>"#,
        ),
        ("x <details><summary>S</summary>\n\na\n\n</details>", "<p>a</p></details>"),
        (
            "<P ALIGN=center><img src='a.png' width=9>",
            r#"<p align="center"><img src="a.png" width="9">"#,
        ),
        ("<a name=\"old\"></a>\n\n- [x] a", r#"checked="" disabled=""> a</li>"#),
        ("A <textarea> or <title> of Vec<T>\n\n*b*", "<p>A  or  of Vec</p><p><em>b</em></p>"),
        ("A <style> tag\n\n*b*", "<p>A  tag</p><p><em>b</em></p>"),
        ("<style>p { color: red }</style>\n\na", "<p>a</p>"),
    ] {
        let page = sanitized(markdown).await;
        assert!(page.contains(html), "{page}");
    }
    let rows = sanitized(&format!("<table>{}</table>", "<tr><td><p>a<td>b".repeat(500))).await;
    assert_eq!(rows.matches("<tr><td><p>a</p></td><td>b</td></tr>").count(), 500);
}

#[tokio::test]
async fn nothing_that_runs_code_or_leaves_its_place_is_kept() {
    for (markdown, html) in [
        (r#"<trellis-island data-module="a.ts">a</trellis-island>"#, "<p>a</p>"),
        (r#"<b data-onclick="a.ts#f" DATA-ONINPUT=x onclick=x is=x>a</b>"#, "<p><b>a</b></p>"),
        (r#"<div style="position:fixed" class="menu" popover>a</div>"#, "<div>a</div>"),
        ("<script>alert(1)</script>", ""),
        ("<div><svg><script>1</script><a xlink:href=x>a</a></svg>", "<div><a>a</a></div>"),
        ("<iframe srcdoc=x></iframe><form action=x><base href=x><meta http-equiv=refresh>", ""),
        (r#"<a href="java&#9;script:x" target=_top>a</a>"#, "<p><a>a</a></p>"),
        (r#"<a href="data:text/html,x">a</a>"#, r#"<p><a href="about:invalid#blocked">a</a></p>"#),
        ("<i>[a](javascript:x)</i>", r#"<p><i><a href="about:invalid#blocked">a</a></i></p>"#),
        ("</div></main><div><b>a", "<div><b>a</b></div>"),
        (
            "<div><noscript><p title=\"</noscript><img src=x onerror=y>\">",
            "<div><p title=\"&lt;/noscript&gt;&lt;img src=x onerror=y&gt;\"></p></div>",
        ),
    ] {
        assert_eq!(sanitized(markdown).await, html);
    }
}

#[tokio::test]
async fn a_heading_in_html_has_an_id_and_can_be_the_title() {
    let markdown = "<h1 align=center><img src=a.png> R&amp;D</h1>\n\n## Use\n<h2 id=own>Use</h2>\n<h3>Use</h3>";
    let page = Renderer::new().sanitize_html().render(Document::parse("a", markdown).unwrap());
    let document = page.unwrap().document().clone();
    let ids: Vec<_> = document.outline().into_iter().map(|heading| heading.id).collect();
    assert_eq!(ids, ["rd", "use", "own", "use-1"]);
    assert_eq!(document.title(), "R&D");
    assert!(sanitized(markdown).await.starts_with(r#"<h1 id="rd" align="center">"#));
}
