//! Reading a root's metrics.

use trellis_http::observe::{metrics, prometheus};
use trellis_http::prelude::*;

use crate::support::*;

pub(crate) const REQUESTS: &str = "trellis_http_requests_total";
pub(crate) const TIMED: &str = "trellis_http_request_duration_seconds_count";
pub(crate) const STREAMS: &str = "trellis_http_open_streams";

/// `routes` under metrics, and `/metrics` outside them so that scrapes are not counted.
pub(crate) fn measured(routes: impl Into<Element>) -> Element {
    server().port(0).child(metrics().child(routes)).child(prometheus("/metrics")).into()
}

pub(crate) async fn scrape(root: &Root) -> String {
    let reply = soon(call(root, "GET /metrics")).await;
    assert_eq!(reply.status, 200);
    reply.text
}

/// The lines of one metric, without its name and an empty domain, and with `'` for `"`.
pub(crate) async fn series(root: &Root, name: &str) -> Vec<String> {
    let text = scrape(root).await;
    let lines = text.lines().filter_map(|line| line.strip_prefix(name));
    let own = lines.filter(|rest| rest.starts_with(['{', ' ']));
    own.map(|rest| rest.trim().replace("domain=\"\",", "").replace('"', "'")).collect()
}

pub(crate) async fn becomes(root: &Root, name: &str, expected: &[&str]) {
    until(async || series(root, name).await == expected).await;
}

pub(crate) async fn call_all(root: &Root, heads: &[&str]) {
    for head in heads {
        call(root, head).await;
    }
}
