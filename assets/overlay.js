// What lies over a map and follows its camera: borders, words, an inset, and the neighbourhood while k or r is moved.
import { fetched } from "./fetching.js";
import { colour, Lettering } from "./lettering.js";
import { byId, events } from "./state.js";

const LINGER_MS = 1800;
const INSET_UNDER_PIXELS = 44;
let movedSlider = null;
let lingerTimer;

export function clearOverlay(element) {
  const canvas = byId(`${element.id}-overlay`);
  canvas.width = element.clientWidth * devicePixelRatio;
  canvas.height = element.clientHeight * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  return pen;
}

function trace(pen, lines, toScreen) {
  pen.beginPath();
  for (const line of lines) line.forEach((point, at) => (at ? pen.lineTo(...toScreen(...point)) : pen.moveTo(...toScreen(...point))));
  return pen;
}

// The inset goes in the corner where it covers least of the map.
function insetFrame(element, labels, toScreen) {
  const side = Math.min(0.3 * element.clientWidth, 0.42 * element.clientHeight);
  const [right, bottom] = [element.clientWidth - side - 8, element.clientHeight - side - 8];
  const sample = labels.filter((_, at) => at % Math.ceil(labels.length / 300) === 0).map(([x, y]) => toScreen(x, y));
  const subject = toScreen(...element.figure.layout.meta.inset.subject);
  const covers = ([left, top], [x, y], margin = 0) => x > left - margin && x < left + side + margin && y > top - margin && y < top + side + margin;
  const cost = (corner) => sample.filter((point) => covers(corner, point)).length + 1000 * covers(corner, subject, 40);
  const [left, top] = [[right, 8], [8, 8], [8, bottom], [right - 40, bottom - 24]].sort((one, other) => cost(one) - cost(other))[0];
  return [left, top, left + side, top + side];
}

function drawInset(pen, { box, areas, members, outline }, labels, frame) {
  const [left, top, right] = frame;
  const side = right - left;
  const scale = side / (box[2] - box[0]);
  const toScreen = (x, y) => [left + (x - box[0]) * scale, top + (box[3] - y) * scale];
  const words = new Lettering(pen, toScreen, scale, frame);
  const border = colour("--no-data");
  pen.save();
  Object.assign(pen, { fillStyle: colour("--water") }).fillRect(left, top, side, side);
  pen.beginPath();
  pen.rect(left, top, side, side);
  pen.clip();
  for (const [area, fillStyle, rings] of areas) {
    if (!rings.length) words.dot(...toScreen(...labels[area]), 4, fillStyle, border);
    Object.assign(trace(pen, rings, toScreen), { fillStyle, strokeStyle: border, lineWidth: 0.5 }).fill();
    pen.stroke();
  }
  Object.assign(trace(pen, outline, toScreen), { strokeStyle: words.ink, lineWidth: 2 }).stroke();
  words.areas(members.map((area) => labels[area]), 2);
  pen.restore();
  Object.assign(pen, { strokeStyle: words.accent, lineWidth: 1.5 }).strokeRect(left, top, side, side);
}

function drawWords(pen, element, toScreen, scale) {
  const { labels: address, marks = [], pins = [], first = [], squares = [], inset, kind } = element.figure.layout.meta;
  const words = new Lettering(pen, toScreen, scale, [0, 0, element.clientWidth, element.clientHeight]);
  const labels = fetched(address) ?? [];
  const { borders = [], districts = [], towns = [] } = (kind !== "map" && labels.length && fetched(address.replace("labels", "landmarks"))) || {};
  Object.assign(trace(pen, borders, toScreen), { strokeStyle: `${words.faint}b0`, lineWidth: 1, lineJoin: "round" }).stroke();
  for (const [west, south, east, north, shade] of squares) {
    const [left, top] = toScreen(west, north);
    Object.assign(pen, { fillStyle: `${shade}88` }).fillRect(left, top, (east - west) * scale, (north - south) * scale);
  }
  const subject = inset && words.onScreen(inset.subject);
  const frame = inset && labels.length && Math.max(subject.width, subject.height) < INSET_UNDER_PIXELS && insetFrame(element, labels, toScreen);
  if (frame) words.take((frame[0] + frame[2]) / 2, (frame[1] + frame[3]) / 2, frame[2] - frame[0], frame[3] - frame[1]);
  words.pins(pins);
  const clusters = words.marks(marks);
  words.areas(first.map((area) => labels[area]).filter(Boolean), 1.4);
  words.taken.push(...clusters.filter(({ width }) => width < element.clientWidth / 3));
  words.towns(towns, districts.length > 11 ? 0.5 : 0);
  words.districts(districts);
  words.towns(towns, 0.5);
  words.otherAreas(labels);
  element.dataset.inset = Boolean(frame);
  if (!frame) return;
  const { x, y, width, height } = words.onScreen(inset.box);
  Object.assign(pen, { strokeStyle: words.accent, lineWidth: 1.5 }).strokeRect(x - width / 2, y - height / 2, width, height);
  drawInset(pen, inset, labels, frame);
}

