//! The manual's plots, on logarithmic axes.

use crate::report::time;

fn text(x: f64, y: f64, style: &str, text: &str) -> String {
    format!(r#"<text x="{x:.0}" y="{y:.0}" {style}>{text}</text>"#)
}

/// A bar for each time, from 0.1 ms to 10 s. The first is ours.
pub(crate) fn bars(title: &str, times: &[(&str, f64)]) -> String {
    let x = |seconds: f64| 220.0 + (seconds.log10() + 4.0).max(0.0) * 82.0;
    let bottom = 50.0 + 32.0 * times.len() as f64;
    let mut parts = vec![
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 660 {}" font-family="sans-serif" font-size="13">"#,
            bottom + 34.0
        ),
        r#"<rect width="100%" height="100%" fill="white"/>"#.to_owned(),
        text(330.0, 26.0, r#"font-size="15" text-anchor="middle""#, title),
    ];
    for (power, label) in (-4..).zip(["0.1 ms", "1 ms", "10 ms", "100 ms", "1 s", "10 s"]) {
        let at = x(10_f64.powi(power));
        parts.push(format!(r#"<path d="M{at:.0} 44V{bottom}" stroke="gainsboro"/>"#));
        parts.push(text(at, bottom + 20.0, r#"text-anchor="middle""#, label));
    }
    for (index, &(name, seconds)) in times.iter().enumerate() {
        let (top, colour) =
            (52.0 + 32.0 * index as f64, if index == 0 { "teal" } else { "darkgray" });
        parts.push(format!(r#"<path d="M220 {top}H{:.0}v22H220z" fill="{colour}"/>"#, x(seconds)));
        parts.push(text(212.0, top + 16.0, r#"text-anchor="end""#, name));
        let digits = usize::from(seconds < 0.01);
        parts.push(text(
            x(seconds) + 6.0,
            top + 16.0,
            "",
            &format!("{:.digits$} ms", seconds * 1e3),
        ));
    }
    parts.join("\n") + "\n</svg>\n"
}

/// Commit time against table size. Each point is a number of routes, our seconds and axum's.
pub(crate) fn svg(points: &[(f64, f64, f64)]) -> String {
    let x = |routes: f64| 110.0 + (routes.log10() - 3.0) * 160.0;
    let y = |seconds: f64| 320.0 - (seconds.log10() + 5.0) * 45.0;
    let mut parts = vec![
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 660 380" font-family="sans-serif" font-size="13" text-anchor="middle">"#.to_owned(),
        r#"<rect width="660" height="380" fill="white"/>"#.to_owned(),
        text(350.0, 26.0, r#"font-size="15""#, "Time to add ten routes to a running table"),
        text(350.0, 366.0, "", "Routes in the table"),
    ];
    for (power, label) in (-5..).zip(["10 µs", "100 µs", "1 ms", "10 ms", "100 ms", "1 s", "10 s"])
    {
        let level = y(10_f64.powi(power));
        parts.push(format!(r#"<path d="M70 {level:.0}H640" stroke="gainsboro"/>"#));
        parts.push(text(62.0, level + 4.0, r#"text-anchor="end""#, label));
    }
    for (power, label) in (3..).zip(["1,000", "10,000", "100,000", "1,000,000"]) {
        parts.push(text(x(10_f64.powi(power)), 342.0, "", label));
    }
    let ours: Vec<_> = points.iter().map(|&(routes, ours, _)| (routes, ours)).collect();
    let axum: Vec<_> = points.iter().map(|&(routes, _, axum)| (routes, axum)).collect();
    for (name, colour, level, series) in
        [("axum: clone and add", "chocolate", 70.0, axum), ("trellis-http", "teal", 88.0, ours)]
    {
        let line =
            series.iter().map(|&(routes, seconds)| format!("{:.0},{:.0} ", x(routes), y(seconds)));
        let (line, fill) = (line.collect::<String>(), format!(r#"fill="{colour}""#));
        parts.push(format!(
            r#"<polyline points="{line}" fill="none" stroke="{colour}" stroke-width="2"/>"#
        ));
        parts.push(text(80.0, level, &format!(r#"{fill} text-anchor="start""#), name));
        for (routes, seconds) in series {
            let (x, y) = (x(routes), y(seconds));
            parts.push(format!(r#"<circle cx="{x:.0}" cy="{y:.0}" r="4" {fill}/>"#));
            parts.push(text(x, y - 11.0, &fill, &time(seconds)));
        }
    }
    parts.join("\n") + "\n</svg>\n"
}
