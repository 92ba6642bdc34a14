//! The named schemas and security schemes of one document.

use std::iter;

use percent_encoding::percent_decode_str;
use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, SchemaGenerator};
use serde_json::{Map, Value, json};

use super::Scheme;
use super::components::{self, component_name, each_object};

pub(super) const INPUT: &str = "#/input/";
pub(super) const OUTPUT: &str = "#/output/";

pub(super) struct Schemas {
    input: SchemaGenerator,
    output: SchemaGenerator,
    /// Each type that an operation reads, as it is read and as it would be written.
    read: Vec<(Value, Value)>,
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
            read: Vec::new(),
            schemes: Map::new(),
        }
    }

    pub(super) fn input<T: JsonSchema>(&mut self) -> Value {
        let (read, written) =
            (as_object(self.input.subschema_for::<T>().into()), self.output::<T>());
        self.read.push((read.clone(), written));
        read
    }

    pub(super) fn output<T: JsonSchema>(&mut self) -> Value {
        as_object(self.output.subschema_for::<T>().into())
    }

    pub(super) fn error(&mut self) -> Value {
        self.output::<HttpError>()
    }

    /// What `schema` refers to, or else itself.
    pub(super) fn resolve<'a>(&'a self, schema: &'a Value) -> &'a Value {
        let chain = iter::successors(Some(schema), |one| self.definition(one["$ref"].as_str()?));
        // Bounded, since newtypes can refer to one another in a circle.
        chain.take(self.input.definitions().len() + 1).last().unwrap_or(schema)
    }

    pub(super) fn both_ways(&self) -> impl Iterator<Item = (&Value, &Value)> {
        self.read.iter().map(|(read, written)| (read, written))
    }

    /// Lists the scheme, and gives its name.
    pub(super) fn scheme(&mut self, scheme: &Scheme) -> String {
        let (name, entry) = match scheme {
            Scheme::Bearer => ("bearer".into(), json!({ "type": "http", "scheme": "bearer" })),
            Scheme::Basic => ("basic".into(), json!({ "type": "http", "scheme": "basic" })),
            #[cfg(feature = "jwt")]
            Scheme::Jwt => {
                ("jwt".into(), json!({ "type": "http", "scheme": "bearer", "bearerFormat": "JWT" }))
            }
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
        let mut schemas = components::gather(&self, paths).into();
        each_object(paths, &mut bound_integer);
        each_object(&mut schemas, &mut bound_integer);
        json!({ "schemas": schemas, "securitySchemes": self.schemes })
    }

    pub(super) fn definition(&self, reference: &str) -> Option<&Value> {
        let generator = if reference.starts_with(INPUT) { &self.input } else { &self.output };
        generator.definitions().get(&name_in(reference))
    }
}

pub(super) fn name_in(reference: &str) -> String {
    let pointer = reference.rsplit('/').next().unwrap_or_default();
    percent_decode_str(pointer).decode_utf8_lossy().replace("~1", "/").replace("~0", "~")
}

/// `schemars` gives the limits of the small integers, and of the others only the name.
fn bound_integer(schema: &mut Map<String, Value>) {
    let (least, most): (i64, u64) = match schema.get("format").and_then(Value::as_str) {
        Some("int32") => (i32::MIN.into(), i32::MAX as u64),
        Some("uint32") => (0, u32::MAX.into()),
        Some("int") => (isize::MIN as i64, isize::MAX as u64),
        Some("uint") => (0, usize::MAX as u64),
        Some("int64") => (i64::MIN, i64::MAX as u64),
        Some("uint64") => (0, u64::MAX),
        _ => return,
    };
    let is_integer = |kind: &Value| kind == "integer";
    let kind = schema.get("type").unwrap_or(&Value::Null);
    if is_integer(kind) || kind.as_array().is_some_and(|kinds| kinds.iter().any(is_integer)) {
        schema.entry("minimum").or_insert(least.into());
        schema.entry("maximum").or_insert(most.into());
    }
}

/// Some generators of clients do not take `true` for a schema.
pub(super) fn as_object(schema: Value) -> Value {
    if schema == true { json!({}) } else { schema }
}
