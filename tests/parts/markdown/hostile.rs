//! Texts that are made to be slow or deep.

use trellis_http::markdown::Document;

const TIMES: usize = 20_000;

#[tokio::test]
async fn repeated_syntax_is_rendered_or_refused_with_no_overflow_or_blow_up() {
    let renderer = super::mdx::renderer().highlight();
    let pieces = [
        ">",
        "- ",
        "[",
        "![a](",
        "*a **b ",
        "\\`` ",
        "<div>",
        "<b><p>",
        "<li><dd>",
        "<span><div></span>",
        "<a b=\"",
        "<!",
        "<!--",
        "<style>",
        "<h1>a",
        "<h1>a</h1>",
        "<Box>",
        "<Box/>",
        "{",
        "{[",
        "a[^a]",
        "a@",
        "www.a.",
        ":a",
    ];
    let attributes: String = (0..TIMES).map(|n| format!(" a{n}")).collect();
    let formats: String = (0..TIMES).map(|n| format!("<p><b id={n}></p>")).collect();
    let texts = pieces.iter().map(|piece| piece.repeat(TIMES)).chain([
        format!("<div{attributes}>"),
        formats,
        format!("<hr>\n\n{}a{}", "*a ".repeat(TIMES), " a*".repeat(TIMES)),
        format!("<Show a={{{}{}}} />", "[".repeat(TIMES), "]".repeat(TIMES)),
        format!("```rust\n{}", "{\n".repeat(TIMES)),
        format!("```rust\n{}", "a::<".repeat(TIMES)),
    ]);
    for text in texts {
        // Inside a block of HTML, the Markdown parser passes everything on.
        for (name, before) in [("a.md", ""), ("a.md", "<div>"), ("a.mdx", "")] {
            let text = format!("{before}{text}\n\n[^a]: b");
            match renderer.render(Document::parse(name, &text).unwrap()) {
                Ok(page) => {
                    let html = page.view().into_string().await.unwrap();
                    assert!(html.len() < 50 * text.len(), "{}", &text[..30]);
                }
                Err(error) => assert!(name == "a.mdx" && error.to_string().starts_with("line ")),
            }
        }
    }
}

#[test]
fn deep_front_matter_is_refused() {
    let deep = "[".repeat(TIMES);
    for text in [
        format!("+++\na = {deep}\n+++"),
        format!("+++\n{}a = 1\n+++", "a.".repeat(TIMES)),
        format!("---\na: {deep}\n---"),
    ] {
        assert!(Document::parse("a", &text).unwrap_err().to_string().starts_with("line 2: "));
    }
}
