//! Markdown as GitHub renders it.

use trellis_http::markdown::{Document, Renderer};

use super::html_of;

async fn plain(markdown: &str) -> String {
    html_of(&Renderer::new(), "a.md", markdown).await
}

fn ids(markdown: &str) -> Vec<String> {
    let page = Renderer::new().render(Document::parse("a", markdown).unwrap()).unwrap();
    page.document().outline().into_iter().map(|heading| heading.id).collect()
}

#[test]
fn headings_get_the_ids_that_github_gives_them() {
    for (heading, id) in [
        ("हिन्दी शीर्षक", "हिन्दी-शीर्षक"),
        ("ที่นี่ தமிழ்", "ที่นี่-தமிழ்"),
        ("Cafe\u{301} ÜBER", "cafe\u{301}-über"),
        ("What's `new_fn()` & *why*?", "whats-new_fn--why"),
        ("🎉 Done", "-done"),
        (":tada: Done", "tada-done"),
        ("Name [![badge](b.svg)](b)", "name-"),
        ("<kbd>Esc</kbd> key<!-- c -->", "esc-key"),
        ("GET /users/{id}", "get-usersid"),
        ("!", "section"),
    ] {
        assert_eq!(ids(&format!("## {heading}")), [id]);
    }
}

#[tokio::test]
async fn a_heading_can_name_its_id_and_no_other_attribute() {
    assert_eq!(
        ids("# Own\n## T {#own}\n## *T* { #b.c }\n## T {: #d }"),
        ["own-1", "own", "b.c", "d"]
    );
    let html = plain("## T {#id .big onclick=x data-onclick=y}").await;
    assert_eq!(html, r#"<h2 id="id">T</h2>"#);
    let html = plain(r#"## T {#a"onclick="x}"#).await;
    assert_eq!(html, r#"<h2 id="t-aonclickx">T {#a&quot;onclick=&quot;x}</h2>"#);
}

#[tokio::test]
async fn notes_are_numbered_once_linked_each_way_and_at_the_end() {
    let back = |place| {
        format!(
            " <a href=\"#note-ref:{place}:note\" class=\"footnote-backref\" \
             aria-label=\"Back to the text\">↩\u{fe0e}</a>"
        )
    };
    let mark = |place| {
        format!(
            "<sup class=\"footnote-reference\" id=\"note-ref:{place}:note\">\
             <a href=\"#note:note\">1</a></sup>"
        )
    };
    let expected = format!(
        "<p>x{} z{} [^none]</p><section class=\"footnotes\"><ol>\
         <li class=\"footnote-definition\" id=\"note:note\"><p>y{}{}</p></li></ol></section>",
        mark(1),
        mark(2),
        back(1),
        back(2)
    );
    let markdown = "[^note]: y\n\n[^unused]: u\n\nx[^Note] z[^NOTE] [^none]";
    assert_eq!(plain(markdown).await, expected);
    let (renderer, with_html) = (Renderer::new().sanitize_html(), format!("<hr>\n\n{markdown}"));
    assert_eq!(html_of(&renderer, "a", &with_html).await, format!("<hr>{expected}"));
}

#[tokio::test]
async fn comments_are_dropped_wherever_they_stand() {
    for renderer in [Renderer::new(), Renderer::new().sanitize_html()] {
        for (markdown, html) in [
            ("<!-- private -->\na", "<p>a</p>"),
            ("a<!-- private -->b", "<p>ab</p>"),
            ("<!--\nprivate\n\n# private\n-->\na", "<p>a</p>"),
            ("a\n\n<!-- private, and never closed\n\nb", "<p>a</p>"),
            ("![<a><!-- private -->](b)", r#"<p><img src="b" alt="&lt;a&gt;" /></p>"#),
            ("[//]: # (private)\n\na", "<p>a</p>"),
            ("`<!-- a -->`", "<p><code>&lt;!-- a --&gt;</code></p>"),
        ] {
            assert_eq!(html_of(&renderer, "a", markdown).await, html);
        }
        let html = html_of(&renderer, "a", "<div>\n<!-- private -->\nshown</div>").await;
        assert!(html.contains("shown") && !html.contains("private"), "{html}");
    }
}

#[tokio::test]
async fn alerts_bare_links_and_emoji_are_rendered() {
    for kind in ["Note", "Tip", "Important", "Warning", "Caution"] {
        let expected = format!(
            "<div class=\"markdown-alert markdown-alert-{}\">\
             <p class=\"markdown-alert-title\">{kind}</p><p>a</p></div>",
            kind.to_lowercase()
        );
        assert_eq!(plain(&format!("> [!{}]\n> a", kind.to_uppercase())).await, expected);
    }
    for (markdown, html) in [
        ("(https://a.test/b_c_).", r#"(<a href="https://a.test/b_c">https://a.test/b_c</a>_)."#),
        ("www.a.test", r#"<a href="http://www.a.test">www.a.test</a>"#),
        ("me@a.test", r#"<a href="mailto:me@a.test">me@a.test</a>"#),
        ("`https://a.test`", "<code>https://a.test</code>"),
        (":tada::+1: ~a~", "🎉👍 <del>a</del>"),
        ("std::thread::spawn 1:100:2", "std::thread::spawn 1:100:2"),
    ] {
        assert_eq!(plain(markdown).await, format!("<p>{html}</p>"));
    }
}

#[tokio::test]
async fn code_is_highlighted_with_classes_and_stays_text() {
    let renderer = Renderer::new().highlight();
    for (language, code, span) in [
        ("rust,no_run", "let a = \"<b>\";", r#"keyword">let<"#),
        ("Rust", "a(\"<b>\")", r#"string">&quot;&lt;b&gt;&quot;<"#),
        ("toml", "port = 80", r#"constant">80<"#),
        ("shell", "ls # all", r#"comment"># all"#),
        ("json", "[true]", r#"constant">true<"#),
        ("yml", "port: 80", r#"key">port<"#),
        ("js title=\"a.js\"", "const a = 1", r#"keyword">const<"#),
        ("ts", "interface A {}", r#"keyword">interface<"#),
    ] {
        let html = html_of(&renderer, "a", &format!("```{language}\n{code}\n```")).await;
        assert!(html.contains(&format!("<span class=\"hl-{span}")), "{html}");
        assert!(html.starts_with("<style>") && !html.contains("style="), "{html}");
    }
    let long = "1 + ".repeat(200);
    for (language, code) in [("unknown", "let a"), ("rust", &long)] {
        let html = html_of(&renderer, "a", &format!("```{language}\n{code}\n```")).await;
        assert_eq!(html, format!("<pre><code class=\"language-{language}\">{code}</code></pre>"));
    }
}
