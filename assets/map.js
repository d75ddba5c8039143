// Drawing maps. One camera (centre, width and height, in the canvas's units) lives in the link and serves every map on the page.
import { fetchOnce } from "./fetching.js";
import { loadGround, paintGround } from "./ground.js";
import { clearOverlay, drawOverlay } from "./overlay.js";
import { announce, events, merge, prefix, remember, state } from "./state.js";
import { hideTip, showTip } from "./tip.js";

const WORLD_PIXELS = 512; // the width of the world at a tile map's zoom 0
const maps = () => [...document.querySelectorAll(".map")].filter((element) => element.figure);

function fitting([west, south, east, north], element, margin) {
  const width = Math.max(east - west, ((north - south) * element.clientWidth) / element.clientHeight) * margin;
  return [(west + east) / 2, (south + north) / 2, width || 1];
}

// On the Trace page the camera can be over a patient's home, so it stays out of the link.
const isPrivate = () => state.page === "trace";
let privateView; // undefined until the user moves the map
events.addEventListener("leaving", () => (privateView = undefined));
const savedView = () => (isPrivate() ? privateView : state.link.view);

function camera(element) {
  const { frame, start } = element.figure.layout.meta;
  const saved = (savedView() ?? "").split(",").map(Number);
  const [x, y, width, height = 0] = saved;
  const usable = saved.length >= 3 && saved.every((value) => Math.abs(value) < 60) && width > 0;
  if (!usable) return fitting((savedView() === undefined && start) || frame, element, 1.08);
  const wider = (height * element.clientWidth) / element.clientHeight;
  return [x, y, wider > 1.001 * width ? wider : width];
}

function layoutForCamera(element) {
  const { layout } = element.figure;
  const [x, y, width] = camera(element);
  const size = { width: element.clientWidth, height: element.clientHeight };
  const height = (width * size.height) / size.width;
  const across = [x - width / 2, x + width / 2];
  const up = [y - height / 2, y + height / 2];
  if (layout.meta.kind === "plane") {
    return { ...layout, ...size, xaxis: { visible: false, range: across }, yaxis: { visible: false, range: up } };
  }
  if (layout.meta.kind === "geo") {
    const geo = { visible: false, fitbounds: false, bgcolor: "rgba(0,0,0,0)", lonaxis: { range: across }, lataxis: { range: up } };
    return { ...layout, ...size, geo: { ...geo, center: { lon: x, lat: y }, projection: { type: "equirectangular", scale: 1, rotation: { lon: 0 } } } };
  }
  const [lon, lat, perX, perY] = layout.meta.earth;
  const zoom = Math.log2((360 * size.width) / (WORLD_PIXELS * width * perX));
  const { style } = layout.meta;
  return { ...layout, ...size, map: { style, center: { lon: lon + x * perX, lat: lat + y * perY }, zoom } };
}

function cameraAfterDrag(element) {
  const { meta, xaxis, yaxis, geo, map } = element.layout;
  const middle = ([low, high]) => (low + high) / 2;
  if (meta.kind === "plane") return [middle(xaxis.range), middle(yaxis.range), xaxis.range[1] - xaxis.range[0]];
  if (meta.kind === "geo") return [geo.center.lon, geo.center.lat, (geo.lonaxis.range[1] - geo.lonaxis.range[0]) / geo.projection.scale];
  const [lon, lat, perX, perY] = meta.earth;
  return [(map.center.lon - lon) / perX, (map.center.lat - lat) / perY, (360 * element.clientWidth) / (WORLD_PIXELS * 2 ** map.zoom * perX)];
}

function followDrag(element, moved) {
  clearOverlay(element);
  const [west, east, south, north] = ["xaxis.range[0]", "xaxis.range[1]", "yaxis.range[0]", "yaxis.range[1]"].map((end) => moved[end]);
  if (!element.ground || [west, east, south, north].includes(undefined)) return;
  cancelAnimationFrame(element.following);
  element.following = requestAnimationFrame(() => paintGround(element, [(west + east) / 2, (south + north) / 2, east - west]));
}

