// The explorable map. frames.py and page.py describe its content.
import { Lettering } from "../../../assets/lettering.js";

const byId = (id) => document.getElementById(id);
const content = JSON.parse(byId("content").textContent);
const { frames, layers, outlines, labels, names, rows, counts } = content;
const SCALE = 100; // SVG units in one of the labels'
const PLAY_MS = frames.length > 20 ? 300 : 800;
const [MOST_LISTED, MOST_ZOOM, DRAG_PIXELS] = [6, 60, 6];
const PRINTED_PIXELS = [680, 510]; // the frame's size in page.css
const [HIDDEN, NO_MAP] = [-1, 255];

const bytes = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
const shades = layers.map((layer) => bytes(layer.shades));
const percents = content.percents && bytes(content.percents);
const areasWithData = shades[0].length / frames.length;
const map = byId("map");
const paths = [...byId("areas").children];
const positions = new Map(paths.map((path, area) => [path, area]));
const state = { frame: frames.length - 1, layer: content.layer, area: content.area, pointed: null, box: content.box };

function element(name, properties, ...children) {
  const created = Object.assign(document.createElement(name), properties);
  created.append(...children);
  return created;
}

function shape(name, attributes, ...children) {
  const created = document.createElementNS(map.namespaceURI, name);
  for (const [key, value] of Object.entries(attributes)) created.setAttribute(key, value);
  created.append(...children);
  return created;
}

// Figures

const cell = (area) => state.frame * areasWithData + rows[area];
const number = (value) => value.toLocaleString("en", value < 0.095 ? { maximumSignificantDigits: 1 } : { maximumFractionDigits: value < 9.95 ? 1 : 0 });

function chanceText(area) {
  const percent = percents[cell(area)];
  if (percent === NO_MAP) return "not known";
  const [least, most] = content.is_rough ? [10, 90] : [1, 99];
  if (percent > most) return `over ${most}%`;
  return percent < least ? `under ${least}%` : `${content.is_rough ? "about " : ""}${percent}%`;
}

// The periods of the week that ends on the date shown: the first, and the one after the last.
function week() {
  const stop = counts.dates.length - frames.length + state.frame + 1;
  return [Math.max(stop - counts.span, 0), stop];
}

function weekTotal(byArea, area) {
  const known = byArea?.[rows[area]].slice(...week()).filter((value) => value !== null) ?? [];
  return known.length ? known.reduce((sum, value) => sum + value) : null;
}

function countText(area) {
  const [low, high] = [weekTotal(counts.low, area), weekTotal(counts.high, area)];
  if (low === null) return "no report";
  if (low < 0) return "hidden";
  return high > low ? `${number(low)} to ${number(high)}` : number(low);
}

function figureLines(area) {
  if (rows[area] < 0) return ["No data."];
  if (!counts) return [`${content.noun}${frames[0].period && ", "}${frames[0].period}`, content.lines[rows[area]]];
  const [low, expected, whole] = [counts.low, counts.expected, counts.denominator].map((byArea) => weekTotal(byArea, area));
  const likely = (low + (weekTotal(counts.high, area) ?? low)) / 2;
  let cases = `${frames[state.frame].period}: ${countText(area)}`;
  if (low !== null && low >= 0) {
    cases += ` ${content.noun}`;
    if (whole) cases += ` in ${number(whole)} ${content.denominator} (${number((100 * likely) / whole)}%)`;
    if (expected) cases += `, where ${number(expected)} were expected`;
  }
  return [`Probability of a local outbreak: ${chanceText(area)}.`, `${cases}.`];
}

