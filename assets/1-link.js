// The link is the page's whole state. Controls write to it, and every change asks the server again.
window.scanmap = {
  prefix: document.documentElement.dataset.prefix,
  tab: Math.random().toString(36).slice(2),
  link: {}, // the query string
  draft: {}, // the Data page's choices, which are not worth a link until they are loaded
  page: "",
  dates: [],
  controls: new Map(),
};

(() => {
  const app = window.scanmap;
  const FIRST_CHANNEL = { "": "explore", compare: "compare", tune: "region", data: "data" };

  app.remember = (replace) => {
    const url = `${app.prefix}${app.page}?${new URLSearchParams(app.link)}`;
    if (url !== location.pathname + location.search) history[replace ? "replaceState" : "pushState"](null, "", url);
  };

  app.merge = (changes) => {
    for (const [name, value] of Object.entries(changes)) {
      if (value === null) delete app.link[name];
      else app.link[name] = value;
    }
  };

  app.change = (changes, extra) => {
    app.merge(changes);
    app.newTurn(FIRST_CHANNEL[app.page], extra);
    app.remember(app.playing);
  };

  app.open = (page, changes = {}) => {
    app.page = page;
    app.merge(changes);
    app.remember();
    load();
  };

  function load() {
    const path = location.pathname.slice(app.prefix.length);
    app.page = path in FIRST_CHANNEL ? path : "";
    app.link = Object.fromEntries(new URLSearchParams(location.search));
    app.controls.clear();
    app.pause();
    app.newTurn("page");
  }

  app.markPage = () => {
    document.body.dataset.page = app.page;
    document.body.classList.toggle("presenting", app.page === "" && app.link.present === "true");
    for (const anchor of document.querySelectorAll("nav a")) {
      anchor.setAttribute("aria-current", anchor.dataset.page === app.page ? "page" : "false");
    }
  };

  const asText = (value) => (Array.isArray(value) ? JSON.stringify(value) : String(value ?? ""));

  // Settings that mean something else, or nothing, once another has changed.
  function consequences(name, value) {
    const [, side, setting] = name.match(/^(b_)?(.*)$/s).map((part) => part ?? "");
    if (setting === "whole") return value ? {} : { [`${side}k`]: app.controls.get(`${side}k`).text };
    if (setting === "r") return value ? {} : { [name]: "" };
    if (setting !== "method") return {};
    const leftRadius = (app.link[name] ?? app.link.method) === "localized-r";
    return { [`${side}penalty`]: "", ...(leftRadius ? { [`${side}r`]: "" } : {}) };
  }

  // Note the values that the server drew controls with, to tell the user's changes from them.
  app.noteControls = (node) => {
    if (Array.isArray(node)) return node.forEach(app.noteControls);
    const { id, value, checked, children } = node?.props ?? {};
    if (id?.drawn) app.controls.set(id.control ?? id.toggle, { id, text: asText(checked ?? value) });
    if (children) app.noteControls(children);
  };

  app.controlsChanged = (inputs) => {
    const changes = {};
    let extra;
    for (const { id, value } of inputs) {
      const name = id.control ?? id.toggle;
      const known = app.controls.get(name);
      if (known?.id.drawn !== id.drawn || known.text === asText(value)) continue;
      known.text = asText(value);
      if (name === "find") extra = value ? { find: value } : undefined;
      else if (name.startsWith("draft_")) (app.draft[name] = asText(value)), (extra = {});
      else Object.assign(changes, { [name]: asText(value) }, consequences(name, value));
      const slider = document.querySelector(`.slider[data-name="${CSS.escape(name)}"]`);
      if (slider) slider.querySelector("output").dataset.shown = (!value && slider.dataset.zero) || value + slider.dataset.unit;
    }
    if (extra || Object.keys(changes).length) app.change(changes, extra);
  };

  app.goToDate = (date) => {
    const control = app.controls.get("date");
    if (!control) return;
    control.text = date;
    app.change({ date });
    dash_clientside.set_props(control.id, { value: date });
  };

  app.setTheme = (theme) => {
    app.theme = theme;
    document.documentElement.dataset.agThemeMode = theme;
    dash_clientside.set_props("theme", { forceColorScheme: theme });
  };

  app.start = () => {
    app.setTheme(localStorage.getItem("scanmap-theme") ?? (matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light"));
    addEventListener("popstate", load);
    load();
  };
})();
