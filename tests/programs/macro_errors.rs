//! Mistakes in the macros: what the compiler says, and which token it points at.

use std::fs;

use tempfile::TempDir;

use crate::downstream::build;

const PRELUDE: &str = r#"#![allow(unused)] use trellis_http::{Link, prelude::*, view::*};
async fn hi() {}
#[derive(PartialEq)] struct Preview { owner: u8 }
fn preview(_: &mut Scope, _: &Preview) -> Element { todo!() }
#[view] fn Card(title: String, size: Option<u8>) -> View { todo!() }
#[view] fn Field(#[rest] rest: Attributes) -> View { todo!() }
#[derive(Link, PartialEq)] #[url("/:id")] struct User { id: u8 }
#[derive(Theme)] struct Look { ink: Color }
styled! { Button = <button> { variant tone: Tone { Calm {} } } Rule = <hr> {} }
"#;

/// The error has to be at the token after `§`.
const CASES: [(&str, &str); 54] = [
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
    ("html! { <p §{...a} /> }", "a spread has two dots"),
    ("html! { <p {..§1} /> }", "cannot be spread as attributes"),
    ("html! { <Button {..§\"a\"} /> }", "cannot be spread as attributes"),
    ("html! { <§Card title=\"a\" {..[(\"a\", 1)]} /> }", "`#[rest] attributes: Attributes`"),
    ("html! { <Field §plaecholder=\"a\" /> }", "no method named `plaecholder`"),
    ("html! { <Field onclick={§String::new()} /> }", "this attribute holds code"),
    ("html! { <Field §onClick={String::new()} /> }", "no method named `onClick`"),
    ("html! { <Button srcdoc={§String::new()} /> }", "this attribute holds code"),
    ("routes! { <Server {..§hi} /> }", "only on a component of your own"),
    ("#[view] fn A(#[rest] a: Attributes, #[rest] §b: Attributes) {}", "only one prop"),
    ("#[view] fn A(#[rest] a: §String) {}", "expected `&mut Attributes`"),
    ("#[derive(Theme)] struct A { #[theme(extends)] a: §u8 }", "`u8` is not a theme"),
    ("#[derive(Theme)] struct A { #[§theme(base)] a: Look }", "write `#[theme(extends)]`"),
    ("file_routes!(§\"nowhere\")", "relative to the package's `Cargo.toml`"),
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

#[test]
fn a_mistake_in_a_folder_of_routes_names_its_file_and_the_fix() {
    const PAGE: &str = "pub async fn get() {}";
    let cases: [(&[&str], &str, &str); 20] = [
        (&["a.txt"], "", "has no pages; add an `index.rs`"),
        (&["a.rs"], "pub fn page() {}", "a.rs` has no handler; add a `pub async fn get`"),
        (&["a.rs"], "async fn get() {}", "a.rs` `pub`, or give it another name"),
        (&["a.rs"], "pub fn get() -> u8 { 0 }", "page_a::get"),
        (&["a.rs"], "pub fn get() -> View {}", "a.rs` `async`"),
        (&["_layout.rs"], "pub async fn layout() {}", "_layout.rs` cannot be `async`"),
        (&["layout.rs"], "pub fn layout() {}", "a folder's layout is `_layout.rs`"),
        (&["a.rs"], "pub async fn get() { let }", "a.rs:1:26"),
        (&["_layout.rs"], PAGE, "_layout.rs` needs a `pub fn layout(page: View) -> View`"),
        (&["_a-b.rs"], "", "_a-b.rs` becomes a module"),
        (&["mod.rs"], PAGE, "a folder's own page is `index.rs`"),
        (&[":id.rs"], PAGE, ":id.rs`: a parameter stands in square brackets"),
        (&["[id/a.rs"], PAGE, "[id`: a `[` is not closed"),
        (&["[].rs"], PAGE, "a parameter's name has letters"),
        (&["[a][b].rs"], PAGE, "put some text between two parameters"),
        (&["[...a]/b.rs"], PAGE, "a wildcard is the whole name of a file"),
        (&["a?.rs"], PAGE, "and no '?'"),
        (&["Aux.json.rs"], PAGE, "Windows reserves the name `aux`"),
        (&["a./b.rs"], PAGE, "cannot end in a dot"),
        (&["[a].rs", "[b]/index.rs"], PAGE, "index.rs` both have `get` for the same paths"),
    ];
    for (files, code, message) in cases {
        let folder = TempDir::new().unwrap();
        for file in files.iter().map(|file| folder.path().join(file)) {
            fs::create_dir_all(file.parent().unwrap()).unwrap();
            fs::write(file, code).unwrap();
        }
        let source =
            format!("fn main() {{ trellis_http::view::file_routes!({:?}); }}", folder.path());
        let errors = build("file_routes_error", &source).expect_err(message);
        assert!(errors.contains(message), "{files:?}: {errors}");
    }
}
