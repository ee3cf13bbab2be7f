// The shapes that charts are made of. A point is [x, y] in pixels.

import { svg } from "./dom.js";
import { clamp } from "./scales.js";

// Browsers misdraw paths that reach very far off the screen.
const at = (point) => point.map((pixel) => clamp(pixel, -1e4, 1e4).toFixed(1)).join(" ");
const path = (className, pieces) => svg("path", { class: className, d: pieces.join("") });
const through = (points) => `M${points.map(at).join("L")}`;

export const dots = (className, points) => path(className, points.map((p) => `M${at(p)}h0`));
export const lines = (className, runs) => path(className, runs.map((run) => `${through(run)}h0`));
export const areas = (className, runs) => path(className, runs.map((run) => `${through(run)}Z`));
export const diamond = (point) => path("forecast solid", [`M${at(point)}m0-5l5 5l-5 5l-5-5Z`]);

export const rings = (points) => path("suspect", points.map((p) => `M${at(p)}m-3 0a3 3 0 1 0 0-.01`));
export const squares = (points) => path("shift", points.map((p) => `M${at(p)}m-3.5-3.5h7v7h-7Z`));

export function label(text, [x, y], anchor = "middle", className = "") {
  return svg("text", { x, y, "text-anchor": anchor, class: className }, text);
}

// A cross for each point, or an arrow at the edge for one that lies beyond the frame.
export function outliers(points, { left, right, top, bottom }) {
  return path("outlier", points.map(([x, y]) => {
    const pinned = at([clamp(x, left + 2, right - 2), clamp(y, top + 2, bottom - 2)]);
    if (y < top) return `M${pinned}m-4 5l4-5l4 5m-4-5v10`;
    if (y > bottom) return `M${pinned}m-4-5l4 5l4-5m-4 5v-10`;
    if (x < left) return `M${pinned}m5-4l-5 4l5 4m-5-4h10`;
    if (x > right) return `M${pinned}m-5-4l5 4l-5 4m5-4h-10`;
    return `M${pinned}m-3.5-3.5l7 7m0-7l-7 7`;
  }));
}

export function clipped({ left, right, top, bottom }, ...children) {
  const [width, height] = [right - left, bottom - top];
  const viewBox = `${left} ${top} ${width} ${height}`;
  return svg("svg", { x: left, y: top, width, height, viewBox }, ...children);
}

// The rows that have a value, in runs that a line may join.
export function runsOf(values, breaks) {
  const starts = new Set(breaks);
  const runs = [];
  values.forEach((value, row) => {
    if (value === null) return;
    if (starts.has(row) || runs.at(-1)?.at(-1) !== row - 1) runs.push([]);
    runs.at(-1).push(row);
  });
  return runs;
}

// The rows that have a value: those the filter used, and those it passed over.
export function byBelief(chart, values, blamed) {
  const rows = runsOf(values, []).flat();
  const passedOver = (row) => blamed?.[row] ?? ["outlier", "missing"].includes(chart.status[row]);
  return [rows.filter((row) => !passedOver(row)), rows.filter(passedOver)];
}
