// Controls write to the link, and every change asks the server again.
import { LAYOUT, newTurn } from "./replies.js";
import { linkValue } from "./sliders.js";
import { announce, asText, merge, prefix, remember, state } from "./state.js";
import { isMistyped } from "./typed_dates.js";

const BLUR_MS = 400;

export function change(changes, extra, channel) {
  merge(changes);
  newTurn(channel, extra);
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
  state.page = path === "episode" || document.querySelector(`nav a[data-page="${CSS.escape(path)}"]`) ? path : "";
  state.link = Object.fromEntries(new URLSearchParams(location.search));
  state.controls.clear();
  announce("leaving");
  newTurn(LAYOUT);
}

// Settings that mean something else, or nothing, once another has changed.
function consequences(name, value) {
  const [, side, setting] = name.match(/^(b_)?(.*)$/s).map((part) => part ?? "");
  if (setting === "whole") return value ? {} : { [`${side}k`]: state.controls.get(`${side}k`).text };
  if (setting !== "method") return {};
  const leftRadius = (state.link[name] ?? state.link.method) === "localized-r";
  return { [`${side}penalty`]: "", ...(leftRadius ? { [`${side}r`]: "" } : {}) };
}

// Show a value that the user did not set on that control.
export function setControl(name, value) {
  const control = state.controls.get(name);
  if (!control) return;
  control.text = asText(value);
  dash_clientside.set_props(control.id, control.id.toggle ? { checked: value } : { value });
}

export function withoutStreets() {
  if (!state.link.street) return;
  setControl("street", false);
  change({ street: null }, { no_streets: "true" });
}

export function controlsChanged(inputs) {
  const changes = {};
  let extra;
  for (const { id, value } of inputs) {
    const name = id.control ?? id.toggle;
    const known = state.controls.get(name);
    if (known?.id.drawn !== id.drawn || known.text === asText(value)) continue;
    if (name.endsWith("date") && isMistyped()) {
      setControl(name, known.text);
      continue;
    }
    known.text = asText(value);
    const slider = document.querySelector(`.slider[data-name="${CSS.escape(name)}"]`);
    if (name === "find") extra = value ? { find: value } : undefined;
    else if (name.startsWith("draft_")) {
      state.draft[name] = asText(value);
      extra = {};
    } else Object.assign(changes, { [name]: slider ? linkValue(slider, value) : asText(value) }, consequences(name, value));
  }
  // A field tells its new value only as it loses the focus, which can be just after a button was pressed.
  const pressed = performance.now() - state.pressed?.at < BLUR_MS ? state.pressed.channel : undefined;
  if (extra || Object.keys(changes).length) change(changes, extra, pressed);
}
