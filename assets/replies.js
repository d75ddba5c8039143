// Asking the server, and showing a reply only while it still answers the settings on the page.
// dashboard/pages/channels.py describes a reply's fields.
import { draw, plotlyLoaded } from "./figures.js";
import { frameBounds } from "./map.js";
import { announce, byId, markPage, merge, noteControls, prefix, remember, state, tab } from "./state.js";
import { say, showProgress, UNREACHABLE } from "./status.js";

export const LAYOUT = "page"; // the one channel known here; its reply names the others
const FADE_AFTER_MS = 250; // a reply that comes sooner replaces the old content with no fade
const IDLE_AFTER_MS = 400;
const RUN_STOPPED = "Tune's run was stopped, because something that it rests on changed or you left its page. Press Run to start again.";
const waiting = new Map(); // the number of each channel's latest request, until its reply is shown
const outdated = new Set(); // ids of elements whose content is older than the settings
let first = LAYOUT; // the channel to ask after a change
let fadeTimer;
let whenIdle; // a channel to ask if nothing else happens
let turn = 0;
let requests = 0;
let form = "";
let notice = "";
let polling = false;
let superseded = new AbortController();

const frame = () => new Promise(requestAnimationFrame);
const pause = (ms) => new Promise((done) => setTimeout(done, ms));

function post(channel, extra) {
  const query = { ...state.link, ...(state.page === "data" ? state.draft : {}), page: state.page, theme: state.theme, form, ...extra };
  const request = { method: "POST", headers: { "Content-Type": "application/json" }, signal: superseded.signal };
  return fetch(`${prefix}ask/${channel}`, { ...request, body: JSON.stringify({ query, turn, tab }) });
}

async function ask(channel, extra) {
  const request = ++requests;
  waiting.set(channel, request);
  document.body.dataset.busy = "true";
  if (!polling) poll();
  const asked = { channel, turn };
  let reply;
  try {
    const response = await post(channel, extra);
    reply = response.ok ? await response.json() : { ...asked, error: await response.text() };
  } catch {
    reply = { ...asked, error: UNREACHABLE };
  }
  show({ ...reply, request });
}

// A reply is dropped once the settings have changed, or its channel has been asked again.
const isWanted = (reply) => reply.turn === turn && waiting.get(reply.channel) === reply.request;

// Asks a channel whose reply fills no element.
export const askAside = (channel, extra) => post(channel, extra).then((response) => response.json()).catch(() => ({}));

async function useIdleTime(askedTurn) {
  await pause(IDLE_AFTER_MS);
  if (askedTurn === turn && whenIdle) await askAside(whenIdle);
}

export const isInLongRun = () => waiting.has(state.longRun);

export function newTurn(channel = first, extra = {}) {
  if (isInLongRun() && channel !== state.longRun) notice = RUN_STOPPED;
  if (channel === LAYOUT) first = LAYOUT;
  turn += 1;
  whenIdle = undefined;
  superseded.abort();
  superseded = new AbortController();
  waiting.clear();
  for (const slot of document.querySelectorAll(".slot")) outdated.add(slot.id);
  clearTimeout(fadeTimer);
  fadeTimer = setTimeout(fade, FADE_AFTER_MS);
  ask(channel, extra);
}

async function poll() {
  polling = true;
  await pause(500);
  while (waiting.size) {
    try {
      const asked = turn;
      const { compiling, label, share, charts } = await (await fetch(`${prefix}progress?tab=${tab}`)).json();
      const doing = compiling ? "Compiling the scan engine; under a minute, once" : (label ?? "Working");
      if (waiting.size) showProgress(`${doing}…${share ? ` ${Math.round(100 * share)}%` : ""}`, share);
      if (waiting.size && charts) await drawAll(charts, () => asked === turn);
    } catch {
      // The request that is waiting will fail too, and say so.
    }
    await pause(500);
  }
  polling = false;
}

function markFresh(id) {
  outdated.delete(id);
  byId(id)?.removeAttribute("data-stale");
}

function fade() {
  for (const id of outdated) byId(id)?.setAttribute("data-stale", "true");
}

async function drawAll(figures, areWanted) {
  if (figures) await plotlyLoaded;
  for (const [id, figure] of Object.entries(figures ?? {})) {
    for (let tries = 0; !byId(id) && tries < 60; tries++) await frame(); // React may still be drawing the page
    if (!areWanted() || !byId(id)) return;
    await draw(byId(id), figure);
    if (areWanted()) markFresh(id);
  }
}

function showMessages(reply) {
  if (reply.channel === LAYOUT) notice = reply.notice ?? (notice === RUN_STOPPED ? notice : "");
  if (reply.error || !reply.follows) say(reply.error ?? reply.notice ?? notice, reply.error ? "error" : "notice");
  if (reply.channel !== LAYOUT) notice = "";
  if (reply.follows) return;
  document.body.classList.toggle("failed", Boolean(reply.error));
  if (reply.error) {
    announce("failed");
    fade();
  } else if (reply.cancelled) {
    say("Cancelled.");
    outdated.forEach(markFresh);
  }
}

function updateState(reply) {
  if (reply.reset) ({ page: state.page, ...state.link } = reply.reset);
  if (reply.channel === LAYOUT) {
    first = reply.then?.[0] ?? LAYOUT;
    state.dates = reply.dates ?? [];
    markPage();
  }
  if (reply.state) {
    merge(reply.state);
    remember(true);
  }
  form = reply.form ?? form;
  whenIdle = reply.when_idle ?? whenIdle;
  state.focus = reply.focus ?? state.focus;
  if (reply.zoom) frameBounds(state.focus, true);
}

async function showContent(reply) {
  if (reply.maps_first) await drawAll(reply.maps, () => isWanted(reply)).then(frame).then(() => pause(0));
  if (!isWanted(reply)) return;
  if (reply.maps_first && reply.maps) document.body.dataset.painted = performance.now();
  for (const [id, children] of Object.entries(reply.children ?? {})) {
    if (!byId(id)) continue;
    noteControls(children);
    dash_clientside.set_props(id, { children });
    markFresh(id);
  }
  const fold = byId("notes")?.closest("details");
  if (fold && reply.notes !== undefined) fold.firstChild.dataset.count = reply.notes || "";
  if (!reply.maps_first) await drawAll(reply.maps, () => isWanted(reply));
  if (reply.maps && reply.stage) document.body.dataset.judged = performance.now();
}

export async function show(reply) {
  if (!isWanted(reply)) return;
  updateState(reply);
  showMessages(reply);
  if (reply.open !== undefined) return announce("open", reply);
  await showContent(reply);
  await drawAll(reply.charts, () => isWanted(reply));
  if (reply.channel === LAYOUT) await frame().then(frame).then(() => announce("laid out"));
  if (!isWanted(reply)) return;
  waiting.delete(reply.channel);
  for (const channel of reply.then ?? []) ask(channel);
  if (reply.channel === first) announce("shown");
  if (waiting.size) return;
  showProgress("");
  announce("settled");
  document.body.dataset.busy = "false";
  useIdleTime(turn);
}
