//! One endpoint's entry in the document, while it is being gathered.

use std::any::type_name;
use std::collections::BTreeMap;
use std::{fmt, mem};

use http::{HeaderName, StatusCode};
use schemars::JsonSchema;
use serde_json::{Map, Value, json};

use super::parameters::{Narrower, Parameter, in_path};
use super::responses::{Responses, Side};
use super::schemas::Schemas;
use super::{OperationAnnotation, Scheme};

pub(super) const JSON: &str = "application/json";

/// Each guard with two ways in doubles the list, so past this only its first way is listed.
const MAX_ALTERNATIVES: usize = 16;

/// What is known of one endpoint.
///
/// ```
/// use trellis_http::{openapi::describe, prelude::*};
///
/// let reports = describe(|operation| {
///     operation.responds("text/csv");
///     operation.error(StatusCode::PAYMENT_REQUIRED, "The plan has no reports");
/// });
/// ```
pub struct Operation<'a> {
    schemas: &'a mut Schemas,
    fields: Map<String, Value>,
    tags: Vec<String>,
    /// The pattern's parameters from left to right, each with its schema.
    path: Vec<(&'a str, Value)>,
    /// By place and name.
    parameters: BTreeMap<(&'static str, String), Value>,
    body: Map<String, Value>,
    pub(super) needs_body: bool,
    /// Whether it needs a parameter that no request can carry.
    pub(super) is_unusable: bool,
    responses: Responses,
    /// A request has to satisfy all the schemes of one of these.
    security: Vec<Vec<Scheme>>,
    /// What a JSON Web Token has to grant.
    #[cfg(feature = "jwt")]
    scopes: std::collections::BTreeSet<String>,
}

impl Operation<'_> {
    /// It may answer with an [`HttpError`](crate::HttpError) of this status.
    pub fn error(&mut self, status: StatusCode, when: &str) {
        self.responses.add_error(status, when);
    }

    /// It reads a body of this media type, which has no schema.
    pub fn accepts(&mut self, media_type: &str) {
        self.accept(media_type, json!({}));
    }

    /// It sends a body of this media type, which has no schema.
    pub fn responds(&mut self, media_type: &str) {
        self.responses.add(&["200"], Some((media_type, json!({}))));
    }

    /// It needs a bearer token.
    pub fn bearer_auth(&mut self) {
        self.require(&[Scheme::Bearer]);
    }

    /// It needs a user and a password.
    pub fn basic_auth(&mut self) {
        self.require(&[Scheme::Basic]);
    }

    /// It needs a key in this header.
    pub fn api_key(&mut self, header: HeaderName) {
        self.require(&[Scheme::Header(header)]);
    }
}

