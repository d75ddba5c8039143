// The message and the progress bar at the top of the page.
import { byId } from "./state.js";

export function say(text) {
  byId("problem").textContent = text;
}

export function showProgress(label, share) {
  const bar = byId("progress");
  bar.textContent = label;
  bar.style.setProperty("--share", `${100 * (share ?? 0)}%`);
}
