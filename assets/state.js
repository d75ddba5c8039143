// What the page knows. The link, a query string, is all that it takes to show the same again.
export const prefix = document.documentElement.dataset.prefix;
export const tab = Math.random().toString(36).slice(2);

export const state = {
  page: "",
  link: {},
  draft: JSON.parse(sessionStorage.getItem("scanmap-draft") ?? "{}"), // the Data page's choices, which are not worth a link until they are loaded
  controls: new Map(),
  dates: [],
  theme: "light",
  playing: false,
  longRun: undefined, // the channel of a run that must not end without a word
  focus: null,
};

addEventListener("pagehide", () => sessionStorage.setItem("scanmap-draft", JSON.stringify(state.draft)));

export const byId = (id) => document.getElementById(id);

export function remember(replace) {
  const url = `${prefix}${state.page}?${new URLSearchParams(state.link)}`;
  if (url !== location.pathname + location.search) history[replace ? "replaceState" : "pushState"](null, "", url);
}

export function merge(changes) {
  for (const [name, value] of Object.entries(changes)) {
    if (value === null) delete state.link[name];
    else state.link[name] = value;
  }
}

export function markPage() {
  document.body.dataset.page = state.page;
  document.body.classList.toggle("presenting", state.page === "" && state.link.present === "true");
  for (const anchor of document.querySelectorAll("nav a")) {
    anchor.setAttribute("aria-current", anchor.dataset.page === state.page.replace("episode", "today") ? "page" : "false");
  }
}

export const asText = (value) => (Array.isArray(value) ? JSON.stringify(value) : String(value ?? ""));

// Note the values that the server drew controls with, to tell the user's changes from them.
export function noteControls(node) {
  if (Array.isArray(node)) return node.forEach(noteControls);
  const { id, value, checked, children } = node?.props ?? {};
  if (id?.drawn) state.controls.set(id.control ?? id.toggle, { id, text: asText(checked ?? value) });
  if (children) noteControls(children);
}

// Lower modules tell higher ones what has happened, and main.js joins them up.
export const events = new EventTarget();
export const announce = (name, detail) => events.dispatchEvent(new CustomEvent(name, { detail }));
