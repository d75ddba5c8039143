// The timeline: cases against usual, a bar for each episode, and the date as a cursor that can be dragged.
// dashboard/figures/timeline.py describes its figure. The period that it shows lives in the link.
import { announce, byId, merge, remember, state } from "./state.js";

const [LEFT, RIGHT, TOP, BOTTOM] = [40, 34, 17, 16];
const [TALLEST_LANE, ALL_LANES] = [9, 44];
const FEWEST_STEPS = 14;
const TICK_ROOM = 72;
const SCRUB_PAUSE_MS = 160;

function node(name, attributes, ...children) {
  const created = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) created.setAttribute(key, value);
  created.append(...children);
  return created;
}

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const figures = (value) => value.toLocaleString("en", { maximumFractionDigits: Math.abs(value) < 10 ? 1 : 0 });

function dateName(at, step, parts = { day: "numeric", month: "short", year: "numeric" }) {
  if (step === "step") return `Step ${at + 1}`;
  return new Date(state.dates[at]).toLocaleDateString("en-GB", { ...parts, timeZone: "UTC" }).replace("Sept", "Sep");
}

// The first step shown, and the one after the last. With `followsCursor`, the period moves to keep the cursor in view.
function period({ cursor }, followsCursor) {
  const all = state.dates.length;
  const [first, last] = (state.link.period ?? "").split(",").map((date) => state.dates.indexOf(date));
  if (!(first >= 0 && last > first)) return [0, all];
  const size = last + 1 - first;
  const start = followsCursor && (cursor < first || cursor > last) ? clamp(cursor - (size >> 1), 0, all - size) : first;
  return [start, start + size];
}

function setPeriod(start, stop) {
  const isAll = stop - start >= state.dates.length;
  merge({ period: isAll ? null : `${state.dates[start]},${state.dates[stop - 1]}` });
  remember(true);
}

export function zoomPeriod(factor, around) {
  const element = byId("timeline");
  if (!element?.figure) return;
  const all = state.dates.length;
  const [start, stop] = period(element.figure);
  const size = factor ? Math.min(Math.max(Math.round((stop - start) * factor), FEWEST_STEPS), all) : all;
  const share = around === undefined ? 0.5 : (around - start) / (stop - start);
  const first = clamp(Math.round((around ?? element.figure.cursor) - share * size), 0, all - size);
  setPeriod(first, first + size);
  paint(element);
}

// Steps that begin a year, a month or a week: the finest of those that there is room for.
function ticks(start, stop, width, step) {
  const steps = Array.from({ length: stop - start }, (_, at) => start + at);
  const begin = (length) => steps.filter((at) => at && state.dates[at].slice(0, length) !== state.dates[at - 1].slice(0, length));
  const most = Math.max(width / TICK_ROOM, 1);
  const thinned = (candidates, strides) => candidates.filter((_, at) => at % (strides.find((every) => candidates.length / every <= most) ?? Math.ceil(candidates.length / most)) === 0);
  const [years, months] = [begin(4), begin(7)];
  if (step !== "step" && years.length > 4) return [thinned(years, [1, 2, 5]), { year: "numeric" }];
  if (step !== "step" && months.length > 3) return [thinned(months, [1, 2, 3, 6]), { month: "short", year: "numeric" }];
  return [thinned(steps, [1, 2, 7, 14]), { day: "numeric", month: "short" }];
}

// An SVG path that is flat across each step, and broken where there is no value.
function stairs(values, start, stop, x, y, floor) {
  let path = "";
  for (let at = start; at < stop; at++) {
    if ((values[at] ?? null) === null) continue;
    const height = y(values[at]).toFixed(1);
    const [opens, closes] = [at === start || values[at - 1] === null, at === stop - 1 || (values[at + 1] ?? null) === null];
    if (opens) path += `M${x(at).toFixed(1)} ${floor ?? height}`;
    path += `V${height}H${x(at + 1).toFixed(1)}`;
    if (closes && floor) path += `V${floor}Z`;
  }
  return path;
}

function line(values, start, stop, x, y) {
  const known = (at) => at >= start && (values[at] ?? null) !== null;
  const points = values.slice(start, stop).map((value, at) => value === null ? "" : `${known(start + at - 1) ? "L" : "M"}${x(start + at + 0.5).toFixed(1)} ${y(value).toFixed(1)}`);
  return points.join("");
}

