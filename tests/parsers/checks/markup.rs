//! Text on its way into HTML.

use std::sync::LazyLock;

use tempfile::TempDir;
use trellis_http::markdown::{Document, Pages, Renderer, pages};
use trellis_http::prelude::*;
use trellis_http::view::{html, indented, json, raw};

use super::{Check, answer, block_on, fetch, mounted};

/// As the URL standard reads one: blanks at the start, and tabs and line breaks anywhere, are skipped.
fn runs_a_script(url: &str) -> bool {
    let url =
        url.trim_start_matches(|c| c <= ' ').replace(['\t', '\n', '\r'], "").to_ascii_lowercase();
    ["javascript:", "vbscript:", "data:text/html", "data:image/svg"]
        .iter()
        .any(|start| url.starts_with(start))
}

fn unescaped(text: &str) -> String {
    let entities = [("&lt;", "<"), ("&gt;", ">"), ("&quot;", "\""), ("&#39;", "'"), ("&amp;", "&")];
    entities
        .iter()
        .fold(text.to_owned(), |text, (entity, character)| text.replace(entity, character))
}

pub(super) const VIEW: Check = Check {
    samples: &[
        " JavaScript:alert(1)",
        "data:image/png;base64,AA",
        "https://a.test/?a=\"&b=<",
        "</script><!--",
    ],
    run: |input| {
        let Ok(text) = str::from_utf8(input) else { return };
        let view = html! { <a title={text} href={text}>{text}</a><script>{json(text)}</script> };
        let html = block_on(view.into_string()).unwrap();
        let tags: Vec<_> = html.split(['<', '>']).collect();
        let ["", start, content, "/a", "", "script", data, "/script", ""] = tags[..] else {
            panic!("{html}")
        };
        let ["a title=", title, " href=", href, ""] = start.split('"').collect::<Vec<_>>()[..]
        else {
            panic!("{html}")
        };
        assert_eq!(
            [unescaped(content), unescaped(title), serde_json::from_str(data).unwrap()],
            [text; 3]
        );
        assert!(!runs_a_script(&unescaped(href)), "{html}");
    },
};

pub(super) const MARKDOWN: Check = Check {
    samples: &[
        "---\ntitle: \"a\"\ndescription: b\nlist: [1, {c: &d e}, *d]\n---\n# Head\n[a](../b%20c.md#d) ![e](f.png \"g\")",
        "\u{feff}<script>x</script>\r\n\r\n[a][b] <javascript:x> <b onclick=x>\r\n\r\n[b]: java&#9;script:x",
        "|a|b|\n|-:|-|\n|`c`|[^d]|\n\n[^d]: - [x] ~~e~~\n\n```f\"g\nh\n```",
    ],
    run: |input| {
        const TAGS: &str = "a blockquote br code del div em h1 h2 h3 h4 h5 h6 hr img input li ol p pre section \
                            strong sup table tbody td th thead tr ul";
        static SITE: LazyLock<(Root, Pages, TempDir)> = LazyLock::new(|| {
            let folder = TempDir::new().unwrap();
            let site = pages(folder.path());
            (mounted(site.clone()), site, folder)
        });
        let (root, site, folder) = &*SITE;
        std::fs::write(folder.path().join("next"), input).unwrap();
        std::fs::rename(folder.path().join("next"), folder.path().join("a.md")).unwrap();
        block_on(site.sync()).unwrap();
        if let Some(error) = site.errors().get("a") {
            return assert!(!error.to_string().contains("panicked"));
        }
        let (_, page) = answer(root, fetch(b"/a").unwrap());
        let (_, body) = str::from_utf8(&page).unwrap().split_once("<body>").unwrap();
        for tag in body.strip_suffix("</body></html>").unwrap().split('<').skip(1) {
            let (tag, _) = tag.split_once('>').unwrap();
            let name = tag.trim_start_matches('/').split(' ').next().unwrap();
            assert!(TAGS.split(' ').any(|known| known == name), "{tag}");
            for pair in tag.split('"').collect::<Vec<_>>().chunks_exact(2) {
                let is_url = pair[0].ends_with(" href=") || pair[0].ends_with(" src=");
                assert!(!pair[0].contains(" on"), "{tag}");
                assert!(!(is_url && runs_a_script(&unescaped(pair[1]))), "{tag}");
            }
        }
    },
};

pub(super) const MDX: Check = Check {
    samples: &[
        "+++\ntitle = 'a'\n+++\nimport A from 'a'\n\n<A b=\"c\" d={[1, { e: `f` }]}>\n\t- `g` {'h'}\n\n  <A>i</A>\n</A>",
        "# é {#a}\n<details open><summary>b</summary>\n```c\n<A>\n```\n</details> {/* d */}<!-- e -->[^f]\n\n[^f]: <A/>",
        "<h1 onclick='a'><a href=\"javascript:b\" data-onclick=\"c\">d</a></h1><trellis-island></trellis-island>",
        "<svg><style><img src=\"a.png\" onerror=\"b\" srcset=\"c 1x, é\"/></style></svg><table><A>e</A></table>",
    ],
    run: |input| {
        let Ok(text) = str::from_utf8(input) else { return };
        let component = |_: serde_json::Value, children| html! { <aside>{children}</aside> };
        let renderer = Renderer::new().sanitize_html().component("A", component);
        for name in ["a.md", "a.mdx"] {
            let Ok(page) = Document::parse(name, text).and_then(|it| renderer.render(it)) else {
                continue;
            };
            let html = block_on(page.view().into_string()).unwrap();
            assert!(!html.contains("mdx-") || text.contains("mdx"), "a marker is shown: {html}");
            for tag in html.split('<').skip(1).map(|rest| rest.split_once('>').unwrap().0) {
                let name = tag.split(' ').next().unwrap();
                assert!(
                    !name.contains('-') && !["script", "style", "svg"].contains(&name),
                    "{tag}"
                );
                for pair in tag.split('"').collect::<Vec<_>>().chunks_exact(2) {
                    let is_url = pair[0].ends_with(" href=") || pair[0].ends_with(" src=");
                    assert!(!pair[0].contains(" on") && !pair[0].contains(" data-"), "{tag}");
                    assert!(!(is_url && runs_a_script(&unescaped(pair[1]))), "{tag}");
                }
            }
        }
    },
};