// The radius that each of k and r allows round the centre. It is infinite for a slider that sets no limit.
function radii({ reaches, unit }) {
  const side = movedSlider.dataset.name.slice(0, -1);
  const [k, r] = ["k", "r"].map((name) => {
    const slider = document.querySelector(`.slider[data-name="${side}${name}"]:not(.dimmed)`);
    const value = Number(slider?.querySelector("[role=slider]").getAttribute("aria-valuenow"));
    return !slider || value === Number(slider.dataset.endless) ? Infinity : value;
  });
  return { k: k === Infinity ? k : reaches[Math.min(k, reaches.length) - 1], r: r / unit, most: k };
}

// Returns which of the two binds, or "" if neither does.
function drawReach(pen, meta, toScreen, scale) {
  if (!meta.centre) return "";
  const { k, r, most } = radii(meta);
  const radius = Math.min(k, r);
  if (radius === Infinity) return "";
  const [x, y] = toScreen(...meta.centre);
  const pixels = Math.max(radius * scale, 3);
  Object.assign(pen, { strokeStyle: colour("--accent"), fillStyle: `${colour("--accent")}22`, lineWidth: 2 });
  pen.setLineDash([2, 4]);
  pen.beginPath();
  pen.arc(x, y, pixels, 0, 2 * Math.PI);
  pen.fill();
  pen.stroke();
  const binds = k <= r ? "k" : "r";
  const inside = Math.min(meta.reaches.filter((reach) => reach <= radius).length, most);
  const areas = `${inside}${inside === meta.reaches.length && inside < meta.areas ? "+" : ""} area${inside === 1 ? "" : "s"}`;
  const words = `${binds} is the limit here: ${areas} within ${Number((radius * meta.unit).toPrecision(2))} ${meta.units}`;
  pen.setLineDash([]);
  Object.assign(pen, { font: "600 13px system-ui", textAlign: "center", textBaseline: "middle", fillStyle: colour("--accent") });
  const width = pen.measureText(words).width + 16;
  const middle = pen.canvas.clientWidth / 2;
  pen.fillRect(middle - width / 2, 6, width, 24);
  Object.assign(pen, { fillStyle: colour("--paper") }).fillText(words, middle, 19);
  return binds;
}

export function drawOverlay(element, camera = element.camera) {
  element.camera = camera;
  const [middleX, middleY, width] = camera;
  const { clientWidth, clientHeight } = element;
  const scale = clientWidth / width;
  const toScreen = (x, y) => [(x - middleX) * scale + clientWidth / 2, (middleY - y) * scale + clientHeight / 2];
  const pen = clearOverlay(element);
  drawWords(pen, element, toScreen, scale);
  const isItsSlider = movedSlider?.isConnected && movedSlider.closest("section:has(.map), .explore")?.contains(element);
  element.dataset.reach = isItsSlider ? drawReach(pen, element.figure.layout.meta, toScreen, scale) : "";
}

function redraw() {
  for (const element of document.querySelectorAll(".map")) if (element.camera && element.clientWidth) drawOverlay(element);
}

events.addEventListener("fetched", redraw);
events.addEventListener("sliding", ({ detail: slider }) => {
  if (!/^(b_)?[kr]$/.test(slider.dataset.name)) return;
  movedSlider = slider;
  clearTimeout(lingerTimer);
  lingerTimer = setTimeout(() => {
    movedSlider = null;
    redraw();
  }, LINGER_MS);
  redraw();
});
