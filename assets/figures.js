// Drawing a figure in its element, and again whenever that changes size.
import { drawMap } from "./map.js";
import { prefix } from "./state.js";
import { drawTimeline } from "./timeline.js";

// Plotly is the largest script by far, so the controls do not wait for it.
export const plotlyLoaded = new Promise((onload) => {
  document.head.append(Object.assign(document.createElement("script"), { src: `${prefix}plotly.js`, onload }));
});

const sizeOf = (element) => `${element.clientWidth} ${element.clientHeight}`;

async function drawChart(element, figure) {
  element.figure = figure;
  if (!figure) return Plotly.purge(element);
  if (!element.clientWidth) return; // in a hidden tab; drawn when it gets a size
  const layout = { ...figure.layout, width: element.clientWidth, height: element.clientHeight };
  await Plotly.react(element, figure.data, structuredClone(layout), { displayModeBar: false });
}

const resizing = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    if (!target.isConnected) {
      resizing.unobserve(target);
      Plotly.purge(target);
    } else if (target.figure && target.dataset.size !== sizeOf(target)) draw(target, target.figure);
  }
});

export function draw(element, figure) {
  element.dataset.size = sizeOf(element);
  resizing.observe(element);
  if (element.id === "timeline") return drawTimeline(element, figure);
  return element.classList.contains("map") ? drawMap(element, figure) : drawChart(element, figure);
}
