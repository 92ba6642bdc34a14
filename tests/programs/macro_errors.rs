//! Mistakes in the macros: what the compiler says, and which token it points at.

use crate::downstream::build;

const PRELUDE: &str = r#"#![allow(unused)] use trellis_http::{Link, prelude::*, view::*};
async fn hi() {}
#[derive(PartialEq)] struct Preview { owner: u8 }
fn preview(_: &mut Scope, _: &Preview) -> Element { todo!() }
#[view] fn Card(title: String, size: Option<u8>) -> View { todo!() }
#[derive(Link, PartialEq)] #[url("/:id")] struct User { id: u8 }
#[derive(Theme)] struct Look { ink: Color }
styled! { Button = <button> { variant tone: Tone { Calm {} } } Rule = <hr> {} }
"#;

/// The error has to be at the token after `§`.
const CASES: [(&str, &str); 40] = [
    ("routes! { <§Get path=\"/\" /> }", "`<Get>` needs the attribute `handler`"),
    ("routes! { <Server §prot=1 /> }", "no method named `prot`"),
    ("routes! { <Server port=§\"x\" /> }", "expected `u16`"),
    ("routes! { <Get handler={§1} /> }", "this is not a handler"),
    ("routes! { <Middleware use={§1} /> }", "this is not a middleware"),
    ("routes! { <Get handler={hi}>§<Get handler={hi} /></Get> }", "`<Get>` takes no children"),
    ("routes! { <Server>§</Route> }", "wrong close tag"),
    ("routes! { §<Server> }", "no corresponding close tag"),
    ("routes! { <§div /> }", "HTML belongs in `html!`"),
    ("routes! { <Server>§\"text\"</Server> }", "not text"),
    ("routes! { <Preview owner=1 §ownr=2 /> }", "no field named `ownr`"),
    ("routes! { <Preview owner={§true} /> }", "expected `u8`"),
    ("routes! { <§Nowhere /> }", "cannot find value `nowhere`"),
    ("routes! { <Preview owner=§a {b} /> }", "put this value in braces"),
    ("html! { <p>§Hello</p> }", "put text in quotes"),
    ("html! { <p id=\"a\" §id=\"b\" /> }", "`id` is given twice"),
    ("html! { <p>{§std::fs::File::open}</p> }", "cannot be placed in a view"),
    ("html! { <p id={§hi} /> }", "cannot be an attribute's value"),
    ("html! { <p onclick={§String::new()} /> }", "this attribute holds code"),
    ("html! { <iframe srcdoc={§String::new()} /> }", "this attribute holds code"),
    ("html! { <script>{§String::new()}</script> }", "pass data with `json(&value)`"),
    ("html! { <script>§\"'</script>'\"</script> }", "this would end the `<script>`"),
    ("html! { <§Card size=1 /> }", "`<Card>` needs the prop `title`"),
    ("html! { <Card title=\"a\" §colour=1 /> }", "no method named `colour`"),
    ("html! { <Card title={§1.5} /> }", "`String: From<{float}>`"),
    ("html! { <Button §primary /> }", "no method named `primary`"),
    ("html! { <Button tone={Tone::§Loud} /> }", "named `Loud`"),
    ("html! { <Button.§Icon /> }", "named `Icon`"),
    ("html! { <Rule>§\"x\"</Rule> }", "no method named `children`"),
    ("#[view] fn A(name: §&str) -> View { todo!() }", "it owns its props"),
    ("#[view] fn §lower() -> View { todo!() }", "starts with a capital"),
    ("styled! { A = <p> { §\"a { top: 0\" } }", "this CSS lacks a `}`"),
    ("styled! { A = <p> { §\"color: ${Look::PAPER}\" } }", "named `PAPER`"),
    ("#[derive(Theme)] struct A { §font: String }", "cannot be a theme's token"),
    ("#[derive(Link, PartialEq)] struct §A;", "a link needs its pattern"),
    ("#[derive(Link, PartialEq)] #[url(§\"/:id\")] struct A;", "`id` needs a field"),
    ("#[derive(Link, PartialEq)] #[url(\"/\")] struct A { §id: u8 }", "no parameter of this name"),
    ("User { id: §\"7\" }.url()", "expected `u8`"),
    ("§User::get(|_: Path<u8>| async {})", "does not take `User` as its first argument"),
    ("User::get(|§User {}: User| async {})", "does not mention field `id`"),
];

#[test]
fn each_mistake_is_named_at_its_token() {
    let mut wrong = Vec::new();
    for (mistake, message) in CASES {
        let (line, column) = (PRELUDE.lines().count() + 2, mistake.find('§').unwrap() + 1);
        let source = format!("{PRELUDE}fn main() {{\n{};\n}}", mistake.replace('§', ""));
        let errors = build("macro_error", &source).expect_err(mistake);
        let first = errors.split("\n\n").next().unwrap();
        let place = first.lines().find(|line| line.contains("-->")).unwrap();
        if !first.contains(message) || !place.ends_with(&format!("macro_error.rs:{line}:{column}"))
        {
            wrong.push(format!("{mistake} (column {column})\n{first}"));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n\n"));
}