function drawCurve(area) {
  const [left, right, top, floor] = [34, 338, 18, 112];
  if (rows[area] < 0) return byId("curve").replaceChildren();
  const [low, expected] = [counts.low[rows[area]], counts.expected[rows[area]]];
  const likely = low.map((count, at) => (count + (counts.high?.[rows[area]][at] ?? count)) / 2);
  const highest = Math.ceil(Math.max(1, ...likely, ...expected));
  const step = (right - left) / low.length;
  const y = (value) => floor - ((floor - top) * value) / highest;
  const [first, stop] = week();
  const marks = low.map((count, at) => {
    const x = left + at * step;
    if (count === null || count === HIDDEN) return shape("text", { x: x + step / 2, y: floor - 1, "text-anchor": "middle" }, count === null ? "∘" : "×");
    const kind = at >= stop ? "later" : at >= first ? "now" : "bar";
    return shape("rect", { class: kind, x, y: y(likely[at]), width: 0.85 * step, height: floor - y(likely[at]) });
  });
  const line = expected.map((value, at) => (value === null ? "" : `${expected[at - 1] ? "L" : "M"}${left + (at + 0.42) * step} ${y(value)}`));
  const gaps = [low.includes(HIDDEN) && "× hidden", low.includes(null) && "∘ no report"].filter(Boolean);
  byId("curve").replaceChildren(
    ...marks,
    shape("path", { class: "expected", d: line.join("") }),
    shape("text", { x: left, y: 10 }, [`Bars: counts by ${counts.period}`, "line: expected", ...gaps].join("; ")),
    shape("text", { x: left - 4, y: top + 8, "text-anchor": "end" }, highest.toLocaleString("en", { notation: "compact" })),
    shape("text", { x: left - 4, y: floor, "text-anchor": "end" }, "0"),
    shape("text", { x: left, y: floor + 14 }, counts.dates[0]),
    shape("text", { x: right, y: floor + 14, "text-anchor": "end" }, counts.dates.at(-1)),
  );
}

function showArea() {
  const area = state.pointed ?? state.area;
  byId("chosen").setAttribute("d", paths[area].getAttribute("d"));
  byId("figures").replaceChildren(element("h2", {}, names[area]), figureLines(area).join("\n"));
  if (counts) drawCurve(area);
}

function choose(area) {
  Object.assign(state, { area, pointed: null });
  const [left, top, width, height] = state.box;
  const [x, y] = [SCALE * labels[area][0], -SCALE * labels[area][1]];
  if (x < left || x > left + width || y < top || y > top + height) moveTo(x, y, width);
  showArea();
}

// The map

function drawWords([width, height] = [map.clientWidth, map.clientHeight]) {
  const sharpness = Math.max(devicePixelRatio, 2);
  const pen = Object.assign(byId("words"), { width: sharpness * width, height: sharpness * height }).getContext("2d");
  pen.scale(sharpness, sharpness);
  const [left, top, across, down] = state.box;
  const scale = Math.min(width / across, height / down);
  const toScreen = (x, y) => [(SCALE * x - left - across / 2) * scale + width / 2, (-SCALE * y - top - down / 2) * scale + height / 2];
  const words = new Lettering(pen, toScreen, SCALE * scale, [0, 0, width, height]);
  const alarms = frames[state.frame].alarms.filter((alarm) => alarm.in_alarm).map((alarm, at) => ({ ...alarm, ...outlines[alarm.outline], text: at ? "" : alarm.text }));
  words.pins(content.pins);
  const outlined = words.marks(alarms);
  words.areas(alarms.flatMap((alarm) => alarm.areas).map((area) => labels[area]), 1.4);
  words.taken.push(...outlined.filter((box) => box.width < width / 3));
  words.districts(content.districts);
  words.towns(content.towns, 0.5);
  words.otherAreas(labels);
}

function moveTo(x, y, width) {
  const [left, top, wholeWidth, wholeHeight] = content.box;
  const across = Math.min(Math.max(width, wholeWidth / MOST_ZOOM), wholeWidth);
  const down = (across * wholeHeight) / wholeWidth;
  const within = (middle, start, size, whole) => Math.min(Math.max(middle - size / 2, start), start + whole - size);
  state.box = [within(x, left, across, wholeWidth), within(y, top, down, wholeHeight), across, down];
  map.setAttribute("viewBox", state.box.join(" "));
  map.classList.toggle("zoomed", across < wholeWidth);
  drawWords();
}

