//! Islands and calls in a browser, under a policy that admits nothing but the nonce.

use std::sync::Arc;

use serde_json::json;
use tokio::sync::Semaphore;
use trellis_http::browser::{Island, Scripts, call, load};
use trellis_http::prelude::*;
use trellis_http::view::{Head, Suspense, View, content_security_policy, html, layout, view};

use crate::browser::Browser;
use crate::project::*;

const POLICY: &str = "default-src 'none'; script-src {nonce}; style-src {nonce}; img-src data:";
const HOSTILE: &str = "</trellis-island><script>ran=1</script><!-- \" ' &amp; \r\n \0 \u{2028} é";
const COUNTER: &str = "import { label } from './lib/label'; import './lib/look.css';
    export default function (island: HTMLElement, props: { count: number }) {
        const button = island.querySelector('button')!;
        const show = () => (button.textContent = label(props.count));
        button.onclick = () => (props.count++, show());
        show();
        return () => (document.title += ' stopped');
    }";
const FILES: [(&str, &str); 3] = [
    ("client/counter.ts", COUNTER),
    ("client/lib/label.ts", "export const label = (count: number) => `#${count}`"),
    ("client/lib/look.css", "button { order: 7 }"),
];

async fn open(client: &Scripts, routes: impl Into<Element>) -> (Root, Browser) {
    let icon = |page: View| html! { <Head><link rel="icon" href="data:," /></Head> {page} };
    let app = fragment().child(content_security_policy(POLICY)).child(layout(icon));
    let root = beside(client, app.child(routes.into())).await;
    assert!(client.errors().is_empty(), "{:?}", client.errors());
    let (address, browser) = (root.listen().await.unwrap()[0], Browser::start().await);
    browser.go(&format!("http://{address}/")).await;
    (root, browser)
}

fn counter(id: &str, count: u32) -> View {
    html! { <Island module="counter.ts" props={json!({ "count": count })}><button {id}>"static"</button></Island> }
}

