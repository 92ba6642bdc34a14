use std::sync::Arc;

use futures_util::FutureExt;
use http_body_util::BodyExt;
use trellis_http::prelude::*;
use trellis_http::view::*;

use crate::gates::{Fails, Gated, Gates, Stream};
use crate::support::call;
use crate::{between, body, site};

#[tokio::test]
async fn the_shell_comes_at_once_and_each_part_when_it_is_ready() {
    let (mut stream, _) = Stream::open(fragment(), &[], |gates| {
        html! {
            <Suspense fallback="a?"><Gated gates={gates()} gate=0>"a"</Gated></Suspense>
            <Suspense fallback={html! { <i /> }}>
                <Gated gates={gates()} gate=1>"b"</Gated>
                <Suspense fallback="c?"><Gated gates={gates()} gate=2>"c"</Gated></Suspense>
            </Suspense>
        }
    })
    .await;
    assert_eq!(body(&stream.next().await), "<!--[0-->a?<!--0]--><!--[2--><i></i><!--2]-->");
    assert_eq!(stream.fill(1).await, "2:b<!--[1-->c?<!--1]-->");
    assert_eq!(stream.fill(2).await, "1:c");
    assert_eq!(stream.fill(0).await, "0:a");
    stream.ends().await;
}

#[tokio::test]
async fn what_is_ready_in_time_is_sent_in_place() {
    fn page(gates: &dyn Fn() -> Gates) -> View {
        html! {
            <Suspense fallback="?">
                <Gated gates={gates()} gate=0>"a"</Gated>
                <Suspense fallback="??"><Gated gates={gates()} gate=1>"b"</Gated></Suspense>
            </Suspense>
        }
    }
    let (mut stream, _) = Stream::open(fragment(), &[0, 1], page).await;
    assert!(stream.next().await.ends_with("<body>ab</body></html>"));

    let (mut stream, _) = Stream::open(fragment(), &[1], page).await;
    stream.next().await;
    assert!(stream.body.frame().now_or_never().is_none());
    assert_eq!(stream.fill(0).await, "1:ab");
    stream.ends().await;
}

#[tokio::test]
async fn a_streamed_failure_replaces_its_whole_boundary_and_what_was_inside_is_not_waited_for() {
    fn page(gates: &dyn Fn() -> Gates) -> View {
        html! {
            <ErrorBoundary fallback={|_| html! { "sorry" }}>
                "x"
                <Suspense><Gated gates={gates()} gate=0><Fails /></Gated></Suspense>
                <Suspense><Gated gates={gates()} gate=1 /></Suspense>
            </ErrorBoundary>
        }
    }
    for open in [&[][..], &[0]] {
        let (mut stream, response) = Stream::open(fragment(), open, page).await;
        assert_eq!(
            body(&stream.next().await),
            "<!--[0-->x<!--[1--><!--1]--><!--[2--><!--2]--><!--0]-->"
        );
        assert_eq!((stream.fill(0).await, response.status()), ("0:sorry".into(), StatusCode::OK));
        stream.ends().await;
    }
}

#[tokio::test]
async fn a_boundary_inside_a_suspense_or_none_at_all_costs_no_other_part() {
    let (mut stream, _) = Stream::open(fragment(), &[], |gates| html! {
        <Suspense><Gated gates={gates()} gate=0><Fails /></Gated></Suspense>
        <Suspense>
            <ErrorBoundary fallback={|_| html! { "sorry" }}><Gated gates={gates()} gate=1><Fails /></Gated></ErrorBoundary>
        </Suspense>
    })
    .await;
    stream.next().await;
    stream.gates[0].add_permits(1);
    assert_eq!(stream.fill(1).await, "2:sorry");
    stream.ends().await;
}

