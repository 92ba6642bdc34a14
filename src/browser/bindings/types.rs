//! From a JSON Schema, as schemars writes them, to a TypeScript type.

use percent_encoding::percent_decode_str;
use serde_json::Value;

/// `indent` is that of the line on which the type starts.
pub(super) fn of(schema: &Value, indent: &str) -> String {
    alternatives(schema, indent).join(" | ")
}

fn alternatives(schema: &Value, indent: &str) -> Vec<String> {
    let all = |key: &str| schema[key].as_array().map(Vec::as_slice);
    // Each keyword narrows the type, so the result is the intersection of these unions.
    let mut unions = Vec::new();
    unions.extend(schema["$ref"].as_str().map(|reference| vec![referent(reference)]));
    if let Some(values) = schema.get("const").map(std::slice::from_ref).or(all("enum")) {
        unions.push(values.iter().map(Value::to_string).collect());
    } else if let Some(kinds) = schema.get("type") {
        let kinds = kinds.as_array().map_or(std::slice::from_ref(kinds), Vec::as_slice);
        unions.push(kinds.iter().map(|kind| plain(kind, schema, indent)).collect());
    }
    for cases in all("oneOf").into_iter().chain(all("anyOf")) {
        unions.push(cases.iter().flat_map(|case| alternatives(case, indent)).collect());
    }
    unions.extend(all("allOf").into_iter().flatten().map(|part| alternatives(part, indent)));
    if unions.len() > 1 {
        unions.retain(|union| union != &["object"]);
    }
    match &unions[..] {
        _ if *schema == false || unions.iter().any(Vec::is_empty) => vec!["never".into()],
        [] => vec!["unknown".into()],
        [only] => only.clone(),
        several => vec![several.iter().map(|it| grouped(it)).collect::<Vec<_>>().join(" & ")],
    }
}

fn grouped(union: &[String]) -> String {
    if union.len() > 1 { format!("({})", union.join(" | ")) } else { union.concat() }
}

fn plain(kind: &Value, schema: &Value, indent: &str) -> String {
    match (kind.as_str().unwrap_or("unknown"), schema["prefixItems"].as_array()) {
        ("integer", _) => "number".into(),
        ("array", Some(items)) => {
            format!(
                "[{}]",
                items.iter().map(|item| of(item, indent)).collect::<Vec<_>>().join(", ")
            )
        }
        ("array", None) => format!("Array<{}>", of(&schema["items"], indent)),
        ("object", _) => object(schema, indent),
        (other, _) => other.into(),
    }
}

fn object(schema: &Value, indent: &str) -> String {
    let (inner, mut members) = (format!("{indent}  "), String::new());
    for (name, field) in schema["properties"].as_object().into_iter().flatten() {
        let is_required =
            schema["required"].as_array().is_some_and(|all| all.iter().any(|it| it == name));
        let (comment, mark) = (comment(field, &inner), if is_required { "" } else { "?" });
        members += &format!("{comment}{inner}{}{mark}: {};\n", key(name), of(field, &inner));
    }
    let patterns = schema["patternProperties"].as_object().into_iter().flat_map(|all| all.values());
    let others =
        patterns.chain(schema.get("additionalProperties")).find(|others| **others != false);
    match others {
        Some(values) if members.is_empty() => {
            format!("{{ [key: string]: {} }}", of(values, indent))
        }
        // An index signature has to admit the named fields too.
        Some(_) => format!("{{\n{members}{inner}[key: string]: unknown;\n{indent}}}"),
        None if members.is_empty() => "object".into(),
        None => format!("{{\n{members}{indent}}}"),
    }
}

/// A doc comment and its line break, or nothing.
pub(super) fn comment(schema: &Value, indent: &str) -> String {
    let Some(text) = schema["description"].as_str() else { return String::new() };
    let text = text.replace("*/", "*\\/").replace('\n', &format!("\n{indent} * "));
    format!("{indent}/** {text} */\n")
}

/// A property's name, quoted unless it is a word.
pub(super) fn key(name: &str) -> String {
    if identifier(name) == name { name.into() } else { Value::from(name).to_string() }
}

pub(super) fn identifier(name: &str) -> String {
    let word = name.replace(|c: char| !c.is_alphanumeric(), "_");
    if word.starts_with(|c: char| c.is_alphabetic() || c == '_') {
        word
    } else {
        format!("_{word}")
    }
}

fn referent(reference: &str) -> String {
    let Some(name) = reference.strip_prefix("#/$defs/") else { return "unknown".into() };
    identifier(&percent_decode_str(name).decode_utf8_lossy().replace("~1", "/").replace("~0", "~"))
}
