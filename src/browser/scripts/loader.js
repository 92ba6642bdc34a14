if (self.document && ![...document.querySelectorAll("link[rel=stylesheet]")].some(link => link.href === href)) {
  const nonce = document.querySelector("[nonce]")?.nonce ?? "";
  document.head.append(Object.assign(document.createElement("link"), { rel: "stylesheet", href, nonce }));
}
