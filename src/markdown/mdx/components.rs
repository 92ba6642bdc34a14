//! The components that MDX may use, and giving one its props.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use crate::support::callback::Callback;
use crate::view::View;

/// A component with its props, which lacks only its children.
pub(in crate::markdown) type Instance = Arc<dyn Fn(View) -> View + Send + Sync>;

type Bind = dyn Fn(Map<String, Value>) -> Result<Instance, String> + Send + Sync;

#[derive(Clone, Default, PartialEq)]
pub(in crate::markdown) struct Components(Arc<BTreeMap<String, Callback<Bind>>>);

impl Components {
    pub(in crate::markdown) fn insert<P, F>(&mut self, name: String, view: F)
    where
        P: DeserializeOwned + Clone + Send + Sync + 'static,
        F: Fn(P, View) -> View + Send + Sync + 'static,
    {
        let view = Arc::new(view);
        let bind = move |props| {
            let (props, view) = (read::<P>(props)?, Arc::clone(&view));
            Ok(Arc::new(move |children| view(props.clone(), children)) as Instance)
        };
        Arc::make_mut(&mut self.0).insert(name, Callback::of::<F>(Arc::new(bind)));
    }

    pub(in crate::markdown) fn names(&self) -> Vec<&str> {
        self.0.keys().map(String::as_str).collect()
    }

    pub(super) fn bind(&self, name: &str, props: Map<String, Value>) -> Result<Instance, String> {
        let Some(bind) = self.0.get(name) else {
            return Err(match self.names().join(", ") {
                none if none.is_empty() => {
                    format!("there is no component `{name}`; none is registered")
                }
                known => format!("there is no component `{name}`; the components are {known}"),
            });
        };
        bind(props).map_err(|problem| format!("`<{name}>`: {problem}"))
    }
}

fn read<P: DeserializeOwned>(props: Map<String, Value>) -> Result<P, String> {
    let first = props.keys().next().cloned();
    let mut unknown = None;
    let mut note = |path: serde_ignored::Path<'_>| _ = unknown.get_or_insert(path.to_string());
    let read = serde_path_to_error::deserialize(serde_ignored::Deserializer::new(
        Value::Object(props),
        &mut note,
    ));
    let no_such = |prop| format!("there is no prop `{prop}`");
    // A misspelt prop is also a missing one, and the spelling says more.
    unknown.map_or(Ok(()), |prop| Err(no_such(prop)))?;
    read.or_else(|error| match (P::deserialize(Value::Null), first) {
        // `()` and unit structs are read from nothing, and not from an empty map.
        (Ok(none), None) => Ok(none),
        (Ok(_), Some(prop)) if size_of::<P>() == 0 => Err(no_such(prop)),
        _ if error.path().iter().len() == 0 => Err(error.inner().to_string()),
        _ => Err(format!("the prop `{}`: {}", error.path(), error.inner())),
    })
}
