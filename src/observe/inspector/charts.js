// Each route's rate, errors and latency, from the counts that the page has been given.

const KEPT = 60;
// A row's figures cover this many samples, so that a slow route does not flicker.
const RECENT = 10;

// By node: its last counts, and the differences between earlier ones.
let routes = new Map();

// Forgets the routes that are not among `counts`.
export function record(counts) {
  const time = performance.now() / 1000;
  routes = new Map(Object.entries(counts).map(([id, now]) => {
    const { last, samples } = routes.get(id) ?? {};
    // Counts start again when a node changes its route.
    if (!last || now.requests < last.requests) return [id, { last: { ...now, time }, samples: [] }];
    const sample = { seconds: time - last.time };
    for (const name of ["requests", "errors", "micros"]) sample[name] = now[name] - last[name];
    return [id, { last: { ...now, time }, samples: [...samples, sample].slice(-KEPT) }];
  }));
}

const short = (number) => number.toLocaleString("en", { maximumSignificantDigits: 3, maximumFractionDigits: 1, roundingPriority: "lessPrecision" });
const duration = (micros) => micros < 1e3 ? `${Math.round(micros)} µs` : micros < 1e6 ? `${short(micros / 1e3)} ms` : `${short(micros / 1e6)} s`;

// A value is NaN where there was no request to take it from.
const rate = { name: "rate", title: "Requests", of: (it) => it.requests / it.seconds, text: (value) => `${short(value)}/s` };
const errors = { name: "errors", title: "Errors (5xx)", of: (it) => 100 * it.errors / it.requests, text: (value) => `${short(value)}%` };
const latency = { name: "latency", title: "Mean latency", of: (it) => it.micros / it.requests, text: duration };

const written = (measure, value) => Number.isFinite(value) ? measure.text(value) : "–";

function recent(samples) {
  const sum = { seconds: 0, requests: 0, errors: 0, micros: 0 };
  for (const sample of samples.slice(-RECENT)) for (const name in sum) sum[name] += sample[name];
  return sum;
}

function tag(name, className, ...children) {
  const made = Object.assign(document.createElement(name), { className });
  made.append(...children);
  return made;
}

// From zero to its peak, with the newest value at the right. The samples fill the width, however few.
function sparkline(values) {
  const [svg, area, line] = ["svg", "polygon", "polyline"].map((name) => document.createElementNS("http://www.w3.org/2000/svg", name));
  const peak = Math.max(...values.filter(Number.isFinite)) || 1;
  const points = values.flatMap((value, at) => Number.isFinite(value) ? [[at, 1 - value / peak]] : []);
  line.setAttribute("points", points.join(" "));
  if (points.length > 0) area.setAttribute("points", [[points[0][0], 1], ...points, [points.at(-1)[0], 1]].join(" "));
  svg.setAttribute("viewBox", `0 0 ${Math.max(values.length - 1, 1)} 1`);
  svg.setAttribute("preserveAspectRatio", "none");
  svg.ariaHidden = true;
  svg.append(area, line);
  return svg;
}

// What stands at the end of a route's row.
export function summary(id) {
  const samples = routes.get(id)?.samples ?? [];
  const sum = recent(samples);
  const figure = (measure, suffix = "") => {
    const value = measure.of(sum);
    return Object.assign(tag("span", measure.name, written(measure, value), Number.isFinite(value) ? suffix : ""), { title: measure.title });
  };
  const failures = figure(errors, " 5xx");
  failures.classList.toggle("failing", sum.errors > 0);
  return [sparkline(samples.map(rate.of)), figure(rate), failures, figure(latency)];
}

// What stands below the selected node's facts.
export function charts(id) {
  if (!routes.has(id)) return [];
  const { samples } = routes.get(id);
  return [rate, errors, latency].map((measure) => {
    const values = samples.map(measure.of);
    return tag("figure", measure.name,
      tag("figcaption", "", tag("small", "", measure.title), tag("b", "", written(measure, measure.of(recent(samples))))),
      sparkline(values),
      tag("small", "", `peak ${written(measure, Math.max(...values.filter(Number.isFinite)))}`));
  });
}
