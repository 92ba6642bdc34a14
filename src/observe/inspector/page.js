// Whatever comes from the server is written as text, never as markup.

// Without the user and password that the page's own URL may hold, which `fetch` refuses.
const here = location.origin + location.pathname;
const byId = (id) => document.getElementById(id);
const { charts, record, summary } = await import(`${here}?charts`);

let pages = {};
let rows = [];
let selected = null;

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter((child) => child !== null));
  return made;
}

function setStatus(text) {
  byId("status").textContent = text;
  byId("status").className = text === "live" ? text : "";
}

// A click is lost if its element is replaced between the press and the release, so answers wait.
let press = null;
addEventListener("pointerdown", () => {
  press = new Promise((done) => {
    for (const end of ["pointerup", "pointercancel"]) addEventListener(end, () => setTimeout(done), { once: true });
    setTimeout(done, 2000);
  });
});

async function ask(question) {
  const headers = { "content-type": "application/json" };
  const response = await fetch(here, { method: "POST", headers, body: JSON.stringify(question) });
  const answer = await response.json();
  await press;
  if (!response.ok) throw new Error(answer.message ?? answer.error);
  return answer;
}

// Runs `load` one call at a time. Commits wait while the tree is read, so after a slow answer the
// next tick is held back four times as long; what the user does is not.
function panel(load) {
  let isBusy = false, isStale = false, notBefore = 0, timer = null;
  return async function refresh(isTick = false) {
    clearTimeout(timer);
    if (isBusy) return void (isStale = true);
    const began = performance.now();
    if (isTick && began < notBefore) return void (timer = setTimeout(refresh, notBefore - began));
    [isBusy, isStale] = [true, false];
    await load().catch((error) => setStatus(error.message));
    notBefore = performance.now() + 4 * (performance.now() - began);
    isBusy = false;
    if (isStale) refresh(true);
  };
}

const showTree = panel(async () => {
  const search = byId("search").value;
  const found = await ask({ rows: { search, pages } });
  rows = found.rows;
  byId("tree").replaceChildren(...rows.flatMap((row) => [line(row), ...pager(row, found.pageSize)]));
  byId("hits").textContent = search.trim() && `${found.hasMoreHits ? "the first " : ""}${found.hits} found`;
  markSelected();
});

function line(row) {
  const isOpen = row.page !== null;
  const canToggle = row.children > 0 && (row.isHit || isOpen || !leadsToHit(row));
  const toggle = element("button", { className: "toggle", tabIndex: -1, disabled: !canToggle },
    row.children === 0 ? " " : isOpen || leadsToHit(row) ? "▾" : "▸");
  toggle.onclick = () => turnTo(row, isOpen ? null : 0);
  const note = row.pattern ?? row.status ?? (row.children > 0 && !isOpen ? row.children.toLocaleString("en") : "");
  const made = element("div", { id: `n${row.id}`, className: "row", role: "treeitem", ariaLevel: row.depth + 1 },
    toggle,
    element("span", { className: "label" }, row.label),
    element("span", { className: "faint" }, row.label.endsWith(` ${note}`) ? "" : note),
    row.isMeasured ? element("span", { className: "traffic" }, ...summary(row.id)) : null);
  if (row.children > 0) made.ariaExpanded = isOpen || leadsToHit(row);
  made.classList.toggle("endpoint", row.pattern !== null);
  made.classList.toggle("hit", row.isHit);
  made.classList.toggle("ailing", /^(down|ejected)|failed|refused/.test(row.status ?? ""));
  made.style.setProperty("--depth", row.depth);
  made.onclick = () => select(row);
  return made;
}

const leadsToHit = (row) => row.page === null && rows[rows.indexOf(row) + 1]?.depth > row.depth;

function pager(row, size) {
  if (row.page === null || row.children <= size) return [];
  const last = Math.ceil(row.children / size) - 1;
  const button = (name, page) =>
    element("button", { name, disabled: page === row.page, onclick: () => turnTo(row, page) }, name);
  const [from, to, all] = [row.page * size + 1, Math.min((row.page + 1) * size, row.children), row.children]
    .map((number) => number.toLocaleString("en"));
  const made = element("div", { className: "row pager" },
    element("span", { className: "faint" }, `  ${from}–${to} of ${all}`),
    button("first", 0), button("back", Math.max(row.page - 1, 0)),
    button("next", Math.min(row.page + 1, last)), button("last", last));
  made.style.setProperty("--depth", row.depth + 1);
  return [made];
}

function turnTo(row, page) {
  pages[row.id] = page;
  showTree();
}

function select(row) {
  selected = row.id;
  markSelected();
  showNode();
  byId("charts").replaceChildren(...charts(selected));
}

function markSelected() {
  for (const line of byId("tree").querySelectorAll("[role=treeitem]")) {
    line.ariaSelected = line.id === `n${selected}`;
  }
  byId("tree").setAttribute("aria-activedescendant", `n${selected}`);
}

