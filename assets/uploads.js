// Files go to the server as they are. Dash's own upload would turn a large one into a far larger string first.
import { change, openPage } from "./link.js";
import { send } from "./projects.js";
import { asText, byId, events, prefix, state } from "./state.js";
import { say, showProgress } from "./status.js";

const files = () => JSON.parse(state.draft.draft_files ?? "[]");

export const loaded = () => document.querySelector("[data-loaded]")?.dataset.loaded ?? state.link.data ?? "";

// Choices outlast a change of files, since a corrected file wants them again. A file's role goes with the file.
function setFiles(keys) {
  const isGone = (name) => name.startsWith("draft_role_") && !keys.includes(name.slice("draft_role_".length));
  const kept = Object.entries(state.draft).filter(([name]) => keys.length && !isGone(name));
  state.draft = { ...Object.fromEntries(kept), draft_files: JSON.stringify([...new Set(keys)]) };
  change({});
}

function answer(choices) {
  for (const [name, value] of Object.entries(JSON.parse(choices))) state.draft[name] = asText(value);
  // The table's menus hold whole layouts, which are out of date until it is drawn again.
  byId("preview")?.setAttribute("inert", "");
  change({});
}

events.addEventListener("settled", () => byId("preview")?.removeAttribute("inert"));
addEventListener("change", ({ target }) => target.matches("select.point") && target.value && answer(target.value));

const names = new Map(); // of the files that were sent, by key

async function upload(chosen, replaced) {
  const added = [];
  for (const file of chosen) {
    showProgress(`Reading ${file.name}…`);
    try {
      const response = await fetch(`${prefix}upload?${new URLSearchParams({ name: file.name })}`, { method: "POST", body: file });
      if (!response.ok) throw new Error(await response.text());
      added.push(await response.json());
      names.set(added.at(-1).key, file.name);
    } catch (error) {
      showProgress("");
      return say(`${file.name} was not loaded. ${error.message}`);
    }
  }
  if (state.page === "today") return send("add_counts", { keys: JSON.stringify(added.map((file) => file.key)) });
  const isCorrected = (key) => chosen.some((file) => file.name === names.get(key));
  for (const { key } of added) {
    const earlier = files().find((other) => names.get(other) === names.get(key));
    if (state.draft[`draft_role_${earlier}`]) state.draft[`draft_role_${key}`] = state.draft[`draft_role_${earlier}`];
  }
  setFiles([...files().filter((key) => key !== replaced && !isCorrected(key)), ...added.map((file) => file.key)]);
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
    setFiles(key ? files().filter((other) => other !== key) : []);
  },
  replace(key) {
    const input = Object.assign(document.createElement("input"), { type: "file", multiple: true });
    input.onchange = () => upload([...input.files], key);
    input.click();
  },
  answer,
  undo() {
    const kept = Object.entries(state.draft).filter(([name]) => /^draft_(files$|role_)/.test(name));
    state.draft = Object.fromEntries(kept);
    change({});
  },
  use(name, button) {
    use(name);
    openPage(button?.dataset.to ?? "");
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
