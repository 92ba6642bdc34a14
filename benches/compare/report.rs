//! The table of results, in Markdown.

use std::fmt::Display;

pub(crate) enum Target {
    AtMost(f64),
    AtLeast(f64),
    /// The row is there to read the others by.
    None,
}

pub(crate) fn header() {
    println!("| Work | Ours | Peer | Ratio | Target |\n|---|---|---|---|---|");
}

pub(crate) fn row(
    work: impl Display,
    ours: impl Display,
    peer: impl Display,
    ratio: f64,
    target: Target,
) {
    let verdict = |is_met| if is_met { "met" } else { "**missed**" };
    let target = match target {
        Target::AtMost(most) => format!("≤ {}, {}", fraction(most), verdict(ratio <= most)),
        Target::AtLeast(least) => format!("≥ {}, {}", fraction(least), verdict(ratio >= least)),
        Target::None => String::new(),
    };
    println!("| {work} | {ours} | {peer} | {} | {target} |", fraction(ratio));
}

fn fraction(ratio: f64) -> String {
    if ratio > 0.0 && ratio < 0.05 {
        format!("1/{:.0}", ratio.recip())
    } else {
        format!("{ratio:.2}")
    }
}

pub(crate) fn time(seconds: f64) -> String {
    match seconds {
        ..1e-6 => format!("{:.1} ns", seconds * 1e9),
        ..1e-3 => format!("{:.1} µs", seconds * 1e6),
        _ => format!("{:.2} ms", seconds * 1e3),
    }
}

pub(crate) fn median(samples: impl IntoIterator<Item = f64>) -> f64 {
    let mut samples: Vec<_> = samples.into_iter().collect();
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}