// Draws all that Plotly does not: the ground, the overlay and the scale bar.
function drawSurroundings(element) {
  cancelAnimationFrame(element.following);
  paintGround(element, camera(element));
  drawOverlay(element, camera(element));
  const bar = document.getElementById(`${element.id}-scale`);
  const { unit, units } = element.figure.layout.meta;
  bar.hidden = !unit;
  if (!unit) return;
  const perPixel = (camera(element)[2] * unit) / element.clientWidth;
  const power = 10 ** Math.floor(Math.log10(130 * perPixel));
  const length = power * [5, 2, 1].find((step) => step * power <= 130 * perPixel);
  bar.style.width = `${length / perPixel}px`;
  bar.textContent = `${Number(length.toPrecision(1))} ${units}`;
}

function moveTo(view, except) {
  const [first] = maps();
  const text = view && [...view, (view[2] * first.clientHeight) / first.clientWidth].map((value) => Number(value.toPrecision(5))).join(",");
  if (isPrivate()) privateView = text;
  else merge({ view: text });
  remember(true);
  for (const element of maps()) {
    if (element === except) drawSurroundings(element);
    else drawMap(element, element.figure);
  }
}

export function frameBounds(bounds, quietly) {
  const [element] = maps();
  if (!element || !bounds) return;
  const view = fitting(bounds, element, 1.8);
  view[2] = Math.max(view[2], fitting(element.figure.layout.meta.frame, element, 1)[2] / Math.sqrt(element.figure.layout.meta.areas / 16 + 1));
  moveTo(view, quietly ? element : null);
}

export function zoom(factor) {
  const [x, y, width] = maps().length ? camera(maps()[0]) : [];
  moveTo(factor && width ? [x, y, Math.min(width * factor, 50)] : null);
}

export function pan(right, up) {
  const [x, y, width] = camera(maps()[0]);
  moveTo([x + (right * width) / 8, y + (up * width) / 8, width]);
}

export async function drawMap(element, figure) {
  element.figure = figure;
  const key = JSON.stringify([figure, String(savedView()), element.dataset.size]);
  if (!element.clientWidth || !element.clientHeight || key === element.drawn) return;
  element.drawn = key;
  const data = figure.data.map((trace) => (trace.geojson ? { ...trace, geojson: prefix + trace.geojson } : trace));
  const config = { displayModeBar: false, scrollZoom: true, doubleClick: false, topojsonURL: `${prefix}topology/` };
  // Each drawing waits for the one before: Plotly fetches the shapes midway, and two at once would cross.
  element.drawing = Promise.resolve(element.drawing).then(async () => {
    if (element.drawn !== key) return;
    await loadGround(element, figure).catch(() => (element.drawn = element.ground = null));
    const drawn = Plotly.react(element, structuredClone(data), structuredClone(layoutForCamera(element)), config);
    if (figure.layout.meta.kind === "map") drawn.catch(() => announce("no streets"));
    else await drawn.catch(() => (element.drawn = null));
    drawSurroundings(element);
    for (const event of ["plotly_relayout", "plotly_relayouting", "plotly_click", "plotly_hover", "plotly_unhover"]) element.removeAllListeners?.(event);
    element.on?.("plotly_relayout", () => moveTo(cameraAfterDrag(element), element));
    element.on?.("plotly_relayouting", (moved) => followDrag(element, moved));
    element.on?.("plotly_click", async ({ points }) => announce("area", (await fetchOnce(figure.layout.meta.labels))[points[0].customdata]?.[4]));
    element.on?.("plotly_hover", ({ points, event }) => showTip(element, (element.pointedAt = points[0].customdata), event));
    element.on?.("plotly_unhover", () => {
      element.pointedAt = undefined;
      hideTip(element);
    });
  });
  return element.drawing;
}
