// Files go to the server as they are. Dash's own upload would turn a large one into a far larger string first.
import { change, openPage } from "./link.js";
import { send } from "./projects.js";
import { asText, byId, prefix, state } from "./state.js";
import { say, showProgress } from "./status.js";

const files = () => JSON.parse(state.draft.draft_files ?? "[]");

export const loaded = () => document.querySelector("[data-loaded]")?.dataset.loaded ?? state.link.data ?? "";

// Choices were made for the counts that were there, so they go when those change.
function setFiles(keys, keepChoices) {
  const kept = Object.entries(state.draft).filter(([name]) => keepChoices || name.startsWith("draft_role_"));
  state.draft = { ...Object.fromEntries(kept), draft_files: JSON.stringify([...new Set(keys)]) };
  change({});
}

async function upload(chosen, replaced) {
  const added = [];
  for (const file of chosen) {
    showProgress(`Reading ${file.name}…`);
    try {
      const response = await fetch(`${prefix}upload?${new URLSearchParams({ name: file.name })}`, { method: "POST", body: file });
      if (!response.ok) throw new Error(await response.text());
      added.push(await response.json());
    } catch (error) {
      showProgress("");
      return say(`${file.name} was not loaded. ${error.message}`);
    }
  }
  if (state.page === "today") return send("add_counts", { keys: JSON.stringify(added.map((file) => file.key)) });
  const keys = [...files().filter((key) => key !== replaced), ...added.map((file) => file.key)];
  setFiles(keys, !replaced && !added.some((file) => file.role === "counts"));
}

// Leaving the Data page takes along what was read there.
export function takeUpload() {
  const name = state.page === "data" ? loaded() : undefined;
  if (name && name !== state.link.data) use(name);
}

function use(name) {
  const { hide } = state.link;
  state.link = { ...(name ? { data: name } : {}), ...(hide ? { hide } : {}) };
}

export function offerUpload() {
  const zone = document.getElementById("drop");
  if (!zone || zone.querySelector("input")) return;
  const input = Object.assign(document.createElement("input"), { type: "file", multiple: true, className: "unseen" });
  input.onchange = () => upload([...input.files]).then(() => (input.value = ""));
  zone.append(input);
}

export const uploadActions = {
  forget(key) {
    setFiles(key ? files().filter((other) => other !== key) : [], false);
  },
  replace(key) {
    const input = Object.assign(document.createElement("input"), { type: "file", multiple: true });
    input.onchange = () => upload([...input.files], key);
    input.click();
  },
  answer(choices) {
    for (const [name, value] of Object.entries(JSON.parse(choices))) state.draft[name] = asText(value);
    change({});
  },
  use(name) {
    use(name);
    openPage("");
  },
  choose(name) {
    state.draft[`draft_${name}`] = "true";
    change({});
  },
};

addEventListener("dragover", (event) => byId("drop") && event.preventDefault());
addEventListener("drop", (event) => {
  if (!byId("drop")) return;
  event.preventDefault();
  upload([...event.dataTransfer.files]);
});