// The top of the axis. One huge batch would flatten all other steps, so it is cut off.
function topOf(values) {
  const sorted = values.filter((value) => value !== null).sort((one, other) => other - one);
  const top = Math.min(sorted[0] ?? 1, 1.6 * (sorted[Math.floor(sorted.length / 100)] || Infinity)) || 1;
  const unit = 10 ** Math.floor(Math.log10(top)) / 2;
  return Math.ceil(top / unit) * unit;
}

function episodeBars({ bars, selected, cursor, step }, start, stop, x, top, lane) {
  const shown = bars.filter((bar) => bar.last >= start && bar.first < stop);
  const nearest = [shown.findLast((bar) => bar.last < cursor), shown.find((bar) => bar.first > cursor)];
  return shown.map((bar) => {
    const left = x(Math.max(bar.first, start));
    const words = `${bar.label}, ${dateName(bar.first, step)}${bar.last > bar.first ? ` to ${dateName(bar.last, step)}` : ""}`;
    const isNear = nearest.includes(bar) || (bar.first <= cursor && cursor <= bar.last); // the others would be hundreds of tab stops
    const kinds = ["episode", bar.in_alarm ? "" : "calm", selected.includes(bar.select) ? "selected" : ""];
    const size = { x: left, y: top + bar.lane * lane, width: Math.max(x(Math.min(bar.last + 1, stop)) - left - 1, 4), height: Math.max(lane - 2, 1.5) };
    const shape = node("rect", { ...size, rx: 2, class: kinds.join(" "), role: "button", "aria-label": words, tabindex: isNear ? 0 : -1 });
    return Object.assign(shape, { bar, words });
  });
}

function scoreLines({ score }, start, stop, x, floor, width) {
  const [scores, thresholds] = [score.values, score.thresholds].map((values) => values.slice(start, stop));
  const top = Math.min(topOf([...scores, ...thresholds]), thresholds.some(Boolean) ? 3 * topOf(thresholds) : Infinity);
  const y = (value) => floor - (floor - TOP) * clamp(value / top, 0, 1);
  return [
    node("path", { class: "score", d: line(score.values, start, stop, x, y) }),
    node("path", { class: "score threshold", d: line(score.thresholds, start, stop, x, y) }),
    node("text", { class: "score-text", x: width - RIGHT + 4, y: TOP + 8 }, figures(top)),
  ];
}

function key({ title, usual, bars, score, hidden, bars_are: barsAre }) {
  const entry = (kind, sign, words) => node("tspan", { dx: 12 }, node("tspan", { class: kind }, sign), ` ${words}`);
  const entries = [node("tspan", { class: "cases-text" }, "▇"), node("tspan", { class: "title" }, ` ${title}`)];
  if (usual.some((value) => value !== null)) entries.push(entry("title", "—", "Usual"));
  if (bars.length) entries.push(entry("episode-text", "▬", barsAre));
  if (hidden.length) entries.push(entry("", "·", "Hidden"));
  if (score) entries.push(entry("score-text", "—", `${score.name}, and its threshold dotted`));
  return node("text", { x: LEFT, y: 11 }, ...entries);
}

