//! Labels that a subtree adds to its series.

use std::collections::BTreeMap;
use std::fmt;
use std::panic::Location;
use std::sync::Arc;

use crate::support::builder::parent;
use crate::{Element, Group, Key, RouteInfo, annotate, fail, fragment};

/// Those of the library's own series, and those to which Prometheus gives a meaning.
const RESERVED: [&str; 9] =
    ["backend", "domain", "kind", "le", "method", "pattern", "quantile", "status", "upstream"];

/// Adds a label to the series of every endpoint, backend and problem among its children.
///
/// The name is lower-case letters, digits and `_`, and starts with a letter. Any other name fails
/// the commit, and so does one that the library uses, such as `method`. The value can be any text.
/// Of two labels with one name the inner counts, and an empty value removes the label.
///
/// ```
/// use trellis_http::{observe::metric_label, prelude::*};
///
/// fn tenant(_: &mut Scope, name: &String) -> Element {
///     let routes = route(format!("/t/{}", literal(name))).child(get("/orders", || async {}));
///     metric_label("tenant", name).child(routes).into()
/// }
/// ```
#[track_caller]
pub fn metric_label(name: &'static str, value: impl AsRef<str>) -> MetricLabel {
    MetricLabel {
        name,
        value: value.as_ref().into(),
        children: Vec::new(),
        key: None,
        source: Location::caller(),
    }
}

/// A parent that labels series, made by [`metric_label`].
///
/// ```
/// use trellis_http::{observe::metric_label, prelude::*};
///
/// let pages = ["/terms", "/privacy"].map(|path| get(path, || async {}));
/// let legal = metric_label("team", "legal").key("legal").children(pages);
/// ```
#[must_use = "an element does nothing until it is mounted"]
pub struct MetricLabel {
    name: &'static str,
    value: Arc<str>,
    children: Vec<Element>,
    key: Option<Key>,
    source: &'static Location<'static>,
}

parent!(MetricLabel);

impl From<MetricLabel> for Element {
    fn from(MetricLabel { name, value, children, key, source }: MetricLabel) -> Self {
        let element = match mistake(name) {
            None => children.into_iter().fold(annotate(Label(name, value)), Group::child).into(),
            // The children stay in view, so that no boundary contains the loss of a guard among them.
            Some(mistake) => {
                let failure = fail(format!("metric_label: the name {name:?} {mistake}"));
                children.into_iter().fold(fragment().child(failure), Group::child).into()
            }
        };
        key.into_iter().fold(element, Self::key).written_at(source)
    }
}

impl fmt::Debug for MetricLabel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("MetricLabel").field(&self.name).field(&self.value).finish()
    }
}

fn mistake(name: &str) -> Option<&'static str> {
    let is_allowed = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_';
    if !name.starts_with(|c: char| c.is_ascii_lowercase()) || !name.chars().all(is_allowed) {
        return Some("must be lower-case letters, digits and `_`, and start with a letter");
    }
    RESERVED.contains(&name).then_some("is taken by the library's own series; choose another")
}

/// A name and its value.
#[derive(Clone, PartialEq)]
pub(in crate::observe) struct Label(&'static str, Arc<str>);

/// Sorted by name, and without the empty values that Prometheus takes for absent. Two that it would
/// take for the same are therefore equal.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::observe) struct Labels(Arc<[(&'static str, Arc<str>)]>);

impl Labels {
    pub(super) fn of(route: &RouteInfo<'_>) -> Self {
        Self::from_outermost(route.annotations())
    }

    pub(in crate::observe) fn iter(&self) -> impl Iterator<Item = (&'static str, &str)> {
        self.0.iter().map(|(name, value)| (*name, &**value))
    }

    /// For a family whose own label has a name that is not reserved.
    pub(super) fn without(self, name: &str) -> Self {
        Self(self.0.iter().filter(|(other, _)| *other != name).cloned().collect())
    }

    pub(in crate::observe) fn from_outermost(labels: Vec<Label>) -> Self {
        let mut innermost = BTreeMap::new();
        for Label(name, value) in labels {
            innermost.insert(name, value);
        }
        Self(innermost.into_iter().filter(|(_, value)| !value.is_empty()).collect())
    }
}
