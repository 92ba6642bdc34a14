//! Attributes that are spread on tags and components.

use std::collections::BTreeMap;

use trellis_http::view::*;

use crate::support::Traces;
use crate::text;

styled! { Link = <a rel="me" class="own"> {} }

#[view]
fn Field(title: String, #[rest] attributes: Attributes) -> View {
    html! { <a class="own" rel="me" {..attributes}>{title}</a> }
}

/// What a tag, a styled component and a component with `#[rest]` all make of a spread.
async fn spread(pairs: &[(&str, &str)]) -> String {
    let tag = text(html! { <a class="own" rel="me" {..pairs} /> }).await;
    let styled = text(html! { <Link {..pairs} /> }).await;
    assert_eq!(styled.replace(&format!("{} ", &Link.to_string()[1..]), ""), tag);
    assert_eq!(text(html! { <Field title="" {..pairs} /> }).await, tag);
    let collected: Attributes = pairs.iter().copied().collect();
    assert_eq!(text(html! { <Field title="" {..collected} /> }).await, tag);
    tag
}

const UNCHANGED: &str = r#"<a class="own" rel="me"></a>"#;

#[tokio::test]
async fn values_are_escaped_and_classes_add_up() {
    assert_eq!(
        spread(&[("CLASS", "a\"b"), ("id", "\"><&"), ("class", ""), ("class", "c")]).await,
        r#"<a class="own a&quot;b c" rel="me" id="&quot;&gt;&lt;&amp;"></a>"#
    );
}

#[tokio::test]
async fn the_later_of_two_stands_in_any_case_of_letters() {
    assert_eq!(spread(&[("rel", "a"), ("REL", "b")]).await, r#"<a class="own" REL="b"></a>"#);
    let (first, absent) = ([("id", "1"), ("rel", "1")], [("title", None::<&str>)]);
    let view = html! {
        <a title="t" hidden {..first} rel="2" {..absent} {..[("hidden", false), ("ARIA-busy", false)]} />
        <Field title="" {..first} rel="2" />
    };
    assert_eq!(
        text(view).await,
        r#"<a id="1" rel="2" aria-busy="false"></a><a class="own" id="1" rel="2"></a>"#
    );
}

#[tokio::test]
async fn a_name_that_is_not_valid_is_logged_and_left_out() {
    let (traces, _guard) = Traces::capture();
    let long = "é".repeat(999);
    for name in ["", " ", "a b", "a=b", "a>", "a/", "a\"", "a'", "a\n", "\tonclick", "a\0", &long] {
        assert_eq!(spread(&[(name, "x")]).await, UNCHANGED, "{name:?}");
        assert!(traces.take().contains("its name is not valid"));
    }
    assert_eq!(text(html! { <a {..Attributes::new().on("a b", raw("x"))} /> }).await, "<a></a>");
}

#[tokio::test]
async fn text_never_becomes_code() {
    for name in ["onclick", "ONCLICK", "oNfocus", "srcdoc", "SrcDoc", "data-onclick", "DATA-ON-x"] {
        assert_eq!(spread(&[(name, "alert(1)")]).await, UNCHANGED, "{name}");
        let others = Attributes::new().with(name, true).with(name, [raw("a")]).with(name, 1);
        assert_eq!(text(html! { <a {..others} /> }).await, "<a></a>");
    }
    for name in ["href", "HREF", "Src", "formAction", "XLINK:href", "data", "to", "Values"] {
        let html = spread(&[(name, " Java\tScript:alert(1)")]).await;
        assert!(html.contains(&format!(" {name}=\"about:invalid#blocked\"")), "{html}");
    }
    let view = html! { <a onclick="mine()" {..[("onclick", "theirs()")]} /> };
    assert_eq!(text(view).await, r#"<a onclick="mine()"></a>"#);
}

#[tokio::test]
async fn code_that_is_vouched_for_passes() {
    let vouched = Attributes::new().with("href", raw("app:x")).with("onblur", raw("a()"));
    let view = html! {
        <a {..vouched.on("click", raw("b(\"\")")).on("focus", None::<Raw>)} />
        <Field title="" onclick={raw("c()")} data-online="yes" />
    };
    let expected = r#"<a href="app:x" onblur="a()" onclick="b(&quot;&quot;)"></a>"#.to_owned()
        + r#"<a class="own" rel="me" onclick="c()" data-online="yes"></a>"#;
    assert_eq!(text(view).await, expected);
    assert!(text(html! { <Link onkeydown={raw("d()")} /> }).await.contains(r#" onkeydown="d()">"#));
}

#[tokio::test]
async fn maps_lists_and_options_can_be_spread() {
    let map = BTreeMap::from([("a".to_owned(), 1)]);
    let (own, none) = (Attributes::new().with("viewBox", "0 1"), None::<Attributes>);
    let view = html! {
        <svg {..&map} {..&own} {..none} {..vec![("@b.c", true)]} {..(1..3).map(|n| (format!("n{n}"), n))} />
        <i {..Some(&own)} />
    };
    assert_eq!(
        text(view).await,
        r#"<svg a="1" viewBox="0 1" @b.c n1="1" n2="2"></svg><i viewBox="0 1"></i>"#
    );
}

#[tokio::test]
async fn the_rest_passes_through_components_without_their_props() {
    #[view]
    async fn Outer<T: ToString>(id: T, #[rest] rest: Attributes, children: View) -> View {
        html! { <Field title={id.to_string()} class="outer" {..rest} /> {children} }
    }
    let view =
        html! { <Outer class="given" href={"javascript:x"} id=7 title="t" download>"!"</Outer> };
    assert_eq!(
        text(view).await,
        r#"<a class="own outer given" rel="me" href="about:invalid#blocked" title="t" download>7</a>!"#
    );
}

#[tokio::test]
async fn a_head_replaces_what_is_spread_on_the_root() {
    let given = [("LANG", "de"), ("data-theme", "dark"), ("dir", "ltr")];
    let view = html! { <html lang="fr" {..given}><Head lang="en" /></html> };
    assert_eq!(text(view).await, r#"<html dir="ltr" lang="en" data-theme="dark"></html>"#);
}

#[cfg(feature = "scripts")]
#[tokio::test]
async fn a_call_brings_its_script_or_its_failure_however_it_reaches_the_tag() {
    use trellis_http::browser::{Call, call};

    use crate::{between, site, support};

    async fn serve(page: fn(Call) -> View) -> support::Reply {
        let root = site(trellis_http::fragment(), move || page(call("a.ts", "b").arg(1))).await;
        support::call(&root, "GET /").await
    }
    let tag = serve(|call| html! { <a onclick={call} /> }).await.text;
    let expected = between(&tag, "<body><a", "</body>");
    assert!(expected.starts_with(" data-onclick=") && expected.contains("<script"), "{tag}");
    let pages: [fn(Call) -> View; 4] = [
        |call| html! { <Link onclick={call} /> },
        |call| html! { <Field title="" onclick={call} /> },
        |call| html! { <a onclick={call} {..Attributes::new()} /> },
        |call| html! { <Link onclick={raw("old()")} {..Attributes::new().on("CLICK", call)} /> },
    ];
    for page in pages {
        let html = serve(page).await.text;
        assert!(html.contains(expected) && !html.contains("old()"), "{html}");
    }
    assert_eq!(serve(|call| html! { <Field title="" srcdoc={call} /> }).await.status, 500);
}
