//! TypeScript from Rust types.

use std::collections::BTreeMap;
use std::process::Command;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;
use trellis_http::browser::Bindings;
use trellis_http::links::Link;

use crate::project::*;

/// A comment that holds */ its own end.
#[derive(JsonSchema, Serialize)]
#[serde(rename_all = "camelCase")]
struct Props {
    user_name: String,
    /// Null when there is none.
    age: Option<u8>,
    #[serde(skip_serializing_if = "Option::is_none")]
    note: Option<String>,
    #[serde(rename = "a-b")]
    pair: (f32, bool),
    counts: BTreeMap<u32, Vec<Option<i64>>>,
    shapes: Vec<Shape>,
    children: Vec<Props>,
    #[serde(flatten)]
    event: Event,
    any: serde_json::Value,
    #[serde(skip)]
    _secret: (),
}

#[derive(JsonSchema, Serialize)]
enum Shape {
    Dot,
    Circle(f32),
    Line { to: [u8; 2] },
}

#[derive(JsonSchema, Serialize)]
#[serde(tag = "kind")]
enum Event {
    Start,
    Page(Paging),
}

#[derive(Clone, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
struct Paging {
    page: Option<u32>,
    #[serde(default)]
    tags: Vec<String>,
}

#[derive(Link, PartialEq)]
#[url("/é @/:user/v{from}..{to.id}.json/*rest")]
struct Diff {
    user: String,
    from: String,
    to_id: u32,
    rest: String,
    #[url(query)]
    paging: Paging,
}

#[derive(Link, PartialEq)]
#[url("/")]
struct Home {}

fn bindings() -> Bindings {
    Bindings::new()
        .props::<Props>()
        .props::<Vec<Shape>>()
        .link::<Diff>()
        .link::<Home>()
        .link::<Home>()
}

/// What `tsc` objects to.
fn type_errors(bindings: &Bindings, source: &str) -> String {
    let options = json!({ "strict": true, "noEmit": true, "noUncheckedIndexedAccess": true, "noUnusedLocals": true });
    let tsconfig = json!({ "compilerOptions": options }).to_string();
    let project = Project::new(&[("tsconfig.json", &tsconfig), ("client/main.ts", source)]);
    bindings.write(project.path("client/bindings.ts")).unwrap();
    let output =
        Command::new(packages().join(".bin/tsc")).current_dir(project.path("")).output().unwrap();
    assert_eq!(output.status.success(), output.stdout.is_empty(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

#[test]
#[ignore = "needs Node, and the packages of tests/packages"]
fn tsc_accepts_what_serde_writes_and_nothing_less() {
    let props = |event, children| Props {
        user_name: "a".into(),
        age: None,
        note: None,
        pair: (0.5, true),
        counts: [(1, vec![None, Some(-1)])].into(),
        shapes: vec![Shape::Dot, Shape::Circle(1.0), Shape::Line { to: [1, 2] }],
        children,
        event,
        any: json!([{}]),
        _secret: (),
    };
    let json =
        json!(props(Event::Start, vec![props(Event::Page(Paging::default()), vec![])])).to_string();
    let source = |json: &str| {
        format!("import type {{ Props }} from './bindings'; export const p: Props = {json};")
    };
    assert_eq!(type_errors(&bindings(), &source(&json)), "");
    for (right, wrong) in [
        ("\"age\":null,", ""),
        ("\"Dot\"", "\"dot\""),
        ("[0.5,true]", "[0.5]"),
        (",\"tags\":[]", ""),
    ] {
        assert_ne!(type_errors(&bindings(), &source(&json.replace(right, wrong))), "", "{right}");
    }
}

#[test]
#[ignore = "needs Node, and the packages of tests/packages"]
fn tsc_rejects_a_renamed_field() {
    #[derive(JsonSchema)]
    #[schemars(rename = "Props")]
    #[expect(dead_code, reason = "only its schema is used")]
    struct Renamed {
        login: String,
    }
    mod renamed {
        #[derive(trellis_http::links::Link, PartialEq)]
        #[url("/:owner")]
        pub(super) struct Home {
            owner: String,
        }
    }
    let source = "import { type Props, homeUrl } from './bindings'; export default (props: Props) => homeUrl() + props.userName;";
    assert_eq!(type_errors(&bindings(), source), "");
    let errors = type_errors(&Bindings::new().props::<Renamed>().link::<renamed::Home>(), source);
    assert!(errors.contains("Property 'userName' does not exist on type 'Props'"), "{errors}");
    assert!(errors.contains("Expected 1 arguments, but got 0"), "{errors}");
}

#[tokio::test]
#[ignore = "needs Node"]
async fn a_builder_gives_the_urls_that_rust_gives_and_refuses_the_same_values() {
    let texts = [
        "a",
        "",
        ".",
        "..",
        "a.",
        "a..b",
        "a/b",
        "/a//",
        "a/../b",
        "é ?#%&+=",
        "!'()*~@:",
        "\0",
        "\\",
    ];
    let mut links = Vec::new();
    for text in texts.map(str::to_owned) {
        let plain = || Diff {
            user: "u".into(),
            from: "f".into(),
            to_id: 7,
            rest: "r".into(),
            paging: Paging::default(),
        };
        let paging = Paging { page: Some(2), tags: vec!["x".into(), text.clone()] };
        links.extend([
            Diff { user: text.clone(), ..plain() },
            Diff { from: text.clone(), ..plain() },
            Diff { rest: text.clone(), ..plain() },
            Diff { paging, ..plain() },
        ]);
    }
    let arguments = |it: &Diff| json!([{ "user": it.user, "from": it.from, "to_id": it.to_id, "rest": it.rest }, it.paging]);
    let arguments = json!(links.iter().map(arguments).collect::<Vec<_>>());

    let project = Project::new(&[]);
    bindings().write(project.path("client/bindings.ts")).unwrap();
    let module = project.serve(false).await.1.text("bindings.ts").unwrap();
    let attempt =
        "given => { try { return diffUrl(...given) } catch (error) { return error.name } }";
    project.write(
        "run.mjs",
        format!(
            "{module}\nconsole.log(JSON.stringify([...{arguments}.map({attempt}), homeUrl()]))"
        ),
    );
    let output = Command::new("node").arg(project.path("run.mjs")).output().unwrap();
    let built: Vec<String> = serde_json::from_slice(&output.stdout).unwrap();
    let expected = links.iter().map(|link| link.url().unwrap_or("RangeError".into()));
    assert_eq!(built, expected.chain([Home {}.url().unwrap()]).collect::<Vec<_>>());
}

#[test]
fn a_file_that_is_up_to_date_is_not_written() {
    let project = Project::new(&[]);
    let (path, saved) = (project.path("bindings.ts"), bindings().to_string().replace('\n', "\r\n"));
    project.write("bindings.ts", &saved);
    bindings().write(&path).unwrap();
    assert_eq!(std::fs::read_to_string(&path).unwrap(), saved);
    let error = bindings().write(project.path("no/such.ts")).unwrap_err();
    assert!(error.to_string().contains("no/such.ts: "), "{error}");
}
