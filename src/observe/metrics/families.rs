//! Each family of metrics: its name, its help, and the series that a snapshot gives it.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::Arc;

use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, MetricEncoder, NoLabelSet};
use prometheus_client::metrics::MetricType::{Counter, Gauge, Histogram};

#[cfg(feature = "proxy")]
use super::backends;
use super::counters::{BOUNDS, METHODS, OUTCOMES, STREAM_KINDS, Totals};
use super::labels::Labels;
use super::series::{self, Name};
use super::sources;
use crate::Observer;
use crate::observe::Problem;

/// All that one scrape reports. A new family is a field here, read in `take` and written in `encode`.
pub(super) struct Snapshot {
    routes: Vec<(Name, Totals)>,
    #[cfg(feature = "proxy")]
    backends: BTreeMap<backends::Name, backends::Reading>,
    /// By domain, in seconds since 1970.
    #[cfg(feature = "tls")]
    expiries: BTreeMap<String, u64>,
    sources: BTreeMap<Arc<str>, sources::Reading>,
    /// The kind and the subject of each.
    problems: BTreeSet<(&'static str, String, Labels)>,
    commits: u64,
    rejections: u64,
    /// Unknown if the writer was too busy to say.
    waiting: Option<usize>,
}

impl Snapshot {
    /// It reads the whole route table, so it is for a thread that may block.
    pub(super) fn take(observer: &Observer, waiting: Option<usize>) -> Self {
        Self {
            routes: series::read(observer),
            #[cfg(feature = "proxy")]
            backends: backends::read(observer),
            #[cfg(feature = "tls")]
            expiries: expiries(observer),
            sources: sources::read(observer),
            problems: problems(observer),
            commits: observer.commit_count(),
            rejections: observer.rejection_count(),
            waiting,
        }
    }

    fn requests(&self, out: &mut DescriptorEncoder<'_>) -> fmt::Result {
        let help = "Requests answered, or cancelled before an answer.";
        let mut family = out.encode_descriptor("trellis_http_requests", help, None, Counter)?;
        for (name, totals) in &self.routes {
            for (method, counts) in METHODS.into_iter().zip(&totals.requests) {
                for (status, &count) in OUTCOMES.into_iter().zip(counts).filter(|it| *it.1 > 0) {
                    let labels = labels(name, &[("method", method), ("status", status)]);
                    counter(family.encode_family(&labels)?, count)?;
                }
            }
        }
        Ok(())
    }

    fn latency(&self, out: &mut DescriptorEncoder<'_>) -> fmt::Result {
        let name = "trellis_http_request_duration_seconds";
        let help = "Time until the head of the response was ready.";
        let mut family = out.encode_descriptor(name, help, None, Histogram)?;
        let seconds = |micros: u64| micros as f64 / 1e6;
        for (name, totals) in &self.routes {
            let bounds = BOUNDS.into_iter().map(seconds).chain([f64::INFINITY]);
            let buckets: Vec<_> = bounds.zip(totals.buckets).collect();
            family.encode_family(&labels(name, &[]))?.encode_histogram::<NoLabelSet>(
                seconds(totals.micros),
                totals.count(),
                &buckets,
                None,
            )?;
        }
        Ok(())
    }

    fn streams(&self, out: &mut DescriptorEncoder<'_>) -> fmt::Result {
        let help = "Event streams, WebSockets and other bodies of unknown length that are open.";
        let mut family = out.encode_descriptor("trellis_http_open_streams", help, None, Gauge)?;
        for (name, Totals { opened, closed, .. }) in &self.routes {
            for (index, kind) in STREAM_KINDS.into_iter().enumerate().filter(|it| opened[it.0] > 0)
            {
                let open = opened[index].saturating_sub(closed[index]);
                gauge(family.encode_family(&labels(name, &[("kind", kind)]))?, open)?;
            }
        }
        Ok(())
    }

    #[cfg(feature = "proxy")]
    fn backends(
        &self,
        out: &mut DescriptorEncoder<'_>,
        (name, help): (&str, &str),
        value: impl Fn(&backends::Reading) -> u64,
    ) -> fmt::Result {
        let mut family = out.encode_descriptor(name, help, None, Gauge)?;
        for (name, reading) in &self.backends {
            let own = [("upstream", &*name.upstream), ("backend", &*name.backend)];
            let labels: Vec<_> = own.into_iter().chain(name.labels.iter()).collect();
            gauge(family.encode_family(&labels)?, value(reading))?;
        }
        Ok(())
    }

