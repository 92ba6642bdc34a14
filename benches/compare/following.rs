//! What it costs to follow data: commits beside many waiters, and a sync of a long list.

use std::time::Instant;

use trellis_http::prelude::*;

use crate::Result;
use crate::commits::timed;
use crate::report::{Target, median, row, time};
use crate::tenants::{self, Tenant, tenant};

const WAITERS: usize = 10_000;
const ROWS: usize = 100_000;

pub(crate) fn run() -> Result {
    tokio::runtime::Runtime::new()?.block_on(async {
        beside_waiters().await?;
        sync().await
    })
}

/// A tenant in a boundary of its own, or bare.
fn entry(cx: &mut Scope, (props, is_contained): &(Tenant, bool)) -> Element {
    if *is_contained {
        error_boundary(|_| Element::default()).child(component(tenant, props.clone())).into()
    } else {
        tenant(cx, props)
    }
}

/// Each waiter is in the same list as the change, and wants the routes of another tenant there.
///
/// Waiters that fail in one sync leave 100,000 freed routes scattered through the allocator, which
/// slows the commits that follow whether or not anything still waits. Hence both ways of arriving.
async fn beside_waiters() -> Result {
    let mut subjects = Vec::new();
    for (name, is_contained, at_a_time) in [
        ("", false, 1),
        ("failed boundaries", true, 1),
        ("refused rows", false, 1),
        ("boundaries that failed in one sync", true, WAITERS),
        ("rows that one sync refused", false, WAITERS),
    ] {
        let incumbents: Vec<_> = tenants::many(WAITERS, 10).collect();
        let entries = incumbents.iter().map(|it| (it.name.clone(), (it.clone(), false)));
        let all = Collection::from_iter(entries);
        let root = mount(server().child(each(&all, entry))).await?;
        let count = if name.is_empty() { 0 } else { WAITERS };
        for rivals in incumbents[..count].chunks(at_a_time) {
            let row = |it: &Tenant| (format!("{}'", it.name), Some((it.clone(), is_contained)));
            all.sync_changes(rivals.iter().map(row)).await?;
        }
        if root.waiting().await.len() != count {
            return Err(format!("there are not {count} {name}").into());
        }
        subjects.push((name, root, all, Vec::new()));
    }
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..300 {
        let mut order: Vec<_> = subjects.iter_mut().collect();
        rng.shuffle(&mut order);
        for (_, _, all, samples) in order {
            for _ in 0..10 {
                let new = Tenant::new(rng.usize(..WAITERS) * 2 + 1, 10);
                let name = new.name.clone();
                let added = timed(|| all.insert(name.clone(), (new, false)), |it| it.added() == 10);
                let added = added.await?;
                samples.push(added + timed(|| all.remove(&name), |it| it.removed() == 10).await?);
            }
        }
    }
    let base = median(subjects[0].3.clone());
    for (name, root, _, samples) in subjects {
        root.shutdown().await;
        if !name.is_empty() {
            let (ours, peer) = (median(samples), format!("with none: {}", time(base)));
            let work = format!("Add and remove a tenant beside 10,000 {name}");
            row(work, time(ours), peer, ours / base, Target::AtMost(1.2));
        }
    }
    Ok(())
}

/// The rows have one route each, which is the least that a mount can have to do for one.
async fn sync() -> Result {
    let mut rng = fastrand::Rng::with_seed(1);
    let (mut mounts, mut syncs) = (Vec::new(), [Vec::new(), Vec::new()]);
    for _ in 0..7 {
        let mut rows: Vec<_> = tenants::many(ROWS, 1).map(|it| (it.name.clone(), it)).collect();
        rows.sort_by(|a, b| a.0.cmp(&b.0));
        let (copy, started) = (rows.clone(), Instant::now());
        let all = Collection::from_iter(copy);
        let root = mount(server().child(each(&all, tenant))).await?;
        mounts.push(started.elapsed().as_secs_f64());
        for samples in &mut syncs {
            for _ in 0..3 {
                rows[rng.usize(..ROWS)].1.routes += 1;
                let (copy, started) = (rows.clone(), Instant::now());
                let report = all.sync(copy).await?;
                samples.push(started.elapsed().as_secs_f64());
                if (report.commit().rendered(), report.commit().added()) != (1, 1) {
                    return Err(format!("unexpected {report:?}").into());
                }
            }
            rng.shuffle(&mut rows);
        }
        root.shutdown().await;
    }
    let mount = median(mounts);
    for (order, samples) in ["in key order", "shuffled"].into_iter().zip(syncs) {
        let (ours, peer) = (median(samples), format!("first mount: {}", time(mount)));
        let work = format!("Sync 100,000 rows, one changed, {order}");
        row(work, time(ours), peer, ours / mount, Target::AtMost(0.1));
    }
    Ok(())
}
