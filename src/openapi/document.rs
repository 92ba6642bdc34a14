//! From the route table to the document.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};

use serde_json::{Map, Value, json};

use super::schemas::Schemas;
use super::template::Template;
use super::variants::Variants;
use super::{Openapi, Operation, OperationAnnotation};
use crate::RouteInfo;

/// All that OpenAPI 3.1 has. An `any` endpoint is listed under the first five.
const METHODS: [&str; 8] = ["GET", "POST", "PUT", "PATCH", "DELETE", "HEAD", "OPTIONS", "TRACE"];

pub(super) fn build<'a>(settings: &Openapi, routes: impl Iterator<Item = RouteInfo<'a>>) -> Value {
    let is_listed =
        |route: &RouteInfo<'_>| !route.is_fallback() && is_under(&settings.prefix, route.pattern());
    let mut routes: Vec<_> = routes.filter(is_listed).collect();
    // The first to claim an operation is the one that a request would reach.
    routes.sort_by_key(|route| {
        let domain = route.domain().map(|name| (!name.starts_with('*'), name.len()));
        let last = route.pattern().rsplit('/').next().unwrap_or_default();
        (Reverse(domain), last.trim_start_matches('{').starts_with('*'), route.method().is_none())
    });

    let (mut schemas, mut items) = (Schemas::new(), HashMap::new());
    for route in routes {
        let (template, annotations) =
            (Template::new(route.pattern()), route.annotations::<OperationAnnotation>());
        let ((_, names), operations) = items
            .entry(template.shape.clone())
            .or_insert_with(|| (template.render(), BTreeMap::<_, Variants<'_>>::new()));
        let mut entry = Value::Null;
        if !annotations.contains(&OperationAnnotation::Hidden) {
            let mut operation = Operation::new(&mut schemas, &template.names);
            annotations.into_iter().for_each(|annotation| operation.note(annotation));
            entry = operation.finish(names, route.has_on_error());
        }
        for (index, name) in METHODS.into_iter().enumerate() {
            if route.method().map_or(index < 5, |method| method == name) {
                operations.entry(name.to_lowercase()).or_default().add(route, entry.clone());
            }
        }
    }
    let items = items.into_values().filter_map(|((path, _), operations)| {
        let finished = operations
            .into_iter()
            .filter_map(|(method, variants)| Some((method, variants.finish()?)));
        let operations: Map<_, _> = finished.collect();
        (!operations.is_empty()).then_some((path, operations))
    });
    // Sorted here, since another crate may have told `serde_json` to keep the order of insertion.
    let mut items: Vec<_> = items.collect();
    items.sort_unstable_by(|a, b| a.0.cmp(&b.0));
    let mut paths: Value = items.into_iter().collect();

    let components = schemas.finish(&mut paths);
    let mut document = json!({
        "openapi": "3.1.0",
        "info": { "title": settings.title, "version": settings.version },
    });
    (document["paths"], document["components"]) = (paths, components);
    if let Some(description) = &settings.description {
        document["info"]["description"] = json!(description);
    }
    if let Some(url) = &settings.base_url {
        document["servers"] = json!([{ "url": url }]);
    }
    document
}

fn is_under(prefix: &str, pattern: &str) -> bool {
    let mut segments = pattern.split('/').skip(1);
    prefix
        .split('/')
        .filter(|wanted| !wanted.is_empty())
        .all(|wanted| segments.next() == Some(wanted))
}