// Zooming in from the whole map goes towards the chosen area.
function zoom(factor) {
  const [left, top, width, height] = state.box;
  const [east, north] = labels[state.area];
  const middle = map.classList.contains("zoomed") ? [left + width / 2, top + height / 2] : [SCALE * east, -SCALE * north];
  moveTo(...middle, factor * width);
}

function zoomTo({ box: [west, south, east, north], areas }) {
  const width = 2.2 * SCALE * Math.max(east - west, ((north - south) * content.box[2]) / content.box[3]);
  moveTo((SCALE * (west + east)) / 2, (-SCALE * (south + north)) / 2, Math.max(width, content.box[2] / Math.sqrt(paths.length / 16)));
  if (!areas.includes(state.area)) choose(areas[0]);
}

const link = (text, onclick) => element("button", { type: "button", onclick }, text);

function listAlarms() {
  const items = frames[state.frame].alarms.map((alarm) => {
    const status = alarm.since ? `, ${alarm.in_alarm ? "in alarm" : "followed"} since ${alarm.since}` : "";
    const name = `${alarm.number === "•" ? "" : `${alarm.number}. `}${alarm.text}`;
    return element("li", {}, link(name, () => zoomTo(outlines[alarm.outline])), status);
  });
  byId("alarms").replaceChildren(...(items.length ? items : [element("li", {}, "None.")]));
}

function listHighest() {
  const excess = (area) => weekTotal(counts.low, area) - (state.layer ? 0 : weekTotal(counts.expected, area));
  const areas = [...rows.keys()].filter((area) => rows[area] >= 0).map((area) => [area, shades[state.layer][cell(area)], excess(area)]);
  const highest = areas.sort((one, other) => other[1] - one[1] || other[2] - one[2]).slice(0, MOST_LISTED);
  const row = ([area]) => {
    const expected = weekTotal(counts.expected, area);
    const cells = [link(names[area], () => choose(area)), countText(area), expected ? number(expected) : "–", chanceText(area)];
    return element("tr", {}, ...cells.map((inside) => element("td", {}, inside)));
  };
  byId("highest-title").textContent = `The highest, ${frames[state.frame].period}`;
  byId("highest").replaceChildren(...highest.map(row));
}

function showDate() {
  const { date, alarms } = frames[state.frame];
  const { colours } = layers[state.layer];
  byId("date").textContent = date;
  byId("slider")?.setAttribute("aria-valuetext", date);
  paths.forEach((path, area) => path.setAttribute("fill", colours[rows[area] < 0 ? 0 : shades[state.layer][cell(area)]]));
  byId("outlines").replaceChildren(...alarms.map((alarm) => shape("path", { class: alarm.in_alarm ? "alarm" : "followed", d: outlines[alarm.outline].path })));
  drawWords();
  listAlarms();
  if (counts) listHighest();
  showArea();
}

function showLayer(chosen) {
  state.layer = chosen;
  const { title, ticks, colours } = layers[chosen];
  byId("scale-title").textContent = title;
  byId("ramp").style.background = `linear-gradient(to right, ${colours.slice(1)})`;
  byId("ticks").replaceChildren(...ticks.map((tick) => element("span", {}, tick)));
  [...(byId("layers")?.children ?? [])].forEach((button, at) => button.setAttribute("aria-pressed", at === chosen));
  showDate();
}

// Controls

function listenToDates(slider, play) {
  let timer = null;
  const goTo = (frame) => {
    slider.value = state.frame = frame;
    showDate();
  };
  const pause = () => {
    clearInterval(timer);
    timer = null;
    play.textContent = "Play";
    byId("figures").setAttribute("aria-live", "polite");
  };
  slider.addEventListener("input", () => {
    pause();
    goTo(Number(slider.value));
  });
  play.addEventListener("click", () => {
    if (timer) return pause();
    if (state.frame === frames.length - 1) goTo(0);
    play.textContent = "Pause";
    byId("figures").setAttribute("aria-live", "off");
    timer = setInterval(() => (state.frame < frames.length - 1 ? goTo(state.frame + 1) : pause()), PLAY_MS);
  });
  slider.value = state.frame; // a browser may bring back the position from before a reload
}

