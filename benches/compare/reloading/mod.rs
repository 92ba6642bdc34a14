//! Changing one route among 10,000 under load, on each server by its own means.

mod clients;
mod servers;

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use tempfile::TempDir;

use self::clients::{Connection, WebSocket};
use self::servers::{CHANGED, KINDS, STABLE, Subject};
use crate::child::Server;
use crate::report::{Target, median, row, time};
use crate::{Result, plot, proxies};

const TRIALS: usize = 7;
/// Long enough for the slowest to finish, and for a server to close what it means to.
const WINDOW: Duration = Duration::from_secs(3);
const CLIENTS: usize = 8;
const WEBSOCKETS: usize = 100;

struct Trial {
    until_served: f64,
    /// In a window with the change, and in one before it.
    cpu: [f64; 2],
    peak_bytes: f64,
    /// Of the requests to another route, those that failed, and all.
    requests: [usize; 2],
    dropped: usize,
}

pub(crate) fn run(plot: Option<&Path>) -> Result {
    let program = proxies::build()?;
    let backend = Server::start("echo", "taskset", &["--cpu-list", "1"])?;
    let mut trials = KINDS.map(|_| Vec::new());
    for (index, (_, start)) in KINDS.iter().enumerate().cycle().take(TRIALS * KINDS.len()) {
        let folder = TempDir::new()?;
        trials[index].push(trial(start(&program, folder.path(), backend.address)?)?);
    }
    let typical =
        |figure: fn(&Trial) -> f64| trials.each_ref().map(|all| median(all.iter().map(figure)));
    let total = |count: fn(&Trial) -> usize| {
        trials.each_ref().map(|all| all.iter().map(count).sum::<usize>())
    };
    let (until_served, dropped) = (typical(|it| it.until_served), total(|it| it.dropped));
    type Show = fn(f64) -> String;
    let figures: [(_, _, Show); 4] = [
        ("Until a changed route is served", until_served, time),
        ("CPU time in the 3 s from then", typical(|it| it.cpu[0]), time),
        ("CPU time in 3 s with no change", typical(|it| it.cpu[1]), time),
        ("Peak memory", typical(|it| it.peak_bytes), |bytes| format!("{:.0} MB", bytes / 1e6)),
    ];
    for (work, [ours, peers @ ..], show) in figures {
        for ((name, _), theirs) in KINDS[1..].iter().zip(peers) {
            row(work, show(ours), format!("{name}: {}", show(theirs)), ours / theirs, Target::None);
        }
    }
    let (failed, sent) = (total(|it| it.requests[0]), total(|it| it.requests[1]));
    for (index, (name, _)) in KINDS.iter().enumerate() {
        let requests = format!("{} of {} requests failed", failed[index], sent[index]);
        let sockets = format!("{} of {} WebSockets dropped", dropped[index], TRIALS * WEBSOCKETS);
        println!("| Other routes of {name} | {requests} | {sockets} | | |");
    }
    if let Some(folder) = plot {
        let bars: Vec<_> = KINDS.iter().map(|(name, _)| *name).zip(until_served).collect();
        let title = "Time until one changed route among 10,000 is served, under load";
        std::fs::write(folder.join("route-change.svg"), plot::bars(title, &bars))?;
    }
    backend.stop().map(drop)
}

fn trial(Subject { process, change }: Subject) -> Result<Trial> {
    let address = process.address;
    let sockets = (0..WEBSOCKETS).map(|_| WebSocket::open(address));
    let mut sockets = sockets.collect::<Result<Vec<_>>>()?;
    let is_over = AtomicBool::new(false);
    thread::scope(|scope| {
        let clients: Vec<_> = (0..CLIENTS)
            .map(|_| scope.spawn(|| clients::steady_load(address, STABLE, &is_over)))
            .collect();
        // The CPU time and the peak memory of one window.
        let watch = || -> Result<(f64, f64)> {
            let (began, before, mut peak) = (Instant::now(), process.cpu_seconds()?, 0.0_f64);
            while began.elapsed() < WINDOW {
                peak = peak.max(process.proportional_bytes());
                thread::sleep(Duration::from_millis(50));
            }
            Ok((process.cpu_seconds()? - before, peak))
        };
        let measured = (|| -> Result<_> {
            let (unchanged, _) = watch()?;
            let began = Instant::now();
            let changing = scope.spawn(change);
            let polling = scope.spawn(move || {
                // On a new connection each time, since an old one may stay with an old process.
                while Connection::default()
                    .get(address, CHANGED)
                    .ok()
                    .is_none_or(|text| text != "new")
                {
                    (began.elapsed() < WINDOW).then_some(()).ok_or("the change was not served")?;
                    thread::sleep(Duration::from_micros(100).max(began.elapsed() / 50));
                }
                Ok::<_, &str>(began.elapsed().as_secs_f64())
            });
            let (changed, peak_bytes) = watch()?;
            changing.join().map_err(|_| "the change panicked")??;
            Ok((
                polling.join().map_err(|_| "the poll panicked")??,
                [changed, unchanged],
                peak_bytes,
            ))
        })();
        is_over.store(true, Relaxed);
        let (until_served, cpu, peak_bytes) = measured?;
        let counts = clients.into_iter().flat_map(|client| client.join());
        let requests = counts.fold([0, 0], |[failed, sent], own| [failed + own[0], sent + own[1]]);
        sockets.retain_mut(WebSocket::echoes);
        Ok(Trial { until_served, cpu, peak_bytes, requests, dropped: WEBSOCKETS - sockets.len() })
    })
}
