use std::collections::BTreeMap;

use trellis_http::view::{Render, html, json, raw, script};

use crate::text;

const HOSTILE: &str = "\"><script>alert('&')</script>";
const ESCAPED: &str = "&quot;&gt;&lt;script&gt;alert('&amp;')&lt;/script&gt;";

#[tokio::test]
async fn text_and_attributes_are_escaped_unless_they_are_raw() {
    let view = html! {
        <p title={HOSTILE} class={[(HOSTILE, true)]} id="a&\"b">
            "a < b" {HOSTILE.to_owned()} {format_args!("{HOSTILE}")} {'<'} {raw("<br>")}
        </p>
    };
    let expected = format!(
        r#"<p title="{ESCAPED}" class="{ESCAPED}" id="a&amp;&quot;b">a &lt; b{ESCAPED}{ESCAPED}&lt;<br></p>"#
    );
    assert_eq!(text(view).await, expected);
}

#[tokio::test]
async fn attributes_may_be_boolean_optional_or_a_map_of_classes() {
    let (on, off, none, name) = (true, false, None::<&str>, "n");
    let map = BTreeMap::from([("b", true), ("a", true), ("c", false)]);
    let view = html! {
        <input required checked={on} disabled={off} value={Some(1.5)} title={none} {name} aria-hidden={off} tabindex=0>
        <my-tag class={[("a", off), ("b", on), ("c", on)]} data-x={on} hx-on:click="f()" />
        <i class={map} /><i class={[("a", off)]} /><i class={[Some("a"), none]} />
        <br /><label for="x" />
    };
    let expected =
        r#"<input required checked value="1.5" name="n" aria-hidden="false" tabindex="0">"#
            .to_owned()
            + r#"<my-tag class="b c" data-x="true" hx-on:click="f()"></my-tag>"#
            + r#"<i class="a b"></i><i></i><i class="a"></i><br><label for="x"></label>"#;
    assert_eq!(text(view).await, expected);
}

#[tokio::test]
async fn conditions_lists_and_fragments() {
    let (numbers, name) = (vec![1, 2, 3], Some("n".to_owned()));
    let view = html! {
        for number in &numbers {
            if *number == 1 { "one" } else if let 2 = number { <>"t" "wo"</> } else { {number} }
            match number { 1 | 2 if numbers.len() == 3 => { "," } _ => { "." } }
        }
        {&name} {None::<u8>} {numbers.iter().map(|n| html! { <b>{n}</b> })} {vec!["x", "y"]} <!-- "a note" -->
        {let view = 2; view * 2}
    };
    assert_eq!(text(view).await, "one,two,3.n<b>1</b><b>2</b><b>3</b>xy4");
}

#[tokio::test]
async fn a_url_that_could_run_a_script_never_reaches_a_link() {
    let blocked = [
        "javascript:alert(1)",
        "JaVaScRiPt:alert(1)",
        " \u{1}\tjava\nscr\ript:alert(1)",
        "vbscript:x",
        "data:text/html,<script>",
        "data:image/svg+xml,x",
        "blob:https://a.test/1",
    ];
    for url in blocked {
        let view = html! {
            <a href={url} /><img SRC={Some(url.to_owned())} /><form action={[url]} /><use xlink:href={url} />
            <button formaction={format_args!("{url}")} /><object data={url} /><set to={url} />
            <animate values={format!("/a;{url}")} />
        };
        assert_eq!(text(view).await.matches("=\"about:invalid#blocked\"").count(), 8, "{url:?}");
    }
    for url in [
        "",
        "/a:b",
        "?a=javascript:",
        "#x",
        "a.html",
        "HTTPS://a.test",
        "mailto:a@a.test",
        "data:image/png;base64,AA",
    ] {
        assert_eq!(text(html! { <a href={url} /> }).await, format!(r#"<a href="{url}"></a>"#));
    }
    let entity = text(
        html! { <a href={"java&#115;cript:x"} /><a href={String::from("java&#115;cript:x")} /> },
    );
    assert_eq!(entity.await.matches("java&amp;#115;").count(), 2);
    let vouched = html! { <a href={raw("app://\"x")} onclick={raw("f(\"a\")")} /> };
    assert_eq!(text(vouched).await, r#"<a href="app://&quot;x" onclick="f(&quot;a&quot;)"></a>"#);
}

#[tokio::test]
async fn nothing_in_a_script_can_end_it() {
    let data = serde_json::json!({ "</script>": "<!-- '&\u{2028}" });
    let html = text(html! { <script>"if (a < b && c) d = " {json(&data)}</script> }).await;
    let sent = html
        .strip_prefix("<script>if (a < b && c) d = ")
        .unwrap()
        .strip_suffix("</script>")
        .unwrap();
    assert!(!sent.contains(['<', '>', '&', '\'', '\u{2028}']));
    assert_eq!(serde_json::from_str::<serde_json::Value>(sent).unwrap(), data);

    assert_eq!(
        text(script("a < '</SCRIPT><!--'")).await,
        r"<script>a < '<\/SCRIPT><\!--'</script>"
    );
    let unserializable = BTreeMap::from([((1, 2), 3)]);
    assert!(html! { <script>{json(&unserializable)}</script> }.into_string().await.is_err());
}

#[tokio::test]
async fn a_text_area_keeps_a_leading_line_break_and_a_type_can_render_itself() {
    struct Bold(&'static str);
    impl Render for Bold {
        fn render(self, view: &mut trellis_http::view::View) {
            html! { <b>{self.0}</b> }.render(view);
        }
    }
    assert_eq!(
        text(html! { <textarea>{"\na"}</textarea>{Bold("<")} }).await,
        "<textarea>\n\na</textarea><b>&lt;</b>"
    );
}
