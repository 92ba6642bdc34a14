//! Front matter as people write it.

use serde_json::{Value, json};
use trellis_http::markdown::Document;

#[test]
fn yaml_and_toml_are_read_after_blank_lines_too() {
    for text in [
        "\n---\ntitle: A\n---\ntext",
        " \r\n\r\n--- \r\n# note\r\ntitle: A\r\n---\r\ntext",
        "+++\ntitle = \"A\"\n+++\ntext",
        "\u{feff}\n+++\r\ntitle = 'A'\r\n+++\r\ntext",
    ] {
        let document = Document::parse("a", text).unwrap();
        assert_eq!([document.title(), document.content], ["A", "text"], "{text:?}");
    }
    let text = "+++\ndate = 2024-01-02\n[extra]\ntags = [1, true]\n+++\n";
    let data = Value::from(Document::parse("a", text).unwrap().data);
    assert_eq!(data, json!({ "date": "2024-01-02", "extra": { "tags": [1, true] } }));
}

#[test]
fn a_rule_or_plus_signs_before_prose_are_markdown() {
    for text in ["\n---\nSome text: more\n\n---\n", "\n---\nhttps://a.test", "+++\nSome text\n"] {
        assert_eq!(Document::parse("a", text).unwrap().content, text);
    }
}

#[test]
fn a_mistake_is_named_with_its_line_and_its_fix() {
    for (text, line, advice) in [
        ("---\ntitle: Rust: a guide\n---", 2, r#"in quotes, as in `title: "Rust: a guide"`"#),
        ("\n\n---\na: 1\ntitle: Read this:\n---", 5, "in quotes"),
        ("---\ntitle: [WIP] Guide\n---", 2, "in quotes"),
        ("---\ntitle: `use` it\n---", 2, "in quotes"),
        ("---\nauthor: @me\n---", 2, "in quotes"),
        ("---\ntitle:\u{a0}Guide\n---", 2, "a no-break space (U+00A0)"),
        ("---\na: 1\ntitle:\u{a0}Rust: a guide\n---", 3, "a no-break space (U+00A0)"),
        ("---\ntitle:\u{3000}Guide\n---", 2, "U+3000"),
        ("---\ntitle：Guide\n---", 2, "full-width colon"),
        ("---\ntitle:Guide\n---", 2, "put a space after `title:`"),
        ("+++\na = 1\ntitle = Guide\n+++", 3, "quoted"),
        ("+++\ntitle = 1.10\n+++", 2, "expected a string"),
        ("\n+++\ntitle = 'A'\n", 2, "no closing `+++`"),
    ] {
        let error = Document::parse("a", text).unwrap_err().to_string();
        assert!(error.starts_with(&format!("line {line}: ")) && error.contains(advice), "{error}");
    }
}
