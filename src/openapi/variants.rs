//! Endpoints that differ only in their conditions, as the one operation that OpenAPI allows.
//!
//! The operation is that of the endpoint with the fewest conditions. Values that lead to an equal
//! operation join it, and any other endpoint is listed under `x-variants`.

use serde_json::{Map, Value, json};

use crate::RouteInfo;

/// The endpoints of one path and method, from the one with the fewest conditions on.
#[derive(Default)]
pub(super) struct Variants<'a>(Vec<(RouteInfo<'a>, Value)>);

/// A condition's place, name and value.
fn conditions<'a>(
    route: &RouteInfo<'a>,
) -> impl Iterator<Item = (&'static str, &'a str, &'a str)> + use<'a> {
    let headers = route.header_conditions().map(|(name, value)| ("header", name, value));
    headers.chain(route.query_conditions().map(|(name, value)| ("query", name, value)))
}

impl<'a> Variants<'a> {
    /// Routes have to come in the order in which requests reach them. A null operation is a hidden one.
    pub(super) fn add(&mut self, route: RouteInfo<'a>, operation: Value) {
        let is_beside = |first: &RouteInfo<'_>| {
            (first.domain(), first.method()) == (route.domain(), route.method())
        };
        match self.0.first() {
            Some((first, _))
                if conditions(first).next().is_none()
                    && (!is_beside(first) || conditions(&route).next().is_none()) => {}
            _ => self.0.push((route, operation)),
        }
    }

    pub(super) fn finish(mut self) -> Option<Value> {
        self.0.retain(|(_, operation)| !operation.is_null());
        self.0.sort_by_key(|(route, _)| conditions(route).count());
        let ((first, plain), others) = self.0.split_first()?;
        let mut required: Vec<_> =
            conditions(first).map(|(place, name, value)| (place, name, vec![value])).collect();
        let mut listed = Vec::new();
        for (route, operation) in others {
            match (&mut *required, &*conditions(route).collect::<Vec<_>>()) {
                ([(place, name, values)], [other])
                    if (*place, *name) == (other.0, other.1) && operation == plain =>
                {
                    values.push(other.2);
                }
                _ => {
                    let object = |pairs: &mut dyn Iterator<Item = (&str, &str)>| -> Map<_, _> {
                        pairs.map(|(name, value)| (name.to_owned(), value.into())).collect()
                    };
                    let (headers, query) = (
                        object(&mut route.header_conditions()),
                        object(&mut route.query_conditions()),
                    );
                    listed.push(
                        json!({ "headers": headers, "query": query, "operation": operation }),
                    );
                }
            }
        }
        let mut operation = plain.clone();
        for (place, name, values) in required {
            let mut parameters = operation["parameters"].as_array().cloned().unwrap_or_default();
            parameters.retain(|other| {
                let other_name = other["name"].as_str().unwrap_or_default();
                other["in"] != place
                    || other_name != name
                        && !(place == "header" && other_name.eq_ignore_ascii_case(name))
            });
            let schema = json!({ "type": "string", "enum": values });
            parameters
                .push(json!({ "name": name, "in": place, "required": true, "schema": schema }));
            operation["parameters"] = parameters.into();
        }
        if !listed.is_empty() {
            operation["x-variants"] = listed.into();
        }
        Some(operation)
    }
}
