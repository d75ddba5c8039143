// The message and the progress bar at the top of the page.
import { byId } from "./state.js";

export function say(text, kind = "error") {
  Object.assign(byId("problem"), { textContent: text, className: kind });
}

export function showProgress(label, share) {
  const bar = byId("progress");
  bar.textContent = label;
  bar.style.setProperty("--share", `${100 * (share ?? 0)}%`);
}

export const UNREACHABLE = "scanmap is not answering. Start it again, then reload this page. Files that you uploaded must be loaded again on the Data page.";
