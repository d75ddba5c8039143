// What lies over a map and follows its camera: the areas' names, and the neighbourhood while k or r is moved.
import { byId, prefix } from "./state.js";

const LINGER_MS = 1800;
const LINE = 13;
const LEAST_ROOM = 24;
const MOST_LABELS = 150;
const asked = new Map(); // by address
const labels = new Map(); // by address: [x, y, the width there is room for, text, id, full name] for each area
let moving = null;
let lingering;

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(name);

export function labelsOf(address) {
  if (!asked.has(address)) {
    const all = fetch(prefix + address).then((response) => response.json());
    all.then((spots) => labels.set(address, spots) && redraw(), () => asked.delete(address));
    asked.set(address, all);
  }
  return asked.get(address);
}

export function clearOverlay(element) {
  const canvas = byId(`${element.id}-overlay`);
  canvas.width = element.clientWidth * devicePixelRatio;
  canvas.height = element.clientHeight * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  return pen;
}

function drawLabels(pen, all, first, toScreen, scale, element) {
  Object.assign(pen, { font: "11px system-ui, sans-serif", textAlign: "center", textBaseline: "middle" });
  const badges = element.figure.data.filter((trace) => trace.name === "numbers" && !trace.type.endsWith("map"));
  const taken = badges.flatMap((trace) => (trace.x ?? trace.lon).map((x, at) => [...toScreen(x, (trace.y ?? trace.lat)[at]), 22]));
  const roomy = all.filter((label) => label[2] * scale >= LEAST_ROOM);
  for (const [at, label] of [...first.map((place) => all[place]), ...roomy].entries()) {
    const [x, y] = toScreen(label[0], label[1]);
    const room = label[2] * scale * (at < first.length ? 1.3 : 0.9); // those in a cluster may spill over
    if (room < LEAST_ROOM || x < 0 || y < 0 || x > element.clientWidth || y > element.clientHeight) continue;
    const { width } = pen.measureText(label[3]);
    if (width > room || taken.some(([left, top, other]) => Math.abs(left - x) < (width + other) / 2 + 3 && Math.abs(top - y) < LINE + 2)) continue;
    if (taken.push([x, y, width]) > MOST_LABELS) return;
    Object.assign(pen, { fillStyle: colour("--paper"), globalAlpha: 0.75 }).fillRect(x - width / 2 - 1, y - LINE / 2, width + 2, LINE - 1);
    Object.assign(pen, { fillStyle: colour("--ink"), globalAlpha: 1 });
    pen.fillText(label[3], x, y);
  }
}

function drawReach(pen, { centre, reaches, unit }, toScreen, scale) {
  const value = Number(moving.querySelector("[role=slider]").getAttribute("aria-valuenow"));
  if (!centre || value === Number(moving.dataset.endless)) return false;
  const radius = moving.dataset.name.endsWith("k") ? reaches[Math.min(value, reaches.length) - 1] : value / unit;
  Object.assign(pen, { strokeStyle: colour("--accent"), fillStyle: `${colour("--accent")}22`, lineWidth: 2 });
  pen.setLineDash([2, 4]);
  pen.beginPath();
  pen.arc(...toScreen(...centre), Math.max(radius * scale, 3), 0, 2 * Math.PI);
  pen.fill();
  pen.stroke();
  return true;
}

export function drawOverlay(element, camera = element.camera) {
  element.camera = camera;
  const { meta } = element.figure.layout;
  const [middleX, middleY, width] = camera;
  const scale = element.clientWidth / width;
  const toScreen = (x, y) => [(x - middleX) * scale + element.clientWidth / 2, (middleY - y) * scale + element.clientHeight / 2];
  if (!asked.has(meta.labels)) labelsOf(meta.labels).catch(() => {}); // the next drawing tries again
  const pen = clearOverlay(element);
  if (labels.get(meta.labels)) drawLabels(pen, labels.get(meta.labels), meta.first ?? [], toScreen, scale, element);
  element.dataset.reach = Boolean(moving?.isConnected && moving.closest("section:has(.map), .explore")?.contains(element) && drawReach(pen, meta, toScreen, scale));
}

function redraw() {
  for (const element of document.querySelectorAll(".map")) if (element.camera && element.clientWidth) drawOverlay(element);
}

new MutationObserver((changes) => {
  const slider = changes.at(-1).target.closest(".slider");
  if (!/^(b_)?[kr]$/.test(slider?.dataset.name)) return;
  moving = slider;
  clearTimeout(lingering);
  lingering = setTimeout(() => {
    moving = null;
    redraw();
  }, LINGER_MS);
  redraw();
}).observe(document.body, { subtree: true, attributeFilter: ["aria-valuenow"] });
