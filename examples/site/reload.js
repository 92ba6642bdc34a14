// Only a tab that is in view holds a stream, since a browser has six connections for each host.
let commits;
function follow() {
  commits?.close();
  if (document.hidden) return;
  commits = new EventSource("/_reload");
  commits.onmessage = ({ data }) => {
    if (data !== document.querySelector("main").dataset.revision) location.reload();
  };
}
addEventListener("visibilitychange", follow);
addEventListener("DOMContentLoaded", follow);
