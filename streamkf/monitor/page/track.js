// A position's path from above, north up, on the same scale both ways.

import { svg } from "./dom.js";
import * as marks from "./marks.js";
import { multiples, roundStep } from "./scales.js";
import { dueText, exact, rounded } from "./words.js";

export function trackFigure(chart, width, height) {
  const { east, north, place, reading, forecast, flags, distance } = chart.track;
  const frame = { left: 0, right: width, top: 0, bottom: height };
  const span = ({ extent }) => extent[1] - extent[0];
  const middle = ({ extent }) => (extent[0] + extent[1]) / 2;
  const scale = Math.min(width / span(east), (height - 30) / span(north)); // pixels a metre
  const x = (metres) => width / 2 + scale * (metres - middle(east));
  const y = (metres) => height / 2 - scale * (metres - middle(north));
  const estimated = (row) => [x(east.estimate[row]), y(north.estimate[row])];
  const read = (row) => [x(east.reading[row]), y(north.reading[row])];

  const step = roundStep(60 / scale);
  const across = (panel, pixels) =>
    multiples([middle(panel) - pixels / scale / 2, middle(panel) + pixels / scale / 2], step);
  const runs = marks.runsOf(east.estimate, east.breaks);
  const unseen = runs.slice(1).map((run, i) => [runs[i].at(-1), run[0]]);
  const [used, passedOver] = marks.byBelief(chart, east.reading);
  const last = chart.x.length - 1;
  const ellipse = (className, [cx, cy], eastMargin, northMargin) =>
    svg("ellipse", { class: className, cx, cy, rx: scale * eastMargin, ry: scale * northMargin });
  const region = (row) => ellipse("region", estimated(row), east.margin[row], north.margin[row]);

  const shapes = [
    svg("rect", { class: "ground", width, height, rx: 8 }),
    marks.lines("grid", [
      ...across(east, width).map((metres) => [[x(metres), 0], [x(metres), height]]),
      ...across(north, height).map((metres) => [[0, y(metres)], [width, y(metres)]]),
    ]),
    marks.dots("reading", used.map(read)),
    marks.lines("expected", unseen.map((run) => run.map(estimated))),
    marks.lines("estimate", runs.map((run) => run.map(estimated))),
    marks.outliers(passedOver.map(read), frame),
    marks.lines("ruler", [[[14, height - 12], [14 + step * scale, height - 12]]]),
    marks.label(step >= 1000 ? `${step / 1000} km` : `${step} m`, [14, height - 19], "start"),
    marks.label("N ↑", [width - 12, 20], "end"),
  ];
  if (east.lastForecast !== null) {
    const ahead = [x(east.lastForecast), y(north.lastForecast)];
    shapes.push(
      ellipse("spread", ahead, east.lastMargin, north.lastMargin),
      marks.lines("forecast", [[estimated(last), ahead]]),
      marks.diamond(ahead),
    );
  }
  if (east.estimate[last] !== null) shapes.push(region(last), marks.dots("here", [estimated(last)]));

  return {
    title: "position",
    height,
    shapes,
    flags,
    distance: (row, [across, down]) =>
      row > last ? Infinity : Math.hypot(estimated(row)[0] - across, estimated(row)[1] - down),
    cursor: (row) => svg("g", {}, ...(row > last ? [] : [region(row), marks.dots("here", [estimated(row)])])),
    readout(row) {
      const pair = (columns, at, write) =>
        Number.isFinite(columns[0][at]) ? columns.map((column) => write(column[at])).join(", ") : "–";
      const degrees = (value) => rounded(value, 1e-6);
      const margin = Math.max(east.margin[row], north.margin[row]);
      const within = margin ? ` ± ${rounded(margin, margin / 10)} m` : "";
      const from = Math.min(row, last);
      return [
        ["wide reading", "reading", pair(reading, row, exact)],
        ["wide estimate", "estimate", pair([place.lat, place.lon], row, degrees) + within],
        ["forecast", `forecast${dueText(chart, chart.x[from], chart.due[from])}`, pair(forecast, from, degrees)],
        ...(place.course ? [["course", "course (°)", rounded(place.course[row], 1)]] : []),
        ...(distance ? [["distance", "travelled (m)", rounded(distance[row], 1)]] : []),
      ];
    },
  };
}
