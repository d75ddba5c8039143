// Files go to the server as they are. Dash's own upload would turn a large one into a far larger string first.
import { change, openPage } from "./link.js";
import { prefix, state } from "./state.js";
import { say, showProgress } from "./status.js";

const files = () => JSON.parse(state.draft.draft_files ?? "[]");

export const loaded = () => document.querySelector("[data-loaded]")?.dataset.loaded ?? state.link.data ?? "";

async function send(chosen) {
  const added = [];
  for (const file of chosen) {
    showProgress(`Reading ${file.name}…`);
    try {
      const response = await fetch(`${prefix}upload?${new URLSearchParams({ name: file.name })}`, { method: "POST", body: file });
      if (!response.ok) throw new Error(await response.text());
      added.push((await response.json()).key);
    } catch (error) {
      showProgress("");
      return say(`${file.name} was not loaded. ${error.message}`);
    }
  }
  state.draft.draft_files = JSON.stringify([...new Set([...files(), ...added])]);
  change({});
}

export function offerUpload() {
  const zone = document.getElementById("drop");
  if (!zone || zone.querySelector("input")) return;
  const input = Object.assign(document.createElement("input"), { type: "file", multiple: true, className: "unseen" });
  input.onchange = () => send([...input.files]).then(() => (input.value = ""));
  zone.append(input);
}

export const uploadActions = {
  forget(key) {
    if (key) state.draft.draft_files = JSON.stringify(files().filter((other) => other !== key));
    else state.draft = {};
    change({});
  },
  use(name) {
    state.link = name ? { data: name } : {};
    openPage("");
  },
  choose(name) {
    state.draft[`draft_${name}`] = "true";
    change({});
  },
};

addEventListener("dragover", (event) => state.page === "data" && event.preventDefault());
addEventListener("drop", (event) => {
  if (state.page !== "data") return;
  event.preventDefault();
  send([...event.dataTransfer.files]);
});
