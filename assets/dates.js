// Stepping through the dates, and playing them.
import { change, setControl } from "./link.js";
import { byId, state } from "./state.js";

const PLAY_PAUSE_MS = 700;
let playTimer;

export function goToDate(date, changes = {}) {
  if (!state.controls.has("date")) return;
  setControl("date", date);
  change({ date, ...changes });
}

export const goToEpisode = ({ date, select }) => (date ? goToDate(date, { select }) : change({ select }));

export function step(by) {
  const current = state.controls.get("date")?.text;
  const next = state.dates[state.dates.findLastIndex((date) => date <= current) + Number(by)];
  if (next) goToDate(next);
  return Boolean(next);
}

function setPlaying(playing) {
  clearTimeout(playTimer);
  state.playing = playing;
  if (byId("play")) dash_clientside.set_props("play", { children: playing ? "Pause" : "Play" });
}

export const stopPlaying = () => setPlaying(false);

export function play() {
  setPlaying(!state.playing);
  if (state.playing && !step(1)) goToDate(state.dates.at(-Math.min(30, state.dates.length)));
}

export function keepPlaying() {
  clearTimeout(playTimer);
  if (state.playing) playTimer = setTimeout(() => step(1) || stopPlaying(), PLAY_PAUSE_MS);
}
