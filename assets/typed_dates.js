// The calendar control would take 30 February for 1 March, and pass over a date outside the data without a word.
import { say } from "./status.js";

const SETTLING_MS = 500; // the control tells its value a moment after it loses the focus
let problem = "";

export const isMistyped = () => Boolean(problem);

function problemWith(input) {
  const text = input.value.trim();
  const { first, last } = input.dataset;
  const day = /^\d{4}-\d\d-\d\d$/.test(text) && new Date(`${text}T00:00Z`).toJSON()?.slice(0, 10);
  if (day !== text) return `“${text}” is not a date. Write it as ${last}. The date has not changed.`;
  return text < first || text > last ? `${text} is outside the data. Choose from ${first} to ${last}. The date has not changed.` : "";
}

const inDateField = (event) => event.target.matches?.(".date input");
const forget = () => (problem = "");

addEventListener("input", (event) => inDateField(event) && (problem = problemWith(event.target)), true);
addEventListener("pointerdown", (event) => event.target.closest(".mantine-Popover-dropdown") && forget(), true);
addEventListener("keydown", (event) => inDateField(event) && event.key === "Enter" && problem && say(problem), true);
addEventListener("focusout", (event) => {
  if (!inDateField(event) || !problem) return;
  say(problem);
  setTimeout(forget, SETTLING_MS);
});