impl<'a> Operation<'a> {
    pub(super) fn new(schemas: &'a mut Schemas, names: &[&'a str]) -> Self {
        Self {
            schemas,
            fields: Map::new(),
            tags: Vec::new(),
            path: names.iter().map(|&name| (name, json!({ "type": "string" }))).collect(),
            parameters: BTreeMap::new(),
            body: Map::new(),
            needs_body: false,
            is_unusable: false,
            responses: Responses::default(),
            security: vec![Vec::new()],
            #[cfg(feature = "jwt")]
            scopes: Default::default(),
        }
    }

    pub(super) fn note(&mut self, annotation: OperationAnnotation) {
        match annotation {
            OperationAnnotation::Summary(text) => {
                drop(self.fields.insert("summary".into(), text.into()))
            }
            OperationAnnotation::Description(text) => {
                drop(self.fields.insert("description".into(), text.into()))
            }
            OperationAnnotation::Tag(name) if !self.tags.contains(&name) => self.tags.push(name),
            OperationAnnotation::Error(status, when) => self.error(status, &when),
            OperationAnnotation::Security(first, second) => {
                self.require(&[first].into_iter().chain(second).collect::<Vec<_>>());
            }
            #[cfg(feature = "jwt")]
            OperationAnnotation::Jwt { fetches } => {
                self.require(&[Scheme::Jwt]);
                if fetches {
                    self.error(
                        StatusCode::SERVICE_UNAVAILABLE,
                        "The issuer's keys have not arrived",
                    );
                }
            }
            #[cfg(feature = "jwt")]
            OperationAnnotation::JwtScope(scope) => {
                self.error(StatusCode::FORBIDDEN, &format!("The token lacks the scope `{scope}`"));
                self.scopes.insert(scope);
            }
            OperationAnnotation::Custom(describe) => describe(self),
            OperationAnnotation::Tag(_) | OperationAnnotation::Hidden => {}
        }
    }

    /// By name, or from the last parameters, as `Path` is filled.
    pub(super) fn path<T: JsonSchema>(&mut self) {
        let schema = self.schemas.input::<T>();
        let schema = self.schemas.resolve(&schema).clone();
        let mut path = self.path.iter_mut().rev();
        if let Some(fields) = schema["properties"].as_object() {
            let mut fields = fields.clone();
            for (name, slot) in path {
                *slot = fields.remove(*name).unwrap_or_else(|| slot.take());
            }
        } else if let Some(items) = schema["prefixItems"].as_array() {
            path.zip(items.iter().rev()).for_each(|((_, slot), item)| *slot = item.clone());
        } else if !["object", "array", "null"].iter().any(|kind| schema["type"] == *kind)
            && let Some((_, slot)) = path.next()
        {
            *slot = schema;
        }
    }

    /// Each field of `T` as a parameter in the query or the headers.
    pub(super) fn fields<T: JsonSchema>(&mut self, place: &'static str) {
        let schema = self.schemas.input::<T>();
        let schema = self.narrowed::<T>(&schema, place == "header");
        for (name, field) in Parameter::all(&schema) {
            let entry = parameter(place, name, field.is_required, field.schema());
            self.parameters.insert((place, name.to_owned()), entry);
        }
        if schema["type"] != "null" {
            self.error(StatusCode::BAD_REQUEST, "A parameter is not valid");
        }
    }

    pub(super) fn form<T: JsonSchema>(&mut self) {
        let whole = self.schemas.input::<T>();
        let narrowed = self.narrowed::<T>(&whole, false);
        let schema = if narrowed == *self.schemas.resolve(&whole) { whole } else { narrowed };
        self.needs_body = true;
        self.accept("application/x-www-form-urlencoded", json!({ "schema": schema }));
    }

    fn narrowed<T>(&mut self, schema: &Value, is_headers: bool) -> Value {
        let mut narrower = Narrower::new(self.schemas, is_headers);
        let narrowed = narrower.object(schema, 0);
        for name in narrower.nested {
            let left_out = if narrowed.is_some() { "the field" } else { "the operation" };
            tracing::warn!(
                target: "trellis_http",
                "the OpenAPI document leaves {left_out} out: `{name}` in `{}` is nested, which a parameter cannot be; use `#[serde(flatten)]` or a JSON body",
                type_name::<T>(),
            );
        }
        self.is_unusable |= narrowed.is_none();
        narrowed.unwrap_or_default()
    }

    pub(super) fn body<T: JsonSchema>(&mut self, media_type: &str) {
        let schema = self.schemas.input::<T>();
        self.needs_body |= media_type != "text/plain";
        self.accept(media_type, json!({ "schema": schema }));
    }

    pub(super) fn response<T: JsonSchema>(&mut self, media_type: &str) {
        let schema = self.schemas.output::<T>();
        self.responses.add(&["200"], Some((media_type, schema)));
    }

    /// For middleware whose own answer has no type to go by.
    pub(crate) fn may_answer_anything(&mut self) {
        self.responses.add(&["default"], None);
    }

    /// For middleware that makes other JSON of a successful response's.
    pub(crate) fn reshapes_json(&mut self) {
        self.responses.is_json_reshaped = true;
    }

    pub(super) fn responses(&mut self) -> &mut Responses {
        &mut self.responses
    }

    /// As in a tuple, the outermost status stands. `None` is one that is chosen at run time.
    pub(super) fn with_status(&mut self, code: Option<u16>, describe: fn(&mut Operation<'_>)) {
        let outer = self.responses.status.clone();
        let own =
            code.map_or_else(|| self.responses.side.statuses(), |code| vec![code.to_string()]);
        self.responses.status.get_or_insert(own);
        describe(self);
        self.responses.status = outer;
    }

    pub(super) fn on_side(&mut self, side: Side, describe: fn(&mut Operation<'_>)) {
        let outer = mem::replace(&mut self.responses.side, side);
        describe(self);
        self.responses.side = outer;
    }

    /// `names` are what the path's template calls the parameters. Null leaves it out.
    pub(super) fn finish(mut self, names: &[String], has_on_error: bool) -> Value {
        if self.is_unusable {
            return Value::Null;
        }
        if !names.is_empty() {
            self.error(StatusCode::BAD_REQUEST, "A parameter is not valid");
        }
        let path = names.iter().zip(self.path).map(|(name, (_, schema))| {
            parameter("path", name, true, in_path(self.schemas, schema))
        });
        let parameters = path.chain(self.parameters.into_values()).collect();
        let scopes = |scheme: &Scheme| match scheme {
            #[cfg(feature = "jwt")]
            Scheme::Jwt => json!(self.scopes),
            _ => json!([]),
        };
        let security = self.security.iter().filter(|schemes| !schemes.is_empty()).map(|schemes| {
            schemes.iter().map(|scheme| (self.schemas.scheme(scheme), scopes(scheme))).collect()
        });
        let lists: [(_, Vec<Value>); 3] = [
            ("tags", self.tags.into_iter().map(Value::from).collect()),
            ("parameters", parameters),
            ("security", security.collect()),
        ];
        let lists = lists.into_iter().filter(|(_, list)| !list.is_empty());
        self.fields.extend(lists.map(|(name, list)| (name.to_owned(), list.into())));
        if !self.body.is_empty() {
            self.fields.insert(
                "requestBody".into(),
                json!({ "required": self.needs_body, "content": self.body }),
            );
        }
        let error = (!has_on_error).then(|| self.schemas.error());
        self.fields.insert("responses".into(), self.responses.finish(error));
        self.fields.into()
    }

    fn accept(&mut self, media_type: &str, content: Value) {
        self.body.insert(media_type.to_owned(), content);
        self.error(StatusCode::BAD_REQUEST, "The body is not valid");
        self.error(StatusCode::REQUEST_TIMEOUT, "The body has stalled");
        self.error(StatusCode::PAYLOAD_TOO_LARGE, "The body is too long");
        self.error(StatusCode::UNSUPPORTED_MEDIA_TYPE, "The body has another type or encoding");
    }

    fn require(&mut self, any_of: &[Scheme]) {
        let mut combined = Vec::new();
        let ways = if self.security.len() < MAX_ALTERNATIVES { any_of.len() } else { 1 };
        for scheme in any_of.iter().take(ways) {
            for mut schemes in self.security.iter().cloned() {
                if !schemes.contains(scheme) {
                    schemes.push(scheme.clone());
                }
                combined.push(schemes);
            }
        }
        self.security = combined;
        self.error(StatusCode::UNAUTHORIZED, "The credentials are missing or wrong");
    }
}

fn parameter(place: &str, name: &str, is_required: bool, mut schema: Value) -> Value {
    let description = schema.as_object_mut().and_then(|schema| schema.remove("description"));
    let mut entry = json!({ "name": name, "in": place, "required": is_required, "schema": schema });
    if let Some(description) = description {
        entry["description"] = description;
    }
    entry
}

impl fmt::Debug for Operation<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Operation").finish_non_exhaustive()
    }
}
