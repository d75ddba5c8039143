// Joins the modules up. Dash calls `start` once it has drawn the frame.
import { clickArea, setTheme } from "./actions.js";
import { goToDate, goToEpisode, keepPlaying, stopPlaying } from "./dates.js";
import { controlsChanged, load, openPage, withoutStreets } from "./link.js";
import { askAside } from "./replies.js";
import { speakAll } from "./sliders.js";
import { events } from "./state.js";
import { askCurvesWith } from "./tip.js";
import { offerUpload } from "./uploads.js";

const listeners = {
  area: clickArea,
  date: goToDate,
  "episode bar": goToEpisode,
  open: (reply) => openPage(reply.open, reply.changes),
  "laid out": offerUpload,
  "no streets": withoutStreets,
  shown: keepPlaying,
  settled: speakAll,
  failed: stopPlaying,
  leaving: stopPlaying,
};

export function start() {
  for (const [name, listener] of Object.entries(listeners)) events.addEventListener(name, (event) => listener(event.detail));
  addEventListener("controls", (event) => controlsChanged(event.detail.flat()));
  askCurvesWith(askAside);
  addEventListener("popstate", load);
  setTheme(localStorage.getItem("scanmap-theme") ?? (matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light"));
  load();
}