byId("tree").onkeydown = (event) => {
  const at = rows.findIndex((row) => row.id === selected);
  const next = rows[{ ArrowDown: at + 1, ArrowUp: at - 1 }[event.key]];
  if (next) {
    select(next);
    byId(`n${next.id}`).scrollIntoView({ block: "nearest" });
  } else if (at >= 0 && event.key === "ArrowRight") {
    turnTo(rows[at], rows[at].page ?? 0);
  } else if (at >= 0 && event.key === "ArrowLeft") {
    turnTo(rows[at], null);
  } else {
    return;
  }
  event.preventDefault();
};

const showNode = panel(async () => {
  if (selected === null) return;
  const facts = (await ask({ node: selected })) ?? [["node", "no longer mounted"]];
  fill("node", facts, ([name, text]) => [element("dt", {}, name), element("dd", {}, text)]);
});

// Requests make no commit and so no tick. The counts are asked for once a second instead.
const showTraffic = panel(async () => {
  const isNear = (row) => {
    const { top } = byId(`n${row.id}`).getBoundingClientRect();
    return top > -innerHeight && top < 2 * innerHeight;
  };
  const near = rows.filter((row) => row.isMeasured && isNear(row)).map((row) => row.id);
  const ids = [...new Set([...(charts(selected).length > 0 ? [selected] : []), ...near])];
  const counts = ids.length > 0 ? await ask({ traffic: ids }) : {};
  record(counts);
  for (const id of ids) byId(`n${id}`)?.querySelector(".traffic")?.replaceChildren(...summary(id));
  byId("charts").replaceChildren(...charts(selected));
});
setInterval(() => document.hidden || byId("status").textContent === "disconnected" || showTraffic(true), 1000);

// Nor does a change of a status, such as a backend's health.
setInterval(() => {
  if (document.hidden || byId("status").textContent === "disconnected") return;
  if (rows.some((row) => row.status !== null)) [showTree, showNode].forEach((refresh) => refresh(true));
}, 1000);

const showVerdict = panel(async () => {
  const [method, url, headers] = ["method", "url", "headers"].map((id) => byId(id).value);
  const verdict = url.trim() && (await ask({ explain: { method, url, headers } }).catch((error) => error.message));
  byId("verdict").textContent = verdict;
});

const showWaiting = panel(async () => {
  const { count, shown } = await ask("waiting");
  byId("unlisted").textContent = count > shown.length ? `the oldest ${shown.length} of ${count.toLocaleString("en")}` : "";
  fill("waiting", shown, ({ name, time, error }, index) => entry(time, name, index === 0, element("pre", {}, error)));
});

const showHistory = panel(async () => {
  const { commits, rejections, missed } = await ask("history");
  byId("missed").textContent = missed > 0 ? `${missed.toLocaleString("en")} events were not recorded` : "";
  fill("rejections", rejections, ({ time, error }, index) => {
    const [cause, ...rest] = error.split("\n");
    return entry(time, cause, index === 0, element("pre", {}, rest.map((text) => text.trim()).join("\n")));
  });
  fill("commits", commits, (commit, index) => {
    const { version, added, updated, removed, rendered, micros, changes, contained } = commit;
    const took = micros < 1000 ? `${micros.toFixed(0)} µs` : `${(micros / 1000).toFixed(1)} ms`;
    const unnamed = added + updated + removed - changes.length;
    const rest = changes.length > 0 ? `and ${unnamed.toLocaleString("en")} more` : "Routes are named from the first visit on.";
    return entry(commit.time, `v${version}  +${added} ~${updated} -${removed}  ${rendered} rendered  ${took}`,
      index === 0,
      element("pre", {}, [...changes, ...(unnamed > 0 ? [rest] : [])].join("\n")),
      ...contained.map((error) => element("pre", { className: "failure" }, error)));
  });
});

function entry(time, title, open, ...content) {
  const clock = time && element("time", {}, `${new Date(time).toLocaleTimeString("en-GB")}  `);
  const made = element("details", { open, className: "untouched" }, element("summary", {}, clock, title), ...content);
  made.onclick = () => made.classList.remove("untouched");
  return [made];
}

// Keeps the elements of entries that are still there, and with them what is open or selected.
function fill(id, entries, make) {
  const holder = byId(id), made = new Map();
  for (const [index, entry] of entries.entries()) {
    let key = JSON.stringify(entry);
    while (made.has(key)) key += "'";
    made.set(key, holder.made?.get(key) ?? make(entry, index));
  }
  if (String([...made.keys()]) === String([...(holder.made?.keys() ?? [])])) return;
  holder.made = made;
  holder.replaceChildren(...[...made.values()].flat());
  for (const older of holder.querySelectorAll(".untouched:not(:first-child)")) older.open = false;
}

byId("search").oninput = () => {
  pages = {};
  showTree();
};
byId("request").oninput = () => showVerdict();

// A browser gives up on a stream that was refused, as it is while the inspector is unmounted.
function follow() {
  const ticks = new EventSource(`${here}?ticks`);
  ticks.onmessage = () => {
    setStatus("live");
    for (const refresh of [showTree, showNode, showVerdict, showWaiting, showHistory]) refresh(true);
  };
  ticks.onerror = () => {
    setStatus("disconnected");
    ticks.close();
    setTimeout(follow, 2000);
  };
}

follow();
