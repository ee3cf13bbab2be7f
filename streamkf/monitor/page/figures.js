// Lays out one key's figures, and reads out the moment that is chosen in them.
//
// A figure has a `title`, a `height`, its `shapes`, and functions of a place in the chart: its
// `distance` from a pointer, its `cursor` shape, and its `readout` of [name, label, text].
// It may have `flags`, a `hint`, and something to say `about` itself.

import { byId, html, oneTabStop, reconcile, setBadge, setText, svg } from "./dom.js";
import { fillAbout } from "./key.js";
import { Moment } from "./moment.js";
import { nisFigure, quantityFigure, timeAxis } from "./timeline.js";
import { trackFigure } from "./track.js";
import { FLAGS, counted, when } from "./words.js";

const container = byId("figures");
const markStop = oneTabStop(container, "figure > svg");
const moment = new Moment();
let latest = null; // the chart that waits while a moment is held
let drawnWidth = 0;

export function showChart(chart, isAnotherKey, isReshaped) {
  const furthest = chart?.panels.map(({ ahead }) => ahead.x).sort((a, b) => b.length - a.length);
  const future = (furthest?.[0] ?? [chart?.due.at(-1)]).filter(Number.isFinite);
  latest = chart && { ...chart, places: [...chart.x, ...future] };
  if (isAnotherKey || !chart || (isReshaped && !moment.isIn(chart))) moment.release();
  if (!moment.isHeld || isReshaped) draw(latest);
}

function draw(chart) {
  moment.chart = chart;
  drawnWidth = container.clientWidth;
  const figures = chart && drawnWidth ? layOut(chart, drawnWidth) : [];
  reconcile(container, figures, (figure) => figures.indexOf(figure), createNode, (node, figure) => {
    const [caption, , drawing, about, hint] = node.children;
    node.figure = figure;
    setText(caption.firstChild, figure.title);
    setText(hint, figure.hint ?? "");
    fillAbout(about, figure.about ?? {}, chart.sourceKeys);
    drawing.setAttribute("height", figure.height);
    drawing.setAttribute("aria-label", `Moment in the chart of ${figure.title}`);
    drawing.setAttribute("aria-valuemax", chart.places.length - 1);
    drawing.firstChild.replaceChildren(...figure.shapes);
  });
  markStop();
  fillAbout(byId("about"), chart ?? {}, chart?.sourceKeys);
  for (const entry of byId("legend").children) {
    entry.hidden = !container.querySelector(`path.${entry.className}:not([d=""])`);
  }
  byId("stepper").hidden = !chart;
  setText(byId("extent"), chart ? `${counted(chart.x.length, "record")} since ${when(chart, chart.x[0])}.` : "");
  if (chart) readOut();
}

function layOut(chart, width) {
  const axis = timeAxis(chart, width);
  const alone = chart.panels.length === 1 && !chart.track;
  const tall = Math.round(Math.min(340, Math.max(230, 0.42 * width)));
  return [
    ...(chart.track ? [trackFigure(chart, width, tall + 20)] : []),
    ...chart.panels.map((panel) => quantityFigure(chart, panel, axis, alone ? tall : 170)),
    nisFigure(chart, axis),
  ];
}

function createNode() {
  const drawing = svg("svg", { width: "100%", role: "slider" }, svg("g", {}), svg("g", {}));
  const caption = html("figcaption", "", html("h3"), html("span", "badge"), html("time", "note"));
  const below = [html("ul", "about note"), html("p", "note")];
  const node = html("figure", "", caption, html("dl", "readout"), drawing, ...below);
  const nearest = ({ clientX, clientY }) => {
    const { left, top } = drawing.getBoundingClientRect();
    const pointer = [clientX - left, clientY - top];
    const distances = moment.chart.places.map((_, place) => node.figure.distance(place, pointer));
    return distances.lastIndexOf(Math.min(...distances));
  };
  drawing.addEventListener("click", (event) => choose(nearest(event), true));
  drawing.addEventListener("pointermove", (event) => {
    const drags = event.buttons > 0 && event.pointerType === "mouse"; // a finger may be scrolling
    if (drags || !moment.isHeld) choose(nearest(event), moment.isHeld);
  });
  drawing.addEventListener("pointerleave", () => moment.isHeld || resume());
  drawing.addEventListener("keydown", (event) => {
    const [{ place, newest }, step] = [moment, event.shiftKey ? 10 : 1];
    const next = { ArrowLeft: place - step, ArrowRight: place + step, Home: 0, End: newest }[event.key];
    if (next === undefined || event.altKey) return;
    event.preventDefault();
    choose(next, true);
  });
  return node;
}

function choose(place, isHeld) {
  moment.choose(place, isHeld);
  readOut();
}

function resume() {
  moment.release();
  draw(latest);
}

function readOut() {
  const { chart, isChosen, isHeld } = moment;
  for (const node of container.children) {
    const place = isChosen ? moment.place : moment.newestOf(node.figure.flags);
    const time = when(chart, chart.places[place]);
    const [{ children: [, badge, stamp] }, readout, drawing] = node.children;
    const parts = node.figure.readout(place);
    const create = ([name]) => html("div", name.split(":")[0], html("dt"), html("dd"));
    reconcile(readout, parts, ([name]) => name, create, (part, [, label, text]) => {
      setText(part.firstChild, label);
      setText(part.lastChild, text);
    });
    const flag = node.figure.flags?.[place];
    setBadge(badge, flag ?? "", FLAGS[flag]?.[0] ?? "");
    badge.title = FLAGS[flag]?.[1] ?? "";
    setText(stamp, time);
    const said = parts.map(([, label, text]) => `${label} ${text}`);
    drawing.setAttribute("aria-valuenow", place);
    drawing.setAttribute("aria-valuetext", [time, ...said, flag ?? []].flat().join(", "));
    drawing.lastChild.replaceChildren(...(isChosen ? [node.figure.cursor(place)] : []));
  }
  const time = when(chart, chart.places[moment.place]);
  setText(byId("moment"), `${isHeld ? "Paused at" : isChosen ? "At" : "Newest:"} ${time}`);
  byId("stepper").classList.toggle("held", isHeld);
}

byId("earlier").addEventListener("click", () => choose(moment.place - 1, true));
byId("later").addEventListener("click", () => choose(moment.place + 1, true));
byId("resume").addEventListener("click", resume);
document.addEventListener("keydown", ({ key }) => key === "Escape" && resume());
new ResizeObserver(() => {
  if (container.clientWidth !== drawnWidth) requestAnimationFrame(() => draw(moment.chart));
}).observe(container);
