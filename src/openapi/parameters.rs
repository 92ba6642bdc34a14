//! Schemas narrowed to what a path, a query, a header or a form can carry.
//!
//! A type's schema describes JSON. A parameter has no `null` and no fields of its own, and a list
//! that is empty cannot be told from one that is absent.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::schemas::{Schemas, as_object};

const ALTERNATIVES: [&str; 2] = ["anyOf", "oneOf"];

/// Untagged enums can contain one another in a circle.
const MAX_DEPTH: usize = 8;

/// Narrows the schema of a type whose fields are parameters.
pub(super) struct Narrower<'a> {
    schemas: &'a Schemas,
    is_headers: bool,
    /// The fields that were left out, because no value of theirs is text or a list of texts.
    pub(super) nested: Vec<String>,
}

impl<'a> Narrower<'a> {
    pub(super) fn new(schemas: &'a Schemas, is_headers: bool) -> Self {
        Self { schemas, is_headers, nested: Vec::new() }
    }

    /// `None` if a field that it needs is nested.
    pub(super) fn object(&mut self, schema: &Value, depth: usize) -> Option<Value> {
        let mut object = self.schemas.resolve(schema).clone();
        let required = object["required"].as_array().cloned().unwrap_or_default();
        if let Some(Value::Object(fields)) = object.get_mut("properties") {
            let mut is_possible = true;
            fields.retain(|name, field| {
                let is_required = required.iter().any(|other| other == name);
                let Some(narrowed) = self.value(field, false, 0) else {
                    self.nested.push(name.clone());
                    is_possible &= !is_required;
                    return false;
                };
                *field = narrowed;
                let resolved = self.schemas.resolve(field);
                let may_be_empty = resolved["minItems"].as_u64().unwrap_or(0) == 0;
                if is_required && !self.is_headers && resolved["type"] == "array" && may_be_empty {
                    field["minItems"] = json!(1);
                }
                true
            });
            is_possible.then_some(())?;
        }
        if let Some(others) = object.get_mut("additionalProperties").filter(|one| one.is_object()) {
            *others = self.value(others, false, 0).unwrap_or(json!(false));
        }
        if depth < MAX_DEPTH {
            narrow_parts(&mut object, |part| self.object(part, depth + 1))?;
        }
        Some(object)
    }

    /// `None` if every value is nested. A reference stays one where nothing is lost.
    fn value(&self, schema: &Value, is_item: bool, depth: usize) -> Option<Value> {
        let resolved = self.schemas.resolve(schema);
        let mut value = without_null(resolved.clone());
        let is_list = value["type"] == "array";
        if value["type"] == "object" || (is_list && is_item) || depth > MAX_DEPTH {
            return None;
        }
        narrow_parts(&mut value, |part| self.value(part, is_item, depth + 1))?;
        if let Some(items) = value.get_mut("items").filter(|items| items.is_object()) {
            *items = self.value(items, true, depth + 1)?;
        }
        for item in value.get_mut("prefixItems").and_then(Value::as_array_mut).into_iter().flatten()
        {
            *item = self.value(item, true, depth + 1)?;
        }
        if self.is_headers && is_free_text(&value) {
            // Clients disagree on how to encode anything else.
            add_pattern(&mut value, "^[ -~]*$");
        }
        if value == *resolved {
            return Some(without_null(schema.clone()));
        }
        if let Some(description) = schema.get("description") {
            value["description"] = description.clone();
        }
        Some(value)
    }
}

/// Drops the alternatives that `narrow` refuses. `None` if that leaves nothing to match.
fn narrow_parts(schema: &mut Value, mut narrow: impl FnMut(&Value) -> Option<Value>) -> Option<()> {
    for key in ALTERNATIVES {
        if let Some(Value::Array(choices)) = schema.get_mut(key) {
            *choices = choices.iter().filter_map(&mut narrow).collect();
            choices.first()?;
        }
    }
    if let Some(Value::Array(parts)) = schema.get_mut("allOf") {
        *parts = parts.iter().map(narrow).collect::<Option<_>>()?;
    }
    Some(())
}

/// One field of an object, as a parameter.
#[derive(Default)]
pub(super) struct Parameter {
    /// One for each variant of an enum that has the field.
    choices: Vec<Value>,
    pub(super) is_required: bool,
}

impl Parameter {
    /// Of a narrowed object. A field of an enum is required if every variant requires it.
    pub(super) fn all(object: &Value) -> BTreeMap<&str, Self> {
        let mut parameters = BTreeMap::<_, Self>::new();
        let mut due = vec![object];
        while let Some(part) = due.pop() {
            for (name, field) in part["properties"].as_object().into_iter().flatten() {
                let parameter = parameters.entry(name.as_str()).or_default();
                parameter.is_required = requires(object, name);
                if !parameter.choices.contains(field) {
                    parameter.choices.push(field.clone());
                }
            }
            due.extend(["allOf", "anyOf", "oneOf"].iter().flat_map(|key| list(part, key)).rev());
        }
        parameters
    }

    pub(super) fn schema(mut self) -> Value {
        if self.choices.len() == 1 {
            self.choices.remove(0)
        } else {
            json!({ "anyOf": self.choices })
        }
    }
}

fn requires(object: &Value, name: &str) -> bool {
    let all_require = |choices: &[Value]| {
        !choices.is_empty() && choices.iter().all(|choice| requires(choice, name))
    };
    list(object, "required").iter().any(|other| other == name)
        || list(object, "allOf").iter().any(|part| requires(part, name))
        || ALTERNATIVES.iter().any(|key| all_require(list(object, key)))
}

fn list<'a>(schema: &'a Value, key: &str) -> &'a [Value] {
    schema[key].as_array().map_or(&[], Vec::as_slice)
}

/// The router passes over an empty segment, and refuses `.`, `..` and NUL.
pub(super) fn in_path(schemas: &Schemas, schema: Value) -> Value {
    let mut schema = without_null(schema);
    let resolved = schemas.resolve(&schema);
    if is_free_text(resolved) {
        schema["minLength"] = json!(resolved["minLength"].as_u64().unwrap_or(0).max(1));
        add_pattern(&mut schema, r"^[^\x00]*$");
        if schema.get("not").is_none() {
            schema["not"] = json!({ "enum": [".", ".."] });
        }
    }
    schema
}

fn is_free_text(schema: &Value) -> bool {
    schema["type"] == "string"
        && ["enum", "const", "format"].iter().all(|key| schema.get(key).is_none())
}

fn add_pattern(schema: &mut Value, pattern: &str) {
    if schema.get("pattern").is_none() {
        schema["pattern"] = json!(pattern);
    } else if schema.get("allOf").is_none() {
        schema["allOf"] = json!([{ "pattern": pattern }]);
    }
}

/// A parameter may be absent, but there is no way to write `null` in one.
fn without_null(mut schema: Value) -> Value {
    let Some(fields) = schema.as_object_mut() else { return as_object(schema) };
    fields.retain(|name, value| name != "default" || !value.is_null());
    for (name, null) in
        [("type", json!("null")), ("enum", Value::Null), ("anyOf", json!({ "type": "null" }))]
    {
        if let Some(Value::Array(choices)) = fields.get_mut(name) {
            choices.retain(|choice| *choice != null);
        }
    }
    if let Some(kinds) = fields.get_mut("type")
        && let Some([only]) = kinds.as_array().map(Vec::as_slice)
    {
        *kinds = only.clone();
    }
    schema
}