#[tokio::test]
async fn streamed_parts_bring_each_asset_once_with_the_nonce_and_cannot_change_the_head() {
    #[view]
    fn Late() -> View {
        html! { {Css::new("old{}")} {Css::new("new{}")} {script("go()")} {use_response().set_status(StatusCode::GONE)} }
    }
    let policy = content_security_policy("script-src {nonce}");
    let (mut stream, response) = Stream::open(policy, &[], |gates| html! {
        {Css::new("old{}")} <script nonce={use_nonce()} />
        for gate in [0, 1] { <Suspense><Gated gates={gates()} {gate}><Late /></Gated></Suspense> }
    })
    .await;
    let mut html = stream.next().await;
    for gate in [0, 1] {
        stream.gates[gate].add_permits(1);
        html += &stream.next().await;
    }
    for once in ["old{}", "new{}", "go()", "function trellisFill"] {
        assert_eq!(html.matches(once).count(), 1, "{html}");
    }
    assert_eq!(html.matches("<template>false</template>").count(), 2);
    let nonce =
        between(response.headers()["content-security-policy"].to_str().unwrap(), "'nonce-", "'");
    let tags = html.matches("<script").count() + html.matches("<style").count();
    assert_eq!((html.matches(&format!(" nonce=\"{nonce}\">")).count(), nonce.len()), (tags, 22));

    let root = site(content_security_policy("{nonce}"), View::default).await;
    let policy = async || call(&root, "GET /").await.header("content-security-policy");
    assert_ne!(policy().await, policy().await);
}

#[tokio::test]
async fn a_client_that_leaves_takes_its_components_with_it() {
    let (mut stream, _) = Stream::open(fragment(), &[], |gates| html! {
        <ErrorBoundary fallback={|_| html! {}}><Suspense><Gated gates={gates()} gate=0 /></Suspense></ErrorBoundary>
    })
    .await;
    stream.next().await;
    assert_eq!(Arc::strong_count(&stream.gates), 2);
    drop(stream.body);
    assert_eq!(Arc::strong_count(&stream.gates), 1);

    let (stream, response) = Stream::open(fragment(), &[], |gates| {
        html! {
            <Suspense><Gated gates={gates()} gate=0 /></Suspense><Fails />
        }
    })
    .await;
    assert_eq!((response.status().as_u16(), Arc::strong_count(&stream.gates)), (500, 1));
}

#[tokio::test]
async fn a_fallback_in_a_table_gets_a_cell_only_if_it_needs_one() {
    let (mut stream, _) = Stream::open(fragment(), &[], |gates| {
        let late = |fallback: View| {
            html! { <Suspense {fallback}><Gated gates={gates()} gate=0 /></Suspense> }
        };
        html! {
            <table>
                <script>"'<td>'"</script>
                {late(html! { <Head><link rel="icon"></Head> "a" })}
                {late(html! { <tr><td>"b"</td></tr> })}
                <tr>{late(html! { <i>"c"</i> })}<td>{late(html! { "d" })}</td></tr>
            </table>
            {late(html! { "e" })}
        }
    })
    .await;
    let shell = stream.next().await;
    let regions = (0..5).map(|n| between(&shell, &format!("[{n}-->"), &format!("<!--{n}]")));
    assert_eq!(
        regions.collect::<Vec<_>>(),
        ["<tr><td>a</td></tr>", "<tr><td>b</td></tr>", "<td><i>c</i></td>", "d", "e"]
    );
    assert!(shell.contains("<link rel=\"icon\"></head>"), "{shell}");
}

#[tokio::test]
async fn a_suspense_in_a_textarea_is_waited_for() {
    #[view]
    async fn Draft() -> View {
        tokio::task::yield_now().await;
        html! { "text" }
    }
    let page =
        || html! { <textarea rows=2><Suspense fallback="wait"><Draft /></Suspense></textarea> };
    let reply = call(&site(fragment(), page).await, "GET /").await;
    assert_eq!(body(&reply.text), "<textarea rows=\"2\">\ntext</textarea>");
}
