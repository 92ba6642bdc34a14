//! Prometheus metrics.
//!
//! There is no list of series to keep in step with the tree. An endpoint's `counters` are part of
//! its state, and a `scrape` finds them by reading the route table, so they leave with the endpoint.

#[cfg(feature = "proxy")]
mod backends;
mod counters;
mod families;
mod labels;
mod measure;
mod scrape;
mod series;
mod sources;
mod streams;

pub(super) use self::labels::Labels;
pub use self::labels::{MetricLabel, metric_label};
pub use self::measure::metrics;
#[cfg(feature = "inspector")]
pub(super) use self::measure::{is_measured, totals};
pub use self::scrape::prometheus;
pub(crate) use self::sources::use_source_metrics;