#[view]
async fn After(gate: Arc<Semaphore>, children: View) -> View {
    gate.acquire().await.unwrap().forget();
    children
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn islands_start_while_the_page_streams_and_stop_when_they_leave() {
    for is_production in [false, true] {
        let project = Project::new(&FILES);
        project.write("client/late.ts", "export default (island, text) => { window.got = text }");
        let gate = Arc::new(Semaphore::new(0));
        let opened = Arc::clone(&gate);
        let page = move || async move {
            html! {
                <Head title="Page" />
                {counter("a", 1)}
                <Suspense fallback={counter("b", 10)}>
                    <After gate={Arc::clone(&gate)}>{counter("c", 20)} <Island module="late.ts" props={HOSTILE} /></After>
                </Suspense>
                // It keeps the response open to the end of the test.
                <Suspense><After gate={Arc::new(Semaphore::new(0))} /></Suspense>
            }
        };
        let (_root, browser) = open(&project.scripts(is_production), get("/", page)).await;
        browser.reads("[data-started] button", "#1|#10").await;
        opened.add_permits(1);
        browser.reads("title, [data-started] button", "Page stopped|#1|#20").await;
        browser.shows("return window.got", HOSTILE).await;
        browser.run("c.click(); document.body.append(a.parentElement); a.click()").await;
        browser.reads("title, [data-started] button", "Page stopped|#21|#2").await;

        let facts = "return [getComputedStyle(a).order, document.querySelectorAll('link[rel=stylesheet]').length, window.ran]";
        assert_eq!(browser.run(facts).await, json!(["7", 1, null]));
        assert_eq!(browser.errors().await, [""; 0]);
    }
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn the_whole_graph_is_fetched_at_once_and_once_only() {
    let project = Project::new(&FILES);
    // No module is answered until all four have been asked for, which a waterfall never would.
    let (client, all) = (project.scripts(true), Arc::new(tokio::sync::Barrier::new(4)));
    let wait = move |request: Request, next: Next| async move {
        if request.path() != "/" {
            all.wait().await;
        }
        next.run(request).await
    };
    let routes = fragment().child(middleware(wait)).child(get("/", || async { counter("a", 1) }));
    let (_root, browser) = open(&client, routes).await;
    browser.reads("button", "#1").await;
    assert_eq!(browser.run("return performance.getEntriesByType('resource').length").await, 4);
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn an_event_calls_its_function_even_if_it_comes_before_the_module() {
    let module = "window.calls = [];
        export function note(this: HTMLElement, event: Event, ...values: unknown[]) {
            calls.push([event.type, this.id, ...values]);
            event.preventDefault();
        }
        export function stop(event: Event) { event.stopPropagation(); return import('./lazy') }";
    let project = Project::new(&[
        ("client/events.ts", module),
        ("client/lazy.ts", "import './lazy.css'"),
        ("client/lazy.css", "#outer { order: 3 }"),
    ]);
    let gate = Arc::new(Semaphore::new(0));
    let opened = Arc::clone(&gate);
    let hold = move |request: Request, next: Next| async move {
        if request.path() != "/" {
            drop(gate.acquire().await);
        }
        next.run(request).await
    };
    let page = || async {
        let note = || call("events.ts", "note");
        html! {
            <form id="form" action="/gone" onsubmit={note().arg(HOSTILE).arg(json!({ "a": [1] }))}><button id="send" /></form>
            <a id="link" href="/gone" onclick={note()} />
            <div id="outer" onclick={note()} onmouseenter={note()}>
                <i id="inner" /> <i id="quiet" onclick={call("events.ts", "stop")} />
            </div>
            <b id="wrong" onclick={call("events.ts", "absent")} />
        }
    };
    let routes = fragment().child(middleware(hold)).child(get("/", page));
    let (_root, browser) = open(&project.scripts(false), routes).await;
    browser
        .shows("return !!self[Symbol.for('trellis')] && document.readyState !== 'loading'", true)
        .await;
    browser.run("send.click(); link.click(); inner.click()").await;
    opened.add_permits(1);
    let early =
        json!([["submit", "form", HOSTILE, { "a": [1] }], ["click", "link"], ["click", "outer"]]);
    browser.shows("return window.calls", early).await;

    let later = "calls.length = 0; quiet.click();
        for (const node of [inner, outer]) node.dispatchEvent(new Event('mouseenter'));
        outer.after(Object.assign(link.cloneNode(), { id: 'copy' })); copy.click(); return calls";
    assert_eq!(browser.run(later).await, json!([["mouseenter", "outer"], ["click", "copy"]]));
    browser.shows("return getComputedStyle(outer).order", "3").await;
    assert_eq!(browser.errors().await, [""; 0]);
    browser.run("wrong.click()").await;
    assert!(browser.errors().await.concat().contains("events.ts has no absent export"));
}

#[tokio::test]
#[ignore = "needs Chromium, and the packages of tests/packages"]
async fn preact_and_pico_work_from_node_modules() {
    let like = "import { hydrate } from 'preact'; import { useState } from 'preact/hooks';
        function Like({ count }: { count: number }) {
            const [likes, setLikes] = useState(count);
            return <button onClick={() => setLikes(likes + 1)}>{likes} likes</button>;
        }
        export default (island: HTMLElement, props: { count: number }) => hydrate(<Like {...props} />, island);";
    let tsconfig = r#"{ "compilerOptions": { "jsx": "react-jsx", "jsxImportSource": "preact" } }"#;
    let files = [
        ("tsconfig.json", tsconfig),
        ("client/like.tsx", like),
        ("client/look.ts", "import '@picocss/pico'"),
    ];
    let project = Project::new(&files).with_packages();
    let page = || async {
        html! { {load("look.ts")} <Island module="like.tsx" props={json!({ "count": 4 })}><button>"4 likes"</button></Island> }
    };
    for is_production in [false, true] {
        let (_root, browser) = open(&project.scripts(is_production), get("/", page)).await;
        browser.click("[data-started] button").await;
        browser.reads("button", "5 likes").await;
        let color = "return getComputedStyle(document.querySelector('button')).backgroundColor";
        browser
            .shows(
                &format!(
                    "document.activeElement.blur(); {color} !== 'rgb(239, 239, 239)' && \
            !!getComputedStyle(document.body).getPropertyValue('--pico-primary')"
                ),
                true,
            )
            .await;
        assert_eq!(browser.errors().await, [""; 0]);
    }
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn a_fragment_that_is_fetched_as_the_guide_says_works_beside_what_was_streamed() {
    let guide = between(include_str!("../../docs/browser.md"), "```ts\n", "```");
    let fetching =
        guide.into_iter().find(|code| code.contains("createContextualFragment")).unwrap();
    let project = Project::new(&FILES);
    project.write(
        "client/more.ts",
        format!("{fetching}\ndocument.body.append(await fetchView('/part'))"),
    );
    project.write("client/mark.ts", "export function mark() { this.textContent = 'called' }");
    #[view]
    async fn Later(children: View) -> View {
        tokio::time::sleep(std::time::Duration::from_millis(50)).await;
        children
    }
    let page = || async {
        html! { <Suspense fallback="wait"><Later><p>"page"</p>{load("more.ts")}</Later></Suspense> }
    };
    let part = || async {
        let button = html! { <button id="b" onclick={call("mark.ts", "mark")} /> };
        html! { <Suspense fallback="wait"><Later>{counter("a", 1)} {button}</Later></Suspense> }
            .bare()
    };
    let client = project.scripts(false);
    let policy = content_security_policy("script-src {nonce}; style-src {nonce}");
    let root =
        beside(&client, fragment().child(policy).child(get("/", page)).child(get("/part", part)))
            .await;
    let (address, browser) = (root.listen().await.unwrap()[0], Browser::start().await);
    browser.go(&format!("http://{address}/")).await;
    browser.reads("p, [data-started] button", "page|#1").await;
    browser.run("b.click()").await;
    browser.reads("#b", "called").await;
}