/// The lines are names and values in turn.
pub(super) const SPREAD: Check = Check {
    samples: &[
        "title\n\"a\" <b>\nTITLE\nc\nclass\nd\nClass\ne",
        "onClick\na\ndata-on-b\nc\nsrcdoc\nd\na b=\"c\nd",
        "HREF\n javascript:a\nxlink:href\njavascript:b\nformaction\nvbscript:c\n@d.e\n",
    ],
    run: |input| {
        let Ok(text) = str::from_utf8(input) else { return };
        let lines: Vec<_> = text.split('\n').collect();
        let pairs: Vec<_> = lines.chunks_exact(2).map(|pair| (pair[0], pair[1])).collect();
        let html = block_on(html! { <a {..&pairs}></a> }.into_string()).unwrap();
        let ["", tag, "", "/a", ""] = html.split(['<', '>']).collect::<Vec<_>>()[..] else {
            panic!("{html}")
        };
        let pieces: Vec<_> = tag.strip_prefix('a').unwrap().split('"').collect();
        assert_eq!(pieces.last(), Some(&""), "{html}");
        let mut seen = std::collections::HashSet::new();
        for piece in pieces.chunks_exact(2) {
            let name = piece[0].strip_prefix(' ').unwrap().strip_suffix('=').unwrap();
            let (name, value) = (name.to_ascii_lowercase(), unescaped(piece[1]));
            let is_plain = name.chars().all(|c| c.is_ascii_alphanumeric() || "-_:.@".contains(c));
            assert!(is_plain && !name.starts_with("on") && name != "srcdoc", "{html}");
            let last = pairs.iter().rfind(|(own, _)| own.eq_ignore_ascii_case(&name)).unwrap().1;
            match &*name {
                "href" | "xlink:href" | "src" | "action" | "formaction" => {
                    assert!(!runs_a_script(&value), "{html}");
                }
                "title" | "id" => assert_eq!(value, last),
                _ => {}
            }
            assert!(seen.insert(name), "{html}");
        }
    },
};

/// Indenting adds only lines that start with a tag, and none to a `<pre>`.
pub(super) const INDENT: Check = Check {
    samples: &[
        "<div><p>a <b>é</b></p><ul><li>c<li hidden>d</ul><hr/></div><!--[1--><p></p><!--]-->",
        "<!DOCTYPE html><table><tr><td a='>' b=c>d</table><script>'<p><p>'</script><svg/><p>",
        "<section><textarea><p></p></textarea><div style=\"white-space: pre\"><p></p></div></section>",
    ],
    run: |input| {
        static ROOT: LazyLock<Root> = LazyLock::new(|| {
            let page = |path| {
                post(path, |text: String| async {
                    html! { {raw(text)} }
                })
            };
            mounted(
                fragment().child(page("/a")).child(route("/b").child(indented()).child(page(""))),
            )
        });
        let Ok(text) = str::from_utf8(input) else { return };
        let both = |text: String| {
            ["/a", "/b"].map(|path| {
                let request = http::Request::post(path).body(text.clone().into()).unwrap();
                String::from_utf8(answer(&ROOT, request).1.into()).unwrap()
            })
        };
        let [plain, indented] = both(text.replace('\n', " "));
        let mut lines = indented.split('\n');
        let first = lines.next().unwrap().to_owned();
        let rest = lines.map(|line| line.trim_start_matches(' '));
        assert_eq!(
            first + &rest.inspect(|it| assert!(it.starts_with('<'))).collect::<String>(),
            plain
        );

        let lower = text.to_ascii_lowercase();
        if !["pre", "body", "html"].iter().any(|name| lower.contains(name)) {
            let [plain, indented] = both(format!("<pre>{text}<i id=end>"));
            let inside = |html: &str| {
                html.split_once("<pre>").unwrap().1.rsplit_once("<i id=end>").unwrap().0.to_owned()
            };
            assert_eq!(inside(&indented), inside(&plain));
        }
    },
};

/// What stands between the fences is never shown, and a mistake in it is given a line of the file.
pub(super) const FRONT_MATTER: Check = Check {
    samples: &[
        "title: 1.10\ndescription: >\n  é\nlist: [1, {c: &d e}, *d]\n# f",
        "title: a: b\nc:\u{a0}d\ne：f\ng:h",
        "title = 'a'\nb = 1979-05-27\n[c.d]\ne = [1.5, nan, { f = \"\"\"\ng\"\"\" }]",
    ],
    run: |input| {
        let Ok(matter) = str::from_utf8(input) else { return };
        let matter = matter.replace('\r', "\n");
        if matter.lines().any(|line| ["---", "...", "+++"].contains(&line.trim_end())) {
            return;
        }
        for text in
            [format!("---\n{matter}\n---\nbody"), format!("+++\nz = 1\n{matter}\n+++\nbody")]
        {
            match Document::parse("a.md", &text).and_then(|it| Renderer::new().render(it)) {
                Ok(page) => {
                    assert_eq!(block_on(page.view().into_string()).unwrap().trim(), "<p>body</p>");
                }
                Err(error) => super::assert_names_a_line(&error.to_string(), &text),
            }
        }
    },
};
