//! A function for each typed link, which builds its URLs.

use std::any::{TypeId, type_name};
use std::fmt;

use percent_encoding::percent_decode_str;
use schemars::JsonSchema;
use schemars::generate::SchemaSettings;
use serde_json::Value;

use super::types;
use crate::Link;

#[derive(Clone, Debug, Default)]
pub(super) struct Builders(Vec<Builder>);

#[derive(Clone, Debug)]
struct Builder {
    link: TypeId,
    name: String,
    pattern: &'static str,
    /// The schema of a tuple.
    params: Value,
    query: Option<Value>,
}

impl Builders {
    pub(super) fn add<L: Link<Params: JsonSchema, Query: JsonSchema>>(&mut self) {
        let link = TypeId::of::<L>();
        if self.0.iter().any(|known| known.link == link) {
            return;
        }
        // Inline, since what a link accepts may differ from the props of the same name.
        let settings = SchemaSettings::draft2020_12().with(|it| it.inline_subschemas = true);
        let mut generator = settings.into_generator();
        let params = generator.subschema_for::<L::Params>().into();
        let query =
            (size_of::<L::Query>() > 0).then(|| generator.subschema_for::<L::Query>().into());

        let mut letters = type_name::<L>().rsplit("::").next().unwrap_or_default().chars();
        let first = letters.next().into_iter().flat_map(char::to_lowercase);
        let plain = first.chain(letters).collect::<String>() + "Url";
        let mut names =
            [plain.clone()].into_iter().chain((2..).map(|count| format!("{plain}{count}")));
        let name =
            names.find(|name| self.0.iter().all(|known| known.name != *name)).unwrap_or_default();
        self.0.push(Builder { link, name, pattern: L::PATTERN, params, query });
    }
}

impl fmt::Display for Builders {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|builder| builder.fmt(f))?;
        if self.0.is_empty() { Ok(()) } else { write!(f, "\n{}", include_str!("url.ts")) }
    }
}

impl fmt::Display for Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = Vec::new();
        let segments = self.pattern.split('/').filter(|segment| !segment.is_empty());
        let segments: Vec<_> = segments.map(|segment| expression(segment, &mut fields)).collect();

        let kinds = self.params["prefixItems"].as_array().into_iter().flatten();
        let member = |(name, kind): (&String, _)| format!("{name}: {}", types::of(kind, ""));
        let members = fields.iter().zip(kinds).map(member).collect::<Vec<_>>().join("; ");
        let params = (!fields.is_empty()).then(|| format!("params: {{ {members} }}"));
        let query = self.query.as_ref().map(|query| {
            let is_needed = query["required"].as_array().is_some_and(|names| !names.is_empty());
            format!("query{}: {}", if is_needed { "" } else { "?" }, types::of(query, ""))
        });
        let rest = if query.is_some() { ", query" } else { "" };
        let arguments = params.into_iter().chain(query).collect::<Vec<_>>().join(", ");
        writeln!(f, "\nexport function {}({arguments}): string {{", self.name)?;
        writeln!(f, "  return url([{}]{rest});\n}}", segments.join(", "))
    }
}

/// What `url.ts` takes for one segment of a pattern. Adds its parameters' fields to `fields`.
fn expression(segment: &str, fields: &mut Vec<String>) -> String {
    let mut field = |parameter: &str| {
        // As in the struct: `user_id` for `user.id`.
        let words = parameter.split(|c: char| !c.is_alphanumeric() && c != '_');
        let name = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_");
        fields.push(name.clone());
        format!("params.{name}")
    };
    if let Some(name) = segment.strip_prefix('*').or(segment.strip_prefix("{*")) {
        return format!("{{ rest: {} }}", field(name));
    } else if let Some(name) = segment.strip_prefix(':') {
        return format!(r#"["", {}, ""]"#, field(name));
    }
    let pieces = segment.split(['{', '}']).enumerate().map(|(index, piece)| match index % 2 {
        0 => Value::from(percent_decode_str(piece).decode_utf8_lossy()).to_string(),
        _ => field(piece),
    });
    format!("[{}]", pieces.collect::<Vec<_>>().join(", "))
}
