//! Spreads, ids, scripts with data, indenting and the library's style sheets, in a browser.

use std::sync::Arc;

use serde_json::json;
use tokio::sync::Semaphore;
use trellis_http::prelude::*;
use trellis_http::view::*;

use crate::browser::Browser;
use crate::pages::Gated;
use crate::support::*;

const HOSTILE: &str = "\"'></script><!--<script>\\\u{2028}<img src=x onerror=window.ran=1>";

#[view]
fn Field(label: String, #[rest] attributes: Attributes) -> View {
    const FILL: &str = "window.runs = (window.runs ?? 0) + 1;
        window.order = instances.map(field => field.label);
        for (const field of instances) document.getElementById(field.id).value = field.__proto__.text;
        window.isOwn = instances.every(field => Object.hasOwn(field, '__proto__')) // to the line's end";
    let id = use_id();
    let data = json!({ "id": id, "label": label, "__proto__": { "text": HOSTILE } });
    html! { <div><label for={id}>{label}</label><input {..attributes} {id}></div> {script_with(FILL, &data)} }
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn one_script_finds_every_field_that_is_left_under_a_strict_policy() {
    let (gate, memo) = (Arc::new(Semaphore::new(0)), Memo::new(1 << 20));
    let shared = Arc::clone(&gate);
    let page = || async move {
        let cached = || memo.part((), || html! { <Field label="cached" /> });
        let untrusted =
            [("title", HOSTILE), (HOSTILE, ""), ("OnFocus", "window.ran=1"), ("id", "x")];
        html! {
            {CLASSLESS} <Head><link rel="icon" href="data:,"></Head>
            <Suspense fallback={html! { <Field label="waiting" /> }}>
                <Gated gate={Arc::clone(&shared)}><Field label="late" /> {cached()}</Gated>
            </Suspense>
            <Field label="shell" autofocus {..untrusted} />
            <ErrorBoundary fallback={|_| html! { <Field label="sorry" /> }}>
                <Field label="failed" />
                <Suspense><Gated gate={shared}>{Err::<(), _>("no")}</Gated></Suspense>
            </ErrorBoundary>
            {cached()}
        }
    };
    let policy = content_security_policy("default-src {nonce}; img-src data:");
    let app = server().port(0).child(policy).child(indented()).child(get("/", page));
    let ((_root, address), browser) = (start(app).await, Browser::start().await);
    for _miss_then_hit in 0..2 {
        browser.go(&format!("http://{address}/")).await;
        browser.reads("label", "waiting|shell|failed|cached").await;
        gate.add_permits(2);
        let order = ["late", "cached", "shell", "sorry", "cached"];
        browser
            .shows("return [window.runs, window.isOwn, window.order]", json!([1, true, order]))
            .await;
        let fields = "return [...document.querySelectorAll('label')]
            .map(label => label.control == label.nextSibling && label.control.value)";
        browser.shows(fields, json!([HOSTILE; 5].to_vec())).await;
        let spread = "const input = document.querySelector('[title]');
            return [input.title, input.getAttributeNames(), !!window.ran]";
        browser.shows(spread, json!([HOSTILE, ["autofocus", "title", "id"], false])).await;
        assert_eq!(browser.errors().await, [""; 0]);
    }
}

/// Some of everything that the classless sheet styles.
fn article() -> View {
    html! {
        <header><nav><a href="/" aria-current="page">"Garden"</a><a href="/">"Seeds"</a><a href="/">"Diary"</a></nav></header>
        <main>
            <h1>"Growing runner beans"</h1>
            <p>"Sow " <mark>"after the last frost"</mark> ", and see " <a href="/">"the calendar"</a> ". Press "
                <kbd>"S"</kbd> " or run " <code>"sow --deep"</code> "."</p>
            <blockquote><p>"One for the mouse, one for the crow."</p></blockquote>
            <ul><li>"Canes"<ul><li>"Eight feet"</li></ul></li><li>"Twine"</li></ul>
            <pre><code>"for row in bed.rows() {\n    row.sow(Bean::Runner, Depth::centimetres(5), Spacing::centimetres(15));\n}"</code></pre>
            <h2>"Varieties"</h2>
            <table>
                <thead><tr><th>"Name"</th><th>"Flower"</th><th>"Days"</th></tr></thead>
                <tbody><tr><td>"Enorma"</td><td>"Red"</td><td>"80"</td></tr><tr><td>"Moonlight"</td><td>"White"</td><td>"75"</td></tr></tbody>
            </table>
            <form><fieldset>
                <legend>"Order"</legend>
                <label>"Name" <input placeholder="Ada"></label>
                <label for="size">"Size"</label><select id="size"><option>"Small"</option><option>"Large"</option></select>
                <label>"Notes" <textarea aria-invalid="true">"a\n  b"</textarea></label>
                <label><input type="checkbox" checked>"Gift wrap"</label>
                <p><button>"Send"</button> " " <input type="reset"> " " <button disabled>"Pay"</button></p>
            </fieldset></form>
            <details><summary>"Pests"</summary><p>"Slugs"</p></details>
            <label hidden>"Hidden"</label>
        </main>
        <footer>"Grown in Devon"</footer>
    }
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn indenting_moves_nothing() {
    styled! {
        Tags = <ul> { "li { display: inline-block }" }
        Poem = <div> { "white-space: pre-wrap" }
    }
    let gate = Arc::new(Semaphore::new(0));
    let shared = Arc::clone(&gate);
    let page = || async move {
        let late = |content: View| {
            html! { <Suspense fallback={html! { <p /> }}><Gated gate={Arc::clone(&shared)}>{content}</Gated></Suspense> }
        };
        let blocks = || html! { <div><p>"a"</p><p>"b"</p></div> };
        html! {
            {CLASSLESS} {article()}
            <Tags><li>"a"</li><li>"b"</li></Tags> <Poem>{blocks()} {late(blocks())}</Poem>
            <div>{late(html! { "a" })} {late(html! { <b>"b"</b> })} {late(blocks())}</div>
            <pre>{late(blocks())}</pre> <table>{late(html! { <tr><td>{blocks()}</td></tr> })}</table>
        }
    };
    let app = server().port(0).child(get("/plain", page.clone()));
    let app = app.child(route("/indented").child(indented()).child(get("", page)));
    let ((_root, address), browser) = (start(app).await, Browser::start().await);
    let mut seen = Vec::new();
    for path in ["plain", "indented"] {
        browser.go(&format!("http://{address}/{path}")).await;
        gate.add_permits(6);
        browser.shows("return document.readyState", "complete").await;
        browser
            .shows(
                "return document.querySelector('main').firstChild.nodeType == 3",
                path == "indented",
            )
            .await;
        let layout = "return [document.body.innerText, ...[...document.body.querySelectorAll('*')]
            .map(element => [element.value, JSON.stringify(element.getBoundingClientRect())])]";
        seen.push(browser.run(layout).await);
    }
    assert_eq!(seen[0], seen[1]);
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn the_style_sheets_fit_a_phone_follow_the_scheme_and_lose_to_any_rule() {
    let page = |Path(sheet): Path<String>| async move {
        html! {
            <Head><style>"@layer mine { :where(h2) { margin: 7px } }"</style></Head>
            {Css::new(":where(h1) { margin: 9px 0 }")}
            {if sheet == "reset" { RESET } else { CLASSLESS }}
            {article()}
        }
    };
    let (_root, address) = start(server().port(0).child(get("/:sheet", page))).await;
    let browser = Browser::start().await;
    let state = "const style = name => getComputedStyle(document.querySelector(name));
        return [style('h1').marginTop, style('h2').marginTop, style('[hidden]').display,
            style('html').backgroundColor, document.documentElement.scrollWidth <= innerWidth && innerWidth]";
    for (sheet, width, scheme, background) in [
        ("classless", 900, "light", "rgb(253, 253, 252)"),
        ("classless", 360, "dark", "rgb(20, 24, 22)"),
        ("reset", 360, "light", "rgba(0, 0, 0, 0)"),
    ] {
        browser.emulate(width, 1350, scheme).await;
        browser.go(&format!("http://{address}/{sheet}")).await;
        browser.shows(state, json!(["9px", "7px", "none", background, width])).await;
        browser.screenshot(&format!("{sheet}-{scheme}")).await;
    }
}
