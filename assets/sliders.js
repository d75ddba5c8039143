// A slider's value in words, for the eye and for a screen reader. It may be in miles, and may end in "no limit".
import { announce } from "./state.js";

const isUnlimited = (slider, value) => value === Number(slider.dataset.endless);
const isOff = (slider, value) => value === Number(slider.dataset.off);

export const linkValue = (slider, value) => (isUnlimited(slider, value) || isOff(slider, value) ? "" : String(Number((value * slider.dataset.size).toPrecision(5))));

function speak(thumb) {
  const slider = thumb.closest(".slider");
  const value = Number(thumb.getAttribute("aria-valuenow"));
  let words = value + slider.dataset.unit.replace(/s$/, value === 1 ? "" : "s");
  if (isUnlimited(slider, value)) words = "no limit";
  if (isOff(slider, value)) words = "off";
  thumb.setAttribute("aria-valuetext", words);
  if (!slider.classList.contains("dimmed")) slider.querySelector("output").dataset.shown = words;
  return slider;
}

export const speakAll = () => document.querySelectorAll(".slider [role=slider]").forEach(speak);

addEventListener("focusin", speakAll);
new MutationObserver((changes) => {
  const thumb = changes.at(-1).target;
  if (thumb.closest(".slider")) announce("sliding", speak(thumb));
}).observe(document.body, { subtree: true, attributeFilter: ["aria-valuenow"] });
