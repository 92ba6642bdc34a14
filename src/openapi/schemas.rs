//! The named schemas and security schemes of one document.
//!
//! A type may be read differently from how it is written, so each direction has a generator. Where
//! the two agree they share a name; otherwise the one that is read gets `Input` after it.

use std::collections::{BTreeMap, BTreeSet};

use percent_encoding::percent_decode_str;
use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, SchemaGenerator};
use serde_json::{Map, Value, json};

use super::Scheme;

const INPUT: &str = "#/input/";
const OUTPUT: &str = "#/output/";

pub(super) struct Schemas {
    input: SchemaGenerator,
    output: SchemaGenerator,
    schemes: Map<String, Value>,
}

/// An error that the server has raised.
#[derive(JsonSchema)]
#[allow(dead_code, reason = "only its schema is used")]
struct HttpError {
    error: String,
    /// A sentence for a person.
    #[schemars(with = "String")]
    #[serde(default, skip_serializing_if = "Option::is_none")]
    message: Option<String>,
    /// Data for a program, such as the fields at fault.
    #[serde(default, skip_serializing_if = "Value::is_null")]
    details: Value,
}

impl Schemas {
    pub(super) fn new() -> Self {
        let settings = |path: &'static str| {
            SchemaSettings::draft2020_12().with(|settings| settings.definitions_path = path.into())
        };
        Self {
            input: settings(INPUT).for_deserialize().into(),
            output: settings(OUTPUT).for_serialize().into(),
            schemes: Map::new(),
        }
    }

    pub(super) fn input<T: JsonSchema>(&mut self) -> Value {
        as_object(self.input.subschema_for::<T>().into())
    }

    pub(super) fn output<T: JsonSchema>(&mut self) -> Value {
        as_object(self.output.subschema_for::<T>().into())
    }

    pub(super) fn error(&mut self) -> Value {
        self.output::<HttpError>()
    }

    /// As `input`, with the schema itself in the place of a reference to it.
    pub(super) fn resolved<T: JsonSchema>(&mut self) -> Value {
        let mut schema = self.input::<T>();
        // Bounded, since newtypes can refer to one another in a circle.
        for _ in 0..self.input.definitions().len() {
            match schema["$ref"].as_str().and_then(|reference| self.definition(reference)) {
                Some(definition) => schema = definition.clone(),
                None => break,
            }
        }
        schema
    }

    /// Lists the scheme, and gives its name.
    pub(super) fn scheme(&mut self, scheme: &Scheme) -> String {
        let (name, entry) = match scheme {
            Scheme::Bearer => ("bearer".into(), json!({ "type": "http", "scheme": "bearer" })),
            Scheme::Basic => ("basic".into(), json!({ "type": "http", "scheme": "basic" })),
            Scheme::Header(header) => {
                let entry = json!({ "type": "apiKey", "in": "header", "name": header.as_str() });
                (component_name(&format!("{header}-header")), entry)
            }
        };
        self.schemes.insert(name.clone(), entry);
        name
    }

    /// Points the references in `paths` at the document's components, and gives those.
    pub(super) fn finish(self, paths: &mut Value) -> Value {
        let differing = self.differing();
        let (mut names, mut taken, mut due) = (BTreeMap::new(), BTreeSet::new(), Vec::new());
        let mut rename = |reference: &mut String, due: &mut Vec<(String, Value)>| {
            let mut wanted = name_in(reference);
            if differing.contains(&wanted) && reference.starts_with(INPUT) {
                wanted += "Input";
            } else if self.output.definitions().contains_key(&wanted) {
                *reference = reference.replacen(INPUT, OUTPUT, 1);
            }
            let Some(definition) = self.definition(reference) else { return };
            let name = names.entry(reference.clone()).or_insert_with(|| {
                let mut name = component_name(&wanted);
                while !taken.insert(name.clone()) {
                    name.push('_');
                }
                due.push((name.clone(), definition.clone()));
                name
            });
            *reference = format!("#/components/schemas/{name}");
        };
        each_reference(paths, &mut |reference| rename(reference, &mut due));
        let mut schemas = Map::new();
        while let Some((name, mut schema)) = due.pop() {
            each_reference(&mut schema, &mut |reference| rename(reference, &mut due));
            schemas.insert(name, schema);
        }
        json!({ "schemas": schemas, "securitySchemes": self.schemes })
    }

    /// The names that mean one thing when read and another when written, also through a reference.
    fn differing(&self) -> BTreeSet<String> {
        let mut differing = BTreeSet::new();
        loop {
            let known = differing.len();
            for (name, input) in self.input.definitions() {
                let mut as_output = input.clone();
                each_reference(&mut as_output, &mut |reference| {
                    if !differing.contains(&name_in(reference)) {
                        *reference = reference.replacen(INPUT, OUTPUT, 1);
                    }
                });
                if self.output.definitions().get(name).is_some_and(|output| *output != as_output) {
                    differing.insert(name.clone());
                }
            }
            if differing.len() == known {
                return differing;
            }
        }
    }

    fn definition(&self, reference: &str) -> Option<&Value> {
        let generator = if reference.starts_with(INPUT) { &self.input } else { &self.output };
        generator.definitions().get(&name_in(reference))
    }
}

fn name_in(reference: &str) -> String {
    let pointer = reference.rsplit('/').next().unwrap_or_default();
    percent_decode_str(pointer).decode_utf8_lossy().replace("~1", "/").replace("~0", "~")
}

fn component_name(name: &str) -> String {
    name.replace(|c: char| !(c.is_ascii_alphanumeric() || "._-".contains(c)), "_")
}

fn each_reference(value: &mut Value, visit: &mut impl FnMut(&mut String)) {
    match value {
        Value::Object(fields) => {
            if let Some(Value::String(reference)) = fields.get_mut("$ref")
                && (reference.starts_with(INPUT) || reference.starts_with(OUTPUT))
            {
                visit(reference);
            }
            fields.values_mut().for_each(|inner| each_reference(inner, visit));
        }
        Value::Array(items) => items.iter_mut().for_each(|inner| each_reference(inner, visit)),
        _ => {}
    }
}

/// Some generators of clients do not take `true` for a schema.
fn as_object(schema: Value) -> Value {
    if schema == true { json!({}) } else { schema }
}

/// A parameter may be absent, but there is no way to write `null` in one.
pub(super) fn without_null(mut schema: Value) -> Value {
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
