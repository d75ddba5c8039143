// What buttons and keys do. A button names its action in data-action.
import { authorActions } from "./author.js";
import { goToDate, play, step } from "./dates.js";
import { change, openPage } from "./link.js";
import { frameBounds, pan, zoom } from "./map.js";
import { projectActions } from "./projects.js";
import { isInLongRun, newTurn } from "./replies.js";
import { byId, events, markPage, prefix, state, tab } from "./state.js";
import { say, showProgress } from "./status.js";
import { zoomPeriod } from "./timeline.js";
import { loaded, takeUpload, uploadActions } from "./uploads.js";

export function setTheme(theme) {
  state.theme = theme;
  document.documentElement.dataset.agThemeMode = theme;
  dash_clientside.set_props("theme", { forceColorScheme: theme });
}

export function clickArea(id) {
  if (id === undefined) return;
  if (state.page === "") change({ select: `${(state.link.select ?? "").split("@")[0]}@${id}` });
  const episode = byId("today-map")?.figure.layout.meta.episodes[id];
  if (episode) projectActions.episode(episode);
  if (state.page === "tune") change({}, { toggle: id });
}

function tick(id) {
  const ticked = new Set((state.link.ticked ?? "").split("\n").filter(Boolean));
  if (!ticked.delete(id)) ticked.add(id);
  change({ ticked: [...ticked].join("\n") || null });
}

// An area that was chosen on the map is brought into view in the table.
events.addEventListener("settled", () =>
  requestAnimationFrame(() => document.querySelector("#area-rows [aria-current=true]")?.scrollIntoView({ block: "nearest" })),
);

async function download(kind) {
  if (state.page !== "compare" || kind === "toml") return fetchFile(kind);
  for (const side of ["left", "right"]) await fetchFile(kind, { side });
}

async function fetchFile(kind, more = {}) {
  showProgress("Preparing the file…");
  const query = new URLSearchParams({ ...state.link, ...(state.page === "data" ? { data: loaded() } : {}), ...more, tab });
  try {
    const response = await fetch(`${prefix}export/${kind}?${query}`);
    if (!response.ok) return say(await response.text());
    say(decodeURIComponent(response.headers.get("Scanmap-Warnings") ?? ""), "notice");
    const anchor = document.createElement("a");
    anchor.href = URL.createObjectURL(await response.blob());
    anchor.download = response.headers.get("Content-Disposition").split("filename=")[1];
    anchor.click();
    setTimeout(() => URL.revokeObjectURL(anchor.href), 60000);
  } catch {
    say("scanmap is not answering. Start it again, then reload this page.");
  } finally {
    showProgress("");
  }
}

function present() {
  const on = !document.body.classList.contains("presenting");
  const changes = { present: on ? "true" : null };
  if (state.page !== "") openPage("", changes);
  else {
    change(changes);
    markPage();
  }
  if (on) document.documentElement.requestFullscreen?.().catch(() => {});
  else if (document.fullscreenElement) document.exitFullscreen();
}

function applyEvents() {
  const events = {};
  const weights = {};
  for (const card of document.querySelectorAll(".event")) {
    const name = card.querySelector(".event-name input").value.trim();
    const numberIn = (holder) => {
      const text = holder.querySelector("input").value;
      return Number.isNaN(Number(text)) ? text : Number(text || 1); // the server says what is wrong with text
    };
    if (!name) continue;
    if (Object.hasOwn(events, name)) return say(`Two event types are named “${name}”. Rename one.`);
    events[name] = Object.fromEntries([...card.querySelectorAll("[data-stream]")].map((holder) => [holder.dataset.stream, numberIn(holder)]));
    weights[name] = numberIn(card.querySelector("[data-weight]"));
  }
  change({ events: JSON.stringify(events), event_weights: JSON.stringify(weights) });
}

function ask(channel) {
  state.pressed = { channel, at: performance.now() };
  newTurn(channel);
}

const actions = {
  step,
  date: (date) => goToDate(date),
  download,
  present,
  events: applyEvents,
  select: (rank) => change({ select: rank }),
  focus: () => frameBounds(state.focus),
  zoom: (factor) => zoom(Number(factor)),
  period: (factor) => zoomPeriod(Number(factor)),
  enlarge: () => document.querySelector(".explore").classList.toggle("large-curve"),
  unplant: () => openPage("", { plant: null }),
  ask,
  run(channel) {
    state.longRun = channel;
    ask(channel);
  },
  change: (changes) => change(JSON.parse(changes)),
  area: clickArea,
  tick,
  reopen: (changes) => openPage(state.page, JSON.parse(changes)),
  explore: (changes) => openPage("", JSON.parse(changes)),
  trace: (changes) => openPage("trace", JSON.parse(changes)),
  cancel: () => fetch(`${prefix}cancel?tab=${tab}`, { method: "POST" }),
  play,
  ...authorActions,
  ...uploadActions,
  ...projectActions,
  theme() {
    setTheme(state.theme === "dark" ? "light" : "dark");
    localStorage.setItem("scanmap-theme", state.theme);
    if (isInLongRun()) events.addEventListener("settled", () => change({}), { once: true }); // its charts can wait
    else change({});
  },
  tab(place, button) {
    const tabs = button.closest(".tabs");
    for (const other of button.parentElement.children) other.setAttribute("aria-pressed", other === button);
    tabs.querySelectorAll(":scope > .tab-panel").forEach((panel, at) => (panel.hidden = at !== Number(place)));
  },
};

// What means nothing on the next page. Compare's right side starts again from the left one's date.
const leftBehind = { episode: { episode: null, view: null }, compare: { b_date: null } };

addEventListener("click", (event) => {
  const anchor = event.target.closest("a[data-page]");
  const button = event.target.closest("[data-action]");
  if (anchor && !event.ctrlKey && !event.metaKey) {
    event.preventDefault();
    takeUpload();
    openPage(anchor.dataset.page, leftBehind[state.page] ?? {});
  }
  if (button) actions[button.dataset.action](button.dataset.value, button);
  for (const menu of document.querySelectorAll(".menu")) if (button || !menu.contains(event.target)) menu.open = false;
});

addEventListener("keydown", (event) => {
  const [right, up] = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key] ?? [];
  if (event.key === "Escape") {
    for (const menu of document.querySelectorAll(".menu")) menu.open = false;
    if (document.body.classList.contains("presenting")) present();
  }
  if (right === undefined || event.altKey || event.metaKey) return;
  if (event.shiftKey && event.target.closest(".map")) {
    event.preventDefault();
    pan(right, up);
  } else if (right && ["", "episode"].includes(state.page) && !event.target.closest("input, textarea, [role=slider], [role=grid], [role=treegrid], [role=dialog]")) step(right);
});

addEventListener("fullscreenchange", () => {
  if (!document.fullscreenElement && document.body.classList.contains("presenting")) present();
});

addEventListener("pagehide", () => navigator.sendBeacon(`${prefix}cancel?tab=${tab}`));