// The nearest area in a direction. One that lies to the side counts as further off.
function neighbour([right, up]) {
  const [fromX, fromY] = labels[state.area];
  const distance = ([x, y]) => {
    const [along, aside] = [right * (x - fromX) + up * (y - fromY), Math.abs(up * (x - fromX) - right * (y - fromY))];
    return along > 0 ? along + 2 * aside : Infinity;
  };
  return labels.reduce((best, label, area) => (distance(label) < distance(labels[best]) ? area : best), state.area);
}

function listenToTheMap() {
  const pointers = new Map();
  let dragged = 0;
  const gap = () => Math.hypot(...[0, 1].map((axis) => [...pointers.values()].reduce((one, other) => one[axis] - other[axis])));
  map.addEventListener("pointerdown", (event) => {
    pointers.set(event.pointerId, [event.clientX, event.clientY]);
    dragged = 0;
  });
  map.addEventListener("pointermove", (event) => {
    const before = pointers.get(event.pointerId);
    if (!before) {
      state.pointed = positions.get(event.target) ?? null;
      return showArea();
    }
    const gapBefore = pointers.size === 2 ? gap() : 1;
    pointers.set(event.pointerId, [event.clientX, event.clientY]);
    const [left, top, width, height] = state.box;
    const perPixel = Math.max(width / map.clientWidth, height / map.clientHeight) / pointers.size;
    const [right, down] = [event.clientX - before[0], event.clientY - before[1]];
    dragged += Math.hypot(right, down);
    moveTo(left + width / 2 - right * perPixel, top + height / 2 - down * perPixel, (width * gapBefore) / (pointers.size === 2 ? gap() || 1 : 1));
  });
  map.addEventListener("pointerup", (event) => {
    if (dragged < DRAG_PIXELS && positions.has(event.target)) choose(positions.get(event.target));
    pointers.delete(event.pointerId);
  });
  map.addEventListener("pointerleave", (event) => {
    pointers.delete(event.pointerId);
    state.pointed = null;
    showArea();
  });
  map.addEventListener("keydown", (event) => {
    const way = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key];
    const factor = { "+": 0.6, "=": 0.6, "-": 1 / 0.6 }[event.key];
    if (event.ctrlKey || event.metaKey || !(way || factor)) return;
    event.preventDefault();
    if (way) choose(neighbour(way));
    else zoom(factor);
  });
}

function find({ target }) {
  const wanted = target.value.trim().toLowerCase();
  const area = wanted ? names.findIndex((name) => name.toLowerCase().includes(wanted)) : -1;
  if (area >= 0) choose(area);
  else if (wanted) byId("figures").replaceChildren(`Nothing matches “${target.value}”.`);
}

document.body.classList.add("running");
if (frames.length > 1) listenToDates(byId("slider"), byId("play"));
listenToTheMap();
byId("names").append(...names.slice(0, 5000).map((value) => element("option", { value })));
byId("find").addEventListener("input", find);
for (const [id, factor] of Object.entries({ in: 0.6, out: 1 / 0.6, whole: Infinity })) byId(id).addEventListener("click", () => zoom(factor));
[...(byId("layers")?.children ?? [])].forEach((button, at) => button.addEventListener("click", () => showLayer(at)));
let isPrinting = false;
new ResizeObserver(() => isPrinting || drawWords()).observe(byId("frame"));
for (const [event, size] of [["beforeprint", PRINTED_PIXELS], ["afterprint", undefined]]) {
  addEventListener(event, () => {
    isPrinting = Boolean(size);
    drawWords(size);
  });
}
showLayer(state.layer);
