self[Symbol.for("trellis")] ??= (() => {
  // Markup may come before the script that says where its module is.
  const modules = new Map();
  function named(name) {
    if (!modules.has(name)) {
      const module = {};
      module.settled = new Promise(resolve => (module.settle = resolve));
      modules.set(name, module);
    }
    return modules.get(name);
  }
  function exported(name, key) {
    const found = named(name).exports?.[key];
    if (typeof found === "function") return found;
    throw new TypeError(`${name} has no ${key} export that is a function`);
  }
  function settle(name, loading) {
    const module = named(name);
    loading.then(exports => (module.exports = exports), reportError).finally(() => {
      module.isSettled = true;
      module.settle();
    });
  }

  customElements.define("trellis-island", class extends HTMLElement {
    #started;
    async connectedCallback() {
      const module = named(this.dataset.module);
      await module.settled;
      if (!module.exports || !this.isConnected || this.#started) return;
      const start = exported(this.dataset.module, "default");
      await (this.#started = Promise.resolve(start(this, JSON.parse(this.dataset.props))));
      this.toggleAttribute("data-started", this.isConnected);
    }
    async disconnectedCallback() {
      const started = this.#started, stop = await started;
      if (this.isConnected || started !== this.#started) return; // It was only moved.
      this.#started = null;
      this.removeAttribute("data-started");
      if (typeof stop === "function") stop();
    }
  });

  function handle(event) {
    const call = this.getAttribute("data-on" + event.type.toLowerCase());
    if (!call) return;
    const [name, key, ...values] = JSON.parse(call), module = named(name);
    const run = () => module.exports && exported(name, key).call(this, event, ...values);
    if (module.isSettled) return void run();
    // The handler may want to keep the browser from leaving the page, so the event is repeated for it.
    const { type, target, submitter } = event;
    const repeat = type === "submit" ? () => target.requestSubmit(submitter)
      : type === "click" && target.closest("a[href], form button, form [type=submit]") && (() => target.dispatchEvent(new MouseEvent(type, event)));
    if (repeat) event.preventDefault(), event.stopImmediatePropagation();
    module.settled.then(repeat || run);
  }
  // An element gets its listener as an event is on its way there, so it may have come at any time.
  function attach(event) {
    for (const node of event.composedPath()) {
      if (node.hasAttribute?.("data-on" + event.type.toLowerCase())) node.addEventListener(event.type, handle);
    }
  }

  return {
    load: (name, url) => named(name).exports || settle(name, import(url)),
    missing: name => settle(name, Promise.reject(new Error(`${name} is not served; the server's log says why`))),
    listen: type => document.addEventListener(type, attach, { capture: true, passive: true }),
  };
})();
