// Logs, metrics, health checks, and views of the running tree.

mod health;
#[cfg(feature = "inspector")]
mod inspector;
mod logger;
#[cfg(feature = "metrics")]
mod metrics;
mod problem;
mod request_id;
mod request_span;

pub use self::health::{Health, health};
#[cfg(feature = "inspector")]
pub use self::inspector::{Gate, inspector};
pub use self::logger::logger;
#[cfg(feature = "metrics")]
pub(crate) use self::metrics::use_source_metrics;
#[cfg(feature = "metrics")]
pub use self::metrics::{MetricLabel, metric_label, metrics, prometheus};
pub use self::problem::{Problem, problem};
pub use self::request_id::{RequestId, request_id};
pub use self::request_span::{request_span, request_span_with};
pub use crate::root::{Observer, TreeNode};
