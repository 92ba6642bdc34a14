// Shows what other tabs and API clients change. The page works without it.
{
  let isFetching = false, isStale = false, events;

  async function refresh() {
    isStale = true;
    if (isFetching) return;
    isFetching = true;
    try {
      while (isStale) {
        isStale = false;
        const response = await fetch(location.href);
        // Its styles have another nonce than this page's policy, and are here already.
        const html = (await response.text()).replace(/<style[^]*?<\/style>/g, "");
        if (response.ok) show(new DOMParser().parseFromString(html, "text/html"));
      }
    } finally {
      isFetching = false;
    }
  }

  function show(page) {
    // A streamed part is still in its template, since a parsed page runs no scripts.
    for (const template of page.querySelectorAll("template")) template.replaceWith(template.content);
    for (const old of document.querySelectorAll("[data-live]")) {
      const next = page.getElementById(old.id);
      if (!next || next.isEqualNode(old)) continue;
      // Read-only mode has been switched, which changes the forms and the styles too.
      if (next.dataset.live !== old.dataset.live) return location.reload();
      const focused = document.activeElement, label = focused.getAttribute("aria-label");
      const draft = old.querySelector("#renaming");
      if (draft) next.querySelector("#renaming")?.replaceWith(draft);
      const hadFocus = old.contains(focused) || next.contains(focused);
      old.replaceWith(next);
      if (hadFocus) [...next.querySelectorAll("[aria-label]")].find(other => other.ariaLabel === label)?.focus();
    }
  }

  // A browser opens only six connections to one server, so a hidden tab gives up its own.
  function listen() {
    events?.close();
    if (document.hidden) return;
    events = new EventSource("/api/events");
    events.onopen = events.onmessage = refresh;
  }

  document.addEventListener("visibilitychange", listen);
  listen();
}
