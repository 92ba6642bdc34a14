//! `script_with`: which instances reach it, and in what form.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use serde_json::{Value, json};
use trellis_http::view::*;

use crate::gates::{Fails, Gated, Stream};
use crate::{between, text};

fn item(name: &str) -> View {
    script_with("use(instances)", name)
}

/// The data of each script.
fn instances(html: &str) -> Vec<Value> {
    let parse = |rest| {
        let text: String = serde_json::from_str(between(rest, "", "))</script>")).unwrap();
        serde_json::from_str(&text).unwrap()
    };
    html.split("JSON.parse(").skip(1).map(parse).collect()
}

#[tokio::test]
async fn each_script_is_sent_once_after_the_plain_ones() {
    let html =
        text(html! { {item("a")} {script_with("// b", &1)} {item("a")} {script("c()")} }).await;
    let expected = "<script>c()</script>\
        <script>(instances=>{use(instances)\n})(JSON.parse(\"[\\\"a\\\",\\\"a\\\"]\"))</script>\
        <script>(instances=>{// b\n})(JSON.parse(\"[1]\"))</script>";
    assert_eq!(html, expected);
}

#[tokio::test]
async fn data_stays_data() {
    let hostile = "</script><!--<script>\"'`\\\u{2028}\0\")); alert(1)";
    let html = text(item(hostile)).await;
    assert_eq!((html.matches('<').count(), instances(&html)), (2, vec![json!([hostile])]));
}

#[tokio::test]
async fn data_that_is_not_json_fails_the_view() {
    let bad = script_with("", &BTreeMap::from([((1, 2), 3)]));
    let view =
        html! { <ErrorBoundary fallback={|_| html! { "no" }}>{item("a")} {bad}</ErrorBoundary> };
    assert_eq!(text(view).await, "no");
}

#[tokio::test]
async fn a_stream_ends_with_what_is_left_on_the_page_in_its_order() {
    static MEMO: LazyLock<Memo> = LazyLock::new(|| Memo::new(1 << 20));
    for _miss_then_hit in 0..2 {
        let policy = content_security_policy("script-src {nonce}");
        let (mut stream, response) = Stream::open(policy, &[], |gates| {
            let cached = || MEMO.part((), || item("cached"));
            html! {
                <Suspense fallback={item("replaced")}>
                    <Gated gates={gates()} gate=0>{item("late")} {cached()}</Gated>
                </Suspense>
                {item("shell")}
                <ErrorBoundary fallback={|_| item("sorry")}>
                    {item("failed")}
                    <Suspense fallback={item("failed too")}><Gated gates={gates()} gate=1><Fails /></Gated></Suspense>
                </ErrorBoundary>
                <Suspense fallback={item("stays")}><Gated gates={gates()} gate=0><Fails /></Gated></Suspense>
                {cached()}
            }
        })
        .await;
        assert!(!stream.next().await.contains("instances"));
        stream.fill(1).await;
        stream.fill(0).await;
        let end = stream.next().await;
        assert_eq!(
            instances(&end),
            [json!(["late", "cached", "shell", "sorry", "stays", "cached"])]
        );
        let nonce =
            between(response.headers()["content-security-policy"].to_str().unwrap(), "nonce-", "'");
        assert!(
            end.starts_with(&format!("<script nonce=\"{nonce}\">"))
                && end.ends_with("</body></html>")
        );
    }
}

#[tokio::test]
async fn it_goes_inside_the_body_of_a_pages_own_document() {
    let html = text(html! { <html><body>{item("a")}<p /></body></html> }).await;
    assert!(
        html.starts_with("<html><body><p></p><script>")
            && html.ends_with("</script></body></html>")
    );
}
