//! The responses of one operation, by status.

use std::collections::BTreeMap;

use http::StatusCode;
use serde_json::{Map, Value, json};

use super::operation::JSON;

#[derive(Default)]
pub(super) struct Responses {
    /// By `200`, `2XX` or `default`.
    entries: BTreeMap<String, Entry>,
    /// Whether the handler's own have been described.
    are_known: bool,
    /// What the types around the one that is being described have settled.
    pub(super) status: Option<Vec<String>>,
    pub(super) side: Side,
    pub(super) is_json_reshaped: bool,
}

/// Where in a `Result` a type stands, which is all that is known of a status chosen at run time.
#[derive(Clone, Copy, Default)]
pub(super) enum Side {
    #[default]
    Either,
    Success,
    Failure,
}

impl Side {
    pub(super) fn statuses(self) -> Vec<String> {
        match self {
            Self::Either => vec!["default".into()],
            Self::Success => vec!["2XX".into()],
            Self::Failure => vec!["4XX".into(), "5XX".into()],
        }
    }
}

#[derive(Default)]
struct Entry {
    causes: Vec<String>,
    /// Media types with their schemas.
    bodies: Vec<(String, Value)>,
    is_http_error: bool,
}

impl Responses {
    /// `usual` are the statuses that hold unless an outer type has set another.
    pub(super) fn add(&mut self, usual: &[&str], body: Option<(&str, Value)>) {
        let body = body.map(|(media_type, schema)| (media_type.to_owned(), schema));
        self.edit(usual, |entry| entry.bodies.extend(body.clone()));
    }

    pub(super) fn add_any_error(&mut self) {
        self.edit(&["4XX", "5XX"], |entry| entry.is_http_error = true);
    }

    pub(super) fn add_error(&mut self, status: StatusCode, when: &str) {
        let entry = self.entries.entry(status.as_str().to_owned()).or_default();
        entry.is_http_error = true;
        if !entry.causes.iter().any(|cause| cause == when) {
            entry.causes.push(when.to_owned());
        }
    }

    /// `error` is the schema of an `HttpError`, unless an `on_error` gives it an unknown shape.
    pub(super) fn finish(mut self, error: Option<Value>) -> Value {
        if !self.are_known {
            self.add(&["default"], None);
        }
        let described = self.entries.iter().map(|(status, entry)| {
            // A reader takes the most exact entry alone, so that has to hold what the wider ones do.
            let range = format!("{}XX", &status[..1]);
            let applying = [status, &range, "default"].map(|status| self.entries.get(status));
            let is_http_error = applying.iter().flatten().any(|entry| entry.is_http_error);
            let bodies = applying.iter().flatten().flat_map(|entry| &entry.bodies);
            let bodies = bodies.map(|(media_type, schema)| (&**media_type, schema));
            let mut content = content(
                bodies.chain(error.iter().filter(|_| is_http_error).map(|error| (JSON, error))),
            );

            if self.is_json_reshaped && !status.starts_with(['3', '4', '5']) {
                content.entry(JSON).and_modify(|json| *json = json!({ "schema": {} }));
            }
            let mut response = json!({ "description": description(status, &entry.causes) });
            let is_reshaped = is_http_error && error.is_none();
            if !content.is_empty() && !is_reshaped {
                response["content"] = content.into();
            }
            (status.clone(), response)
        });
        described.collect()
    }

    fn edit(&mut self, usual: &[&str], change: impl Fn(&mut Entry)) {
        self.are_known = true;
        let usual = || usual.iter().map(|&status| status.to_owned()).collect();
        for status in self.status.clone().unwrap_or_else(usual) {
            change(self.entries.entry(status).or_default());
        }
    }
}

fn content<'a>(bodies: impl Iterator<Item = (&'a str, &'a Value)>) -> Map<String, Value> {
    let mut by_type: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (media_type, schema) in bodies {
        let schemas = by_type.entry(media_type).or_default();
        if !schemas.contains(&schema) {
            schemas.push(schema);
        }
    }
    let entry = |schemas: &[&Value]| match schemas {
        [only] => json!({ "schema": only }),
        several => json!({ "schema": { "anyOf": several } }),
    };
    by_type
        .into_iter()
        .map(|(media_type, schemas)| (media_type.to_owned(), entry(&schemas)))
        .collect()
}

fn description(status: &str, causes: &[String]) -> String {
    let reason = status.parse().ok().and_then(|status: StatusCode| status.canonical_reason());
    match status {
        _ if !causes.is_empty() => causes.join(". "),
        "2XX" => "Success".into(),
        "3XX" => "A redirect".into(),
        "4XX" => "The request is refused".into(),
        "5XX" => "The server has failed".into(),
        _ => reason.unwrap_or("Any response").into(),
    }
}
