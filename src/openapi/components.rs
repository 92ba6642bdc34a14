//! Names for the schemas that a document refers to.
//!
//! A type may be read differently from how it is written, so it has a schema for each direction.
//! Where the two agree they share a name; otherwise the one that is read gets `Input` after it.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Map, Value};

use super::schemas::{INPUT, OUTPUT, Schemas, name_in};

/// Points the references in `paths` at the document's components, and gives those.
pub(super) fn gather(schemas: &Schemas, paths: &mut Value) -> Map<String, Value> {
    let definitions = reachable(schemas, paths);
    let twins = twins(schemas, &definitions);
    let shared = shared(&definitions, &twins);

    let (mut names, mut taken) = (BTreeMap::new(), BTreeSet::new());
    let (outputs, inputs): (Vec<_>, Vec<_>) =
        definitions.keys().partition(|reference| reference.starts_with(OUTPUT));
    for reference in outputs.into_iter().chain(inputs) {
        let twin = twins.get(reference);
        let mut name = match twin.and_then(|twin| names.get(twin)) {
            Some(name) if shared.contains(reference) => {
                names.insert(reference, String::clone(name));
                continue;
            }
            Some(name) => format!("{name}Input"),
            None => component_name(&name_in(twin.unwrap_or(reference))),
        };
        while !taken.insert(name.clone()) {
            name.push('_');
        }
        names.insert(reference, name);
    }

    let mut rename = |reference: &mut String| {
        if let Some(name) = names.get(reference) {
            *reference = format!("#/components/schemas/{name}");
        }
    };
    each_reference(paths, &mut rename);
    let own = names.iter().filter(|(reference, _)| !shared.contains(**reference));
    own.map(|(reference, name)| {
        let mut schema = definitions[*reference].clone();
        each_reference(&mut schema, &mut rename);
        (name.clone(), schema)
    })
    .collect()
}

/// The definitions that `paths` leads to, by reference.
fn reachable(schemas: &Schemas, paths: &mut Value) -> BTreeMap<String, Value> {
    let (mut definitions, mut due) = (BTreeMap::new(), Vec::new());
    each_reference(paths, &mut |reference| due.push(reference.clone()));
    while let Some(reference) = due.pop() {
        if !definitions.contains_key(&reference)
            && let Some(mut definition) = schemas.definition(&reference).cloned()
        {
            each_reference(&mut definition, &mut |inner| due.push(inner.clone()));
            definitions.insert(reference, definition);
        }
    }
    definitions
}

/// For each type that is read, the reference to it as it is written.
///
/// Each direction numbers types of one name as it meets them, so `Item2` in one need not be
/// `Item2` in the other. Two references mean one type if they stand at the same place in it.
fn twins(schemas: &Schemas, definitions: &BTreeMap<String, Value>) -> BTreeMap<String, String> {
    let stem = |reference| name_in(reference).trim_end_matches(char::is_numeric).to_owned();
    let mut twins = BTreeMap::new();
    let mut due: Vec<_> = schemas.both_ways().collect();
    while let Some(pair) = due.pop() {
        match pair {
            (Value::Object(read), Value::Object(written)) => {
                due.extend(read.iter().filter_map(|(key, one)| Some((one, written.get(key)?))));
            }
            (Value::Array(read), Value::Array(written)) => due.extend(read.iter().zip(written)),
            (Value::String(read), Value::String(written))
                if read.starts_with(INPUT)
                    && written.starts_with(OUTPUT)
                    && stem(read) == stem(written)
                    && !twins.contains_key(read) =>
            {
                twins.insert(read.clone(), written.clone());
                due.extend(schemas.definition(read).zip(schemas.definition(written)));
            }
            _ => {}
        }
    }
    // A field that is renamed or skipped in one direction has no counterpart to go by.
    let paired: BTreeSet<_> = twins.values().cloned().collect();
    for read in definitions.keys().filter(|reference| reference.starts_with(INPUT)) {
        let written = read.replacen(INPUT, OUTPUT, 1);
        if !paired.contains(&written) {
            twins.entry(read.clone()).or_insert(written);
        }
    }
    twins
}

/// The inputs that mean the same as their twins, also through their references.
fn shared(
    definitions: &BTreeMap<String, Value>,
    twins: &BTreeMap<String, String>,
) -> BTreeSet<String> {
    let mut shared: BTreeSet<_> = twins.keys().cloned().collect();
    loop {
        let agrees = |read: &&String| {
            let Some(mut schema) = definitions.get(*read).cloned() else { return false };
            each_reference(&mut schema, &mut |reference| {
                if shared.contains(reference) {
                    *reference = twins[reference].clone();
                }
            });
            definitions.get(&twins[*read]) == Some(&schema)
        };
        let agreeing: BTreeSet<_> = shared.iter().filter(agrees).cloned().collect();
        if agreeing.len() == shared.len() {
            return shared;
        }
        shared = agreeing;
    }
}

pub(super) fn component_name(name: &str) -> String {
    name.replace(|c: char| !(c.is_ascii_alphanumeric() || "._-".contains(c)), "_")
}

fn each_reference(value: &mut Value, visit: &mut impl FnMut(&mut String)) {
    each_object(value, &mut |fields| {
        if let Some(Value::String(reference)) = fields.get_mut("$ref")
            && (reference.starts_with(INPUT) || reference.starts_with(OUTPUT))
        {
            visit(reference);
        }
    });
}

pub(super) fn each_object(value: &mut Value, visit: &mut impl FnMut(&mut Map<String, Value>)) {
    match value {
        Value::Object(fields) => {
            visit(fields);
            fields.values_mut().for_each(|inner| each_object(inner, visit));
        }
        Value::Array(items) => items.iter_mut().for_each(|inner| each_object(inner, visit)),
        _ => {}
    }
}
