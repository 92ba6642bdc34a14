//! Failures that last until an operator acts, as nodes of the tree.

use std::fmt;
use std::sync::{Arc, LazyLock};

#[cfg(feature = "metrics")]
use super::metrics::Labels;
use crate::Element;
use crate::routing::Routes;
use crate::tree::{Aggregate, Published};

/// Declares that something is wrong, for as long as this element is mounted. It is a series of the
/// metric `trellis_problems`, and [`Problem::all`] lists it.
///
/// `kind` and `subject` are the series' labels, so keep what varies for `message`.
///
/// ```
/// use trellis_http::observe::{Problem, problem};
/// use trellis_http::prelude::*;
///
/// # #[tokio::main] async fn main() -> Result<(), trellis_http::Error> {
/// let root = mount(problem("licence", "maps", "it has expired")).await?;
/// assert_eq!(Problem::all(&root.routes())[0].to_string(), "maps: it has expired");
/// # Ok(()) }
/// ```
#[track_caller]
pub fn problem(kind: &'static str, subject: &str, message: impl fmt::Display) -> Element {
    static ALL: LazyLock<Published<Listed>> = LazyLock::new(Published::new);
    let (subject, message) = (subject.into(), message.to_string().into());
    let problem = Problem {
        kind,
        subject,
        message,
        #[cfg(feature = "metrics")]
        labels: Labels::default(),
    };
    ALL.part(problem).into()
}

/// What [`problem`] declares. It displays as its subject and its message.
///
/// ```
/// use trellis_http::{observe::Problem, routing::Routes};
///
/// fn has_certificate_trouble(routes: &Routes) -> bool {
///     Problem::all(routes).iter().any(|problem| problem.kind() == "certificate")
/// }
/// ```
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Problem {
    kind: &'static str,
    subject: Arc<str>,
    message: Arc<str>,
    #[cfg(feature = "metrics")]
    pub(super) labels: Labels,
}

impl Problem {
    /// Those of one table, sorted by kind and subject.
    pub fn all(routes: &Routes) -> Vec<Self> {
        #[cfg(feature = "metrics")]
        let all = (routes.parts::<Self, _>()).map(|(problem, labels)| Self {
            labels: Labels::from_outermost(labels),
            ..problem.clone()
        });
        #[cfg(not(feature = "metrics"))]
        let all = routes.parts::<Self, ()>().map(|(problem, _)| problem.clone());
        let mut all: Vec<_> = all.collect();
        all.sort_unstable();
        all
    }

    /// The library's own are `certificate`, `dns` and `jwt_keys`.
    pub fn kind(&self) -> &'static str {
        self.kind
    }

    /// What it is about, such as a domain's name.
    pub fn subject(&self) -> &str {
        &self.subject
    }

    /// The value of the [`metric_label`](super::metric_label) with this name that it stands under.
    #[cfg(feature = "metrics")]
    pub fn label(&self, name: &str) -> Option<&str> {
        self.labels.iter().find_map(|(other, value)| (other == name).then_some(value))
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.subject, self.message)
    }
}

/// No request reads the problems, so they add up to nothing.
#[derive(Clone, Default)]
struct Listed;

impl Aggregate for Listed {
    type Part = Problem;

    fn add(&mut self, _: &Problem) {}

    fn remove(&mut self, _: &Problem) {}
}
