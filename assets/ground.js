// The areas of a large map, painted under Plotly's outlines. SVG is too slow for thousands, and WebGL needs a GPU.
// `MapFigure` describes a figure's `ground`.
import { fetchOnce } from "./fetching.js";
import { announce, byId, prefix } from "./state.js";
import { hideTip, showTip } from "./tip.js";

const REACH_PIXELS = 8; // within which the pointer picks a dot
const outlines = new Map(); // by address
const hitTester = document.createElement("canvas").getContext("2d");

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
  const [spots, paths] = ground ? await Promise.all([fetchOnce(layout.meta.labels), ground.shapes && outlinesOf(ground.shapes)]) : [];
  element.ground = ground && { ...ground, spots, paths };
  for (const [type, listener] of Object.entries({ mousemove: hover, mouseleave: leave, click })) element.addEventListener(type, listener);
}

function paintShapes(pen, { paths, shades, colours, border }, scale) {
  paths.forEach((path, area) => Object.assign(pen, { fillStyle: colours[shades[area]] }).fill(path));
  Object.assign(pen, { strokeStyle: border, lineWidth: 0.4 / scale });
  for (const path of paths) pen.stroke(path);
}

const asPixel = (colour) => new Uint32Array(Uint8Array.from(`${colour.slice(1)}ff`.match(/../g), (pair) => parseInt(pair, 16)).buffer)[0];

function discOffsets(radius, stride) {
  const steps = Array.from({ length: 2 * Math.ceil(radius) + 1 }, (_, at) => at - Math.ceil(radius));
  return steps.flatMap((y) => steps.filter((x) => Math.hypot(x, y) <= radius).map((x) => y * stride + x));
}

// Paints pixel by pixel, which is many times as fast as a call for each dot.
function paintDots(pen, { spots, shades, colours, border, spacing }) {
  const { a, d, e, f } = pen.getTransform();
  const radius = Math.min(Math.max(0.3 * spacing * a, devicePixelRatio), 5.5 * devicePixelRatio);
  const margin = 2 * Math.ceil(radius) + 4; // so that no dot runs over an edge
  const image = new ImageData(pen.canvas.width + 2 * margin, pen.canvas.height + 2 * margin);
  const pixels = new Uint32Array(image.data.buffer);
  const byShade = colours.map(() => []);
  spots.forEach((spot, area) => {
    const x = Math.round(spot[0] * a + e) + margin;
    const y = Math.round(spot[1] * d + f) + margin;
    if (Math.min(x, y, image.width - x, image.height - y) > margin / 2) byShade[shades[area]].push(y * image.width + x);
  });
  const stamp = (centres, offsets, pixel) => {
    for (const centre of centres) for (let at = 0; at < offsets.length; at++) pixels[centre + offsets[at]] = pixel;
  };
  const [rim, disc] = [radius + 1, radius].map((size) => discOffsets(size, image.width));
  for (const centres of byShade) stamp(centres, rim, asPixel(border));
  byShade.forEach((centres, shade) => stamp(centres, disc, asPixel(colours[shade]))); // the highest on top
  pen.putImageData(image, -margin, -margin);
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
  hideTip(element);
  Object.assign(canvas, { hidden: !ground, width: clientWidth * devicePixelRatio, height: clientHeight * devicePixelRatio });
  if (!ground) return;
  const scale = clientWidth / width;
  const pen = canvas.getContext("2d");
  ground.toScreen = new DOMMatrix([scale, 0, 0, -scale, clientWidth / 2 - x * scale, clientHeight / 2 + y * scale]);
  pen.setTransform(new DOMMatrix().scale(devicePixelRatio).multiply(ground.toScreen));
  (ground.paths ? paintShapes : paintDots)(pen, ground, scale);
  if (!ground.paths) pen.globalCompositeOperation = "destination-over"; // links go under dots
  if (ground.links) paintLinks(pen, ground, scale);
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
  if (paths) return paths.findIndex((path) => hitTester.isPointInPath(path, x, y));
  let [nearest, least] = [-1, (REACH_PIXELS / toScreen.a) ** 2];
  spots.forEach((spot, area) => {
    const square = (spot[0] - x) ** 2 + (spot[1] - y) ** 2;
    if (square < least) [nearest, least] = [area, square];
  });
  return nearest;
}

const leave = ({ currentTarget }) => hideTip(currentTarget);

function hover(event) {
  const element = event.currentTarget;
  const area = event.buttons ? -1 : element.ground ? areaAt(event) : (element.pointedAt ?? -1);
  if (area < 0) hideTip(element);
  else showTip(element, area, event);
}

function click(event) {
  const area = areaAt(event);
  if (area >= 0) announce("area", event.currentTarget.ground.spots[area][4]);
}