    #[cfg(feature = "tls")]
    fn certificates(&self, out: &mut DescriptorEncoder<'_>) -> fmt::Result {
        let name = "trellis_certificate_expiry_timestamp_seconds";
        let mut family = out.encode_descriptor(name, "When a certificate expires.", None, Gauge)?;
        for (domain, &expiry) in &self.expiries {
            gauge(family.encode_family(&[("domain", &**domain)])?, expiry)?;
        }
        Ok(())
    }

    fn sources(&self, out: &mut DescriptorEncoder<'_>) -> fmt::Result {
        let help = "0 while a source cannot read its store, and otherwise 1.";
        let mut family = out.encode_descriptor("trellis_source_up", help, None, Gauge)?;
        for (name, reading) in &self.sources {
            gauge(family.encode_family(&[("source", &**name)])?, reading.is_up.into())?;
        }
        let help = "Entries whose stored version is not the live one.";
        let mut family = out.encode_descriptor("trellis_source_errors", help, None, Gauge)?;
        for (name, reading) in &self.sources {
            gauge(family.encode_family(&[("source", &**name)])?, reading.errors as u64)?;
        }
        Ok(())
    }

    fn problems(&self, out: &mut DescriptorEncoder<'_>) -> fmt::Result {
        let help = "1 for each failure that lasts until somebody acts.";
        let mut family = out.encode_descriptor("trellis_problems", help, None, Gauge)?;
        for (kind, subject, labels) in &self.problems {
            let own = [("kind", *kind), ("subject", &**subject)];
            gauge(
                family.encode_family(&own.into_iter().chain(labels.iter()).collect::<Vec<_>>())?,
                1,
            )?;
        }
        Ok(())
    }

    fn updates(&self, out: &mut DescriptorEncoder<'_>) -> fmt::Result {
        let help = "Updates of the tree that were committed.";
        counter(out.encode_descriptor("trellis_commits", help, None, Counter)?, self.commits)?;
        let help = "Updates of the tree that were rejected.";
        let rejections = out.encode_descriptor("trellis_rejections", help, None, Counter)?;
        counter(rejections, self.rejections)?;
        let help = "Changes that are waiting to be retried.";
        let waiting = out.encode_descriptor("trellis_waiting_changes", help, None, Gauge)?;
        self.waiting.map_or(Ok(()), |count| gauge(waiting, count as u64))
    }
}

impl Collector for Snapshot {
    fn encode(&self, mut out: DescriptorEncoder<'_>) -> fmt::Result {
        self.requests(&mut out)?;
        self.latency(&mut out)?;
        self.streams(&mut out)?;
        #[cfg(feature = "proxy")]
        {
            let up = ("trellis_backend_up", "0 if a backend is down or ejected, and otherwise 1.");
            self.backends(&mut out, up, |reading| reading.is_up.into())?;
            let busy =
                ("trellis_backend_requests_in_flight", "Requests that a backend is serving.");
            self.backends(&mut out, busy, |reading| reading.in_flight as u64)?;
        }
        #[cfg(feature = "tls")]
        self.certificates(&mut out)?;
        self.sources(&mut out)?;
        self.problems(&mut out)?;
        self.updates(&mut out)
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Snapshot").finish_non_exhaustive()
    }
}

fn problems(observer: &Observer) -> BTreeSet<(&'static str, String, Labels)> {
    let all = Problem::all(&observer.routes()).into_iter();
    all.map(|it| (it.kind(), it.subject().to_owned(), it.labels.without("subject"))).collect()
}

/// Where several servers have one for a name, the earliest.
#[cfg(feature = "tls")]
fn expiries(observer: &Observer) -> BTreeMap<String, u64> {
    let mut all = BTreeMap::new();
    for (domain, certificate) in observer.routes().certificates() {
        let end = certificate.validity().end.duration_since(std::time::UNIX_EPOCH);
        let earliest = all.entry(domain.unwrap_or_default().to_owned()).or_insert(u64::MAX);
        *earliest = end.unwrap_or_default().as_secs().min(*earliest);
    }
    all
}

fn labels<'a>(name: &'a Name, more: &[(&'static str, &'a str)]) -> Vec<(&'static str, &'a str)> {
    let own = [("domain", &*name.domain), ("pattern", &*name.pattern)];
    own.into_iter().chain(name.labels.iter()).chain(more.iter().copied()).collect()
}

fn counter(mut series: MetricEncoder<'_>, value: u64) -> fmt::Result {
    series.encode_counter::<NoLabelSet, _, u64>(&value, None)
}

fn gauge(mut series: MetricEncoder<'_>, value: u64) -> fmt::Result {
    series.encode_gauge(&value)
}