function paint(element) {
  const { figure, clientWidth: width, clientHeight: height } = element;
  const [start, stop] = period(figure);
  const x = (at) => LEFT + ((at - start) * (width - LEFT - RIGHT)) / (stop - start);
  const lanes = Math.max(0, ...figure.bars.filter((bar) => bar.last >= start && bar.first < stop).map((bar) => bar.lane + 1));
  const lane = Math.min(TALLEST_LANE, ALL_LANES / lanes);
  const floor = height - BOTTOM - lanes * lane - 3;
  const top = topOf([...figure.observed.slice(start, stop), ...figure.usual.slice(start, stop)]);
  const y = (value) => floor - (floor - TOP) * clamp(value / top, 0, 1);
  const [marked, parts] = ticks(start, stop, width, figure.step);
  const veil = (from, to) => node("rect", { class: "veil", x: x(from), y: TOP, width: Math.max(x(to) - x(from), 0), height: floor - TOP });
  const outside = figure.searched_from === undefined ? [] : [veil(start, Math.min(figure.searched_from, stop)), veil(Math.max(figure.cursor + 1, start), stop)];
  const cursor = node("g", { class: "cursor" }, node("path", { d: `M0 ${TOP}V${height - BOTTOM}` }), node("circle", { cy: TOP + 3, r: 4.5 }));
  const hidden = figure.hidden.filter((at) => at >= start && at < stop).map((at) => `M${x(at + 0.5).toFixed(1)} ${floor - 2}h0`);
  element.moveCursor = (at) => cursor.setAttribute("transform", `translate(${at >= start && at < stop ? x(at + 0.5) : -20})`);
  element.stepAt = (event) => clamp(Math.floor(start + ((event.clientX - element.getBoundingClientRect().left - LEFT) * (stop - start)) / (width - LEFT - RIGHT)), start, stop - 1);
  element.moveCursor(element.dragged ?? figure.cursor);
  element.tip ??= Object.assign(document.createElement("div"), { className: "tip", hidden: true });
  const picture = node(
    "svg",
    { width, height },
    node("path", { class: "grid", d: `M${LEFT} ${TOP}H${width - RIGHT}M${LEFT} ${floor}H${width - RIGHT}${marked.map((at) => `M${x(at)} ${TOP}V${height - BOTTOM + 3}`).join("")}` }),
    node("path", { class: "cases", d: stairs(figure.observed, start, stop, x, y, floor) }),
    node("path", { class: "usual", d: line(figure.usual, start, stop, x, y) }),
    node("path", { class: "hidden-counts", d: hidden.join("") }),
    ...(figure.score ? scoreLines(figure, start, stop, x, floor, width) : []),
    ...outside,
    ...[[top, TOP + 8], [0, floor]].map(([value, at]) => node("text", { x: LEFT - 4, y: at, "text-anchor": "end" }, value.toLocaleString("en", { notation: "compact" }))),
    ...marked.map((at) => node("text", { x: x(at), y: height - 3, "text-anchor": "middle" }, dateName(at, figure.step, parts))),
    key(figure),
    ...episodeBars(figure, start, stop, x, floor + 4, lane),
    cursor,
  );
  element.replaceChildren(picture, element.tip);
}

function explain(element, event) {
  const { figure, tip } = element;
  const at = element.stepAt(event);
  const [observed, usual, score] = [figure.observed, figure.usual, figure.score?.values].map((values) => values?.[at] ?? null);
  const count = figure.told ? (figure.told[at] ?? dateName(at, figure.step)) : `${dateName(at, figure.step)}: ${observed === null ? "no report" : figures(observed)}`;
  const more = [usual !== null && `, usual ${figures(usual)}`, score !== null && `; ${figure.score.name.toLowerCase()} ${figures(score)}`];
  tip.textContent = event.target.words ?? `${count}${more.filter(Boolean).join("")}`;
  tip.hidden = false;
  const across = event.clientX - element.getBoundingClientRect().left;
  Object.assign(tip.style, { top: "-24px", left: `${clamp(across - tip.offsetWidth / 2, 0, element.clientWidth - tip.offsetWidth)}px` });
}

function openBar({ select, first, last, keeps_the_date: keepsTheDate }, at) {
  announce("episode bar", { select, date: keepsTheDate ? null : state.dates[clamp(at, first, last)] });
}

function listen(element) {
  let scrubTimer;
  const goTo = (at) => at !== element.figure.cursor && announce("date", state.dates[at]);
  const drag = (event) => {
    element.moveCursor((element.dragged = element.stepAt(event)));
    clearTimeout(scrubTimer);
    scrubTimer = setTimeout(() => goTo(element.dragged), SCRUB_PAUSE_MS);
  };
  const listeners = {
    pointerdown(event) {
      if (event.button) return;
      if (event.target.bar) return openBar(event.target.bar, element.stepAt(event));
      element.setPointerCapture(event.pointerId);
      drag(event);
    },
    pointermove(event) {
      if (element.dragged !== undefined) drag(event);
      explain(element, event);
    },
    lostpointercapture() {
      clearTimeout(scrubTimer);
      goTo(element.dragged);
      element.dragged = undefined;
    },
    pointerleave: () => (element.tip.hidden = true),
    keydown: (event) => ["Enter", " "].includes(event.key) && event.target.bar && openBar(event.target.bar, element.figure.cursor),
    wheel(event) {
      event.preventDefault();
      zoomPeriod(event.deltaY > 0 ? 1.25 : 0.8, element.stepAt(event));
    },
  };
  for (const [type, listener] of Object.entries(listeners)) element.addEventListener(type, listener, { passive: false });
}

export function drawTimeline(element, figure) {
  const hasMoved = element.figure && element.figure.cursor !== figure.cursor;
  element.figure = figure;
  if (!element.clientWidth) return;
  if (!element.stepAt) listen(element);
  if (hasMoved && state.link.period) setPeriod(...period(figure, true));
  paint(element);
}
