//! What both oracles mount beside their random trees, and how they report.
//!
//! | Fault | Meaning |
//! |---|---|
//! | `differs` | An update's outcome, or the table after it, is not that of a fresh mount |
//! | `torn` | One table shows two values of one channel |
//! | `stuck` | At rest the table is not that of a clean fresh mount |
//! | `stranded` | As `stuck`, with a row that is still refused |
//! | `lagged` | As `stuck`, with a failed boundary over a `keep_previous` resource |
//! | `restless` | The loads never end |
//! | `lost` | A synced row is neither live nor refused, or is refused and not listed as waiting |
//! | `ghost` | A row is listed as waiting though nothing mounts its collection |
//! | `forced` | A retry let a refused row in, at the cost of its list or with no list to check it |
//! | `leak` | A request without the key reached the private backend |
//! | `misrouted` | A request did not get the answer of the version that it was matched in |
//! | `superseded` | A task set state after another caller's update had ended it |
//! | `cut short` | A task's update was dropped though no other caller had ended it |
#![allow(dead_code, reason = "each oracle uses a part of it")]

pub(crate) mod around;
mod census;
#[cfg(feature = "proxy")]
mod doors;
mod findings;
mod lagging;
mod lists;
mod loads;
#[cfg(feature = "proxy")]
#[path = "../pair.rs"]
mod pair;
mod side;
mod tasks;
#[cfg(feature = "proxy")]
mod visits;

pub(crate) use self::census::{Census, Part};
pub(crate) use self::findings::{Fault, Findings};
pub(crate) use self::lagging::{lagging, page};
pub(crate) use self::lists::{KEYS, Lists, Rows, texts};
pub(crate) use self::loads::Loads;
pub(crate) use self::side::{Backends, Flip, Side, outline};

/// What has to occur in a run of either oracle, for its checks to mean anything.
pub(crate) fn situations() -> Vec<&'static str> {
    let mut all = [lists::SITUATIONS, tasks::SITUATIONS, lagging::SITUATIONS].concat();
    #[cfg(feature = "proxy")]
    all.extend(visits::SITUATIONS);
    all.sort_unstable();
    all
}
