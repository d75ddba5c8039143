// Controls write to the link, and every change asks the server again.
import { LAYOUT, newTurn } from "./replies.js";
import { announce, asText, merge, prefix, remember, state } from "./state.js";

export function change(changes, extra) {
  merge(changes);
  newTurn(undefined, extra);
  remember(state.playing);
}

export function openPage(page, changes = {}) {
  state.page = page;
  merge(changes);
  remember();
  load();
}

export function load() {
  const path = location.pathname.slice(prefix.length);
  state.page = document.querySelector(`nav a[data-page="${CSS.escape(path)}"]`) ? path : "";
  state.link = Object.fromEntries(new URLSearchParams(location.search));
  state.controls.clear();
  announce("leaving");
  newTurn(LAYOUT);
}

// Settings that mean something else, or nothing, once another has changed.
function consequences(name, value) {
  const [, side, setting] = name.match(/^(b_)?(.*)$/s).map((part) => part ?? "");
  if (setting === "whole") return value ? {} : { [`${side}k`]: state.controls.get(`${side}k`).text };
  if (setting === "r") return value ? {} : { [name]: "" };
  if (setting !== "method") return {};
  const leftRadius = (state.link[name] ?? state.link.method) === "localized-r";
  return { [`${side}penalty`]: "", ...(leftRadius ? { [`${side}r`]: "" } : {}) };
}

export function controlsChanged(inputs) {
  const changes = {};
  let extra;
  for (const { id, value } of inputs) {
    const name = id.control ?? id.toggle;
    const known = state.controls.get(name);
    if (known?.id.drawn !== id.drawn || known.text === asText(value)) continue;
    known.text = asText(value);
    if (name === "find") extra = value ? { find: value } : undefined;
    else if (name.startsWith("draft_")) {
      state.draft[name] = asText(value);
      extra = {};
    } else Object.assign(changes, { [name]: asText(value) }, consequences(name, value));
    const slider = document.querySelector(`.slider[data-name="${CSS.escape(name)}"]`);
    if (slider) slider.querySelector("output").dataset.shown = (!value && slider.dataset.zero) || value + slider.dataset.unit;
  }
  if (extra || Object.keys(changes).length) change(changes, extra);
}
