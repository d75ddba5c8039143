// The areas of a large map, painted under Plotly's outlines. SVG is too slow for thousands, and WebGL needs a GPU.
// `MapFigure` describes a figure's `ground`.
import { labelsOf } from "./overlay.js";
import { announce, byId, prefix } from "./state.js";

const REACH_PIXELS = 8; // within which the pointer picks a dot
const outlines = new Map(); // by address
const prober = document.createElement("canvas").getContext("2d");

function asPath({ geometry: { type, coordinates } }) {
  const path = new Path2D();
  for (const ring of type === "Polygon" ? coordinates : coordinates.flat()) {
    ring.forEach(([x, y], at) => (at ? path.lineTo(x, y) : path.moveTo(x, y)));
  }
  return path;
}

function outlinesOf(address) {
  if (!outlines.has(address)) {
    const paths = fetch(prefix + address).then(async (response) => (await response.json()).features.map(asPath));
    outlines.set(address, paths);
    paths.catch(() => outlines.delete(address));
  }
  return outlines.get(address);
}

export async function loadGround(element, { ground, layout }) {
  const [spots, paths] = ground ? await Promise.all([labelsOf(layout.meta.labels), ground.shapes && outlinesOf(ground.shapes)]) : [];
  element.ground = ground && { ...ground, spots, paths };
  for (const [type, listener] of Object.entries({ mousemove: hover, mouseleave: hideTip, click })) element.addEventListener(type, listener);
}

function paintAreas(pen, { spots, paths, shades, colours, border, dot }, scale) {
  const byShade = colours.map(() => []);
  shades.forEach((shade, area) => byShade[shade].push(area));
  const side = dot / scale;
  for (const [shade, areas] of byShade.entries()) { // the highest on top
    pen.fillStyle = colours[shade];
    for (const area of areas) {
      if (paths) pen.fill(paths[area]);
      else pen.fillRect(spots[area][0] - side / 2, spots[area][1] - side / 2, side, side);
    }
  }
  Object.assign(pen, { strokeStyle: border, lineWidth: 0.4 / scale });
  for (const path of paths ?? []) pen.stroke(path);
}

function paintRims(pen, { spots, border, dot }, scale) {
  const side = (dot + 1.5) / scale;
  pen.fillStyle = border;
  for (const [x, y] of spots) pen.fillRect(x - side / 2, y - side / 2, side, side);
}

function paintLinks(pen, { spots, links }, scale) {
  Object.assign(pen, { strokeStyle: links.colour, lineWidth: 0.7 / scale });
  pen.beginPath();
  for (const [from, to] of links.pairs) {
    pen.moveTo(spots[from][0], spots[from][1]);
    pen.lineTo(spots[to][0], spots[to][1]);
  }
  pen.stroke();
}

function paintDiscs(pen, { spots, discs }, scale) {
  Object.assign(pen, { fillStyle: discs.colour, globalAlpha: 0.3 });
  discs.areas.forEach((area, at) => {
    pen.beginPath();
    pen.arc(spots[area][0], spots[area][1], discs.sizes[at] / 2 / scale, 0, 2 * Math.PI);
    pen.fill();
  });
}

export function paintGround(element, [x, y, width]) {
  const { ground, clientWidth, clientHeight } = element;
  const canvas = byId(`${element.id}-ground`);
  hideTip({ currentTarget: element });
  Object.assign(canvas, { hidden: !ground, width: clientWidth * devicePixelRatio, height: clientHeight * devicePixelRatio });
  if (!ground) return;
  const scale = clientWidth / width;
  const pen = canvas.getContext("2d");
  ground.toScreen = new DOMMatrix([scale, 0, 0, -scale, clientWidth / 2 - x * scale, clientHeight / 2 + y * scale]);
  ground.dot = Math.min(Math.max(0.6 * ground.spacing * scale, 2), 11);
  pen.setTransform(new DOMMatrix().scale(devicePixelRatio).multiply(ground.toScreen));
  if (ground.links && !ground.paths) paintLinks(pen, ground, scale);
  if (!ground.paths) paintRims(pen, ground, scale);
  paintAreas(pen, ground, scale);
  if (ground.links && ground.paths) paintLinks(pen, ground, scale);
  if (ground.discs) paintDiscs(pen, ground, scale);
}

function pointer(event) {
  const { left, top } = event.currentTarget.getBoundingClientRect();
  return { x: event.clientX - left, y: event.clientY - top };
}

function areaAt(event) {
  const { spots, paths, toScreen } = event.currentTarget.ground ?? {};
  if (!toScreen) return -1;
  const { x, y } = toScreen.inverse().transformPoint(pointer(event));
  if (paths) return paths.findIndex((path) => prober.isPointInPath(path, x, y));
  let [nearest, least] = [-1, (REACH_PIXELS / toScreen.a) ** 2];
  spots.forEach((spot, area) => {
    const square = (spot[0] - x) ** 2 + (spot[1] - y) ** 2;
    if (square < least) [nearest, least] = [area, square];
  });
  return nearest;
}

function hideTip({ currentTarget }) {
  byId(`${currentTarget.id}-tip`).hidden = true;
}

function hover(event) {
  const element = event.currentTarget;
  const area = event.buttons ? -1 : areaAt(event);
  if (area < 0) return hideTip(event);
  const { spots, details, told } = element.ground;
  const tip = byId(`${element.id}-tip`);
  const name = Object.assign(document.createElement("b"), { textContent: spots[area][5] });
  tip.replaceChildren(name, `\n${details[told[area]]}`);
  tip.hidden = false;
  const { x, y } = pointer(event);
  tip.style.left = `${x + tip.offsetWidth + 14 > element.clientWidth ? x - tip.offsetWidth - 10 : x + 14}px`;
  tip.style.top = `${Math.min(y, element.clientHeight - tip.offsetHeight)}px`;
}

function click(event) {
  const area = areaAt(event);
  if (area >= 0) announce("area", event.currentTarget.ground.spots[area][4]);
}
