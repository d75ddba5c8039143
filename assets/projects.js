// Opening projects and episodes, and sending what is to be saved.
import { openPage } from "./link.js";
import { prefix, state } from "./state.js";
import { say, showProgress, UNREACHABLE } from "./status.js";

// Only the data and the hiding of small counts mean the same on another page of a project.
function openAfresh(page, changes) {
  const { data, hide } = state.link;
  state.link = {};
  if (changes?.data) state.draft = {}; // or the Data page would go back to an earlier upload
  openPage(page, { data: data ?? null, hide: hide ?? null, ...changes });
}

export async function send(action, fields) {
  showProgress("Saving…");
  try {
    const body = JSON.stringify({ ...state.link, ...state.draft, ...fields });
    const response = await fetch(`${prefix}do/${action}`, { method: "POST", headers: { "Content-Type": "application/json" }, body });
    if (response.ok) {
      const { open, reset, changes, confirm: question } = await response.json();
      if (!question) return open === state.page && !reset ? openPage(open, changes) : openAfresh(open, reset && { data: reset.data });
      if (confirm(question)) return send(action, { ...fields, confirmed: "true" });
    } else say(await response.text());
  } catch {
    say(`Not saved. ${UNREACHABLE}`);
  }
  showProgress("");
  document.body.dataset.busy = "false";
}

export const projectActions = {
  project: (data) => openAfresh("today", { data }),
  episode: (episode) => openAfresh("episode", { episode }),
  stream: (name) => openAfresh("", { streams: JSON.stringify([name]) }),
  async submit(action, button) {
    const holders = [...(button.closest(".form")?.querySelectorAll("[data-field]") ?? [])];
    const typed = holders.map((holder) => [holder.dataset.field, holder.querySelector("input, textarea").value]);
    button.disabled = true;
    await send(action, { ...JSON.parse(button.dataset.given ?? "{}"), ...Object.fromEntries(typed) });
    button.disabled = false;
  },
};
