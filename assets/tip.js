// What a hover over an area says: its name, the streams and dates, its figures, and a small curve.
import { fetched } from "./fetching.js";
import { byId, events } from "./state.js";

const CURVE_AFTER_MS = 140;
let askFor = async () => ({});
let curveTimer;

// Importing replies.js here would make a cycle, so main.js passes in the function that asks the server.
export const askCurvesWith = (ask) => (askFor = ask);

export function hideTip(element) {
  clearTimeout(curveTimer);
  element.hovered = undefined;
  byId(`${element.id}-tip`).hidden = true;
}

const part = (name, textContent) => Object.assign(document.createElement(name), { textContent });

function fill(element, tip, area, [, , , , id, name]) {
  const { scope, details, told, has_curves: hasCurves } = element.figure.tips;
  const curve = Object.assign(document.createElement("img"), { alt: "", className: "waiting" });
  tip.replaceChildren(part("b", name), part("small", scope), part("div", details[told[area]]), ...(hasCurves ? [curve] : []));
  clearTimeout(curveTimer);
  if (!hasCurves) return;
  curveTimer = setTimeout(async () => {
    const { sketch } = await askFor("hover", { area: id });
    if (sketch) Object.assign(curve, { src: sketch, className: "" });
    else curve.remove();
  }, CURVE_AFTER_MS);
}

// `area` is an area's position or, for a dot that is no area, its own words.
export function showTip(element, area, { clientX, clientY }) {
  const isDot = typeof area === "string";
  const label = fetched(element.figure.layout.meta.labels)?.[area];
  if (!isDot && (!label || !element.figure.tips.told)) return hideTip(element);
  const tip = byId(`${element.id}-tip`);
  if (isDot) tip.replaceChildren(part("div", area));
  else if (element.hovered !== area) fill(element, tip, area, label);
  element.hovered = area;
  tip.hidden = false;
  const { left, top } = element.getBoundingClientRect();
  const [x, y] = [clientX - left, clientY - top];
  tip.style.left = `${Math.max(x + tip.offsetWidth + 16 > element.clientWidth ? x - tip.offsetWidth - 12 : x + 16, 0)}px`;
  tip.style.top = `${Math.min(y, element.clientHeight - tip.offsetHeight)}px`;
}

events.addEventListener("leaving", () => clearTimeout(curveTimer));
