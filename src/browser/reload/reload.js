(url, revision) => {
  const notice = document.createElement("div");
  notice.role = "alert";
  notice.style.cssText = `position: fixed; inset: auto 0 0; z-index: 2147483647; max-height: 50vh; overflow: auto;
    padding: 1rem; background: #5c1410; color: #fff; font: 14px/1.5 ui-monospace, monospace; white-space: pre-wrap`;
  function show(text) {
    notice.textContent = text;
    text ? document.body.append(notice) : notice.remove();
  }
  // An error that is not a page would lack this script, and so never come back.
  async function reload() {
    const { status, headers } = await fetch(location.href, { method: "HEAD", headers: { accept: "text/html" } });
    const isLost = (status === 404 || status >= 500) && !headers.get("content-type")?.includes("html");
    isLost ? show(`This page now answers ${status}.`) : location.reload();
  }
  let events;
  // Only a tab that is in view holds a stream, since a browser has six connections for each host.
  function follow() {
    events?.close();
    if (document.hidden) return;
    const own = (events = new EventSource(url));
    events.onmessage = ({ data }) => data === revision || reload();
    // By itself it would wait for seconds, and give up on a proxy's 502.
    events.onerror = () => setTimeout(() => own === events && follow(), 500);
    events.addEventListener("refused", ({ data }) => show(JSON.parse(data).join("\n")));
  }
  addEventListener("visibilitychange", follow);
  follow();
}
