// Figures through time: one for each quantity, and one for the NIS.

import * as marks from "./marks.js";
import { calendarTicks, clamp, linear, multiples, numberTicks } from "./scales.js";
import { chance, dueText, exact, rounded, withMargin, withRange } from "./words.js";

const FORECAST_ROOM = 26; // the least that the future gets, however near the horizon
const EDGE = 7;
const LETTER_WIDTH = 7;
const valueTicks = (panel) => numberTicks(panel.extent, 6);

// What the figures share, so that a moment is at the same place in each.
export function timeAxis(chart, width) {
  const labels = chart.panels.flatMap(valueTicks).map(([, text]) => text.length);
  const left = 12 + LETTER_WIDTH * Math.max(5, ...labels);
  const [first, last, end] = [chart.x[0], chart.x.at(-1), chart.places.at(-1)];
  const toScale = linear([first, end], left + 4, width - EDGE)(last);
  const present = Math.min(toScale, width - FORECAST_ROOM);
  const past = linear([first, last], left + 4, present);
  const future = linear([last, end], present, width - EDGE);
  const extent = [first, present === toScale ? end : last];
  const most = Math.max(3, (width - left) / 95);
  const ticks = chart.axis === "calendar"
    ? calendarTicks(extent, most)
    : numberTicks(extent, most, chart.axis === "count" ? 1 : 0);
  return { left, right: width, ticks, x: (value) => (value > last ? future : past)(value) };
}

function backdrop(chart, { x, ticks }, frame, levels) {
  const { left, right, top, bottom } = frame;
  const box = ([from, to]) => [[x(from), top], [x(to), top], [x(to), bottom], [x(from), bottom]];
  return [
    marks.areas("gap", chart.gaps.map(box)),
    marks.areas("ground", [box([chart.x.at(-1), chart.places.at(-1)])]),
    marks.lines("grid", levels.map(([y]) => [[left, y], [right, y]])),
    marks.lines("axis", [
      [[left, bottom], [right, bottom]],
      ...ticks.map(([value]) => [[x(value), bottom], [x(value), bottom + 4]]),
    ]),
    ...levels.map(([y, text]) => marks.label(text, [left - 7, y + 4], "end")),
    ...ticks.map(([value, text]) => {
      const inView = Math.min(x(value), right - (LETTER_WIDTH * text.length) / 2);
      return marks.label(text, [inView, bottom + 17]);
    }),
  ];
}

export function quantityFigure(chart, panel, axis, height) {
  const frame = { left: axis.left, right: axis.right, top: 6, bottom: height - 22 };
  const { reading, estimate, margin, flags } = panel;
  const y = linear(panel.extent, frame.bottom, frame.top);
  const points = (rows, value) => rows.map((row) => [axis.x(chart.x[row]), y(value(row))]);
  const read = (rows) => points(rows, (row) => reading[row]);
  const flagged = (rows, flag, is = true) => rows.filter((row) => (flags?.[row] === flag) === is);
  const runs = marks.runsOf(estimate, panel.breaks);
  const band = (run) => [
    ...points(run, (row) => estimate[row] + margin[row]),
    ...points(run, (row) => estimate[row] - margin[row]).reverse(),
  ];
  const [used, passedOver] = marks.byBelief(chart, reading, panel.blamed);
  return {
    title: panel.name,
    height,
    flags,
    about: panel,
    shapes: [
      ...backdrop(chart, axis, frame, valueTicks(panel).map(([value, text]) => [y(value), text])),
      marks.clipped(
        frame,
        marks.areas("band", runs.map(band)),
        marks.dots("reading", read(used)),
        marks.lines("estimate", runs.map((run) => points(run, (row) => estimate[row]))),
        marks.dots("stuck", read(flagged(passedOver, "stuck"))),
        marks.rings(read(flagged(used, "suspect"))),
        marks.squares(read(flagged(used, "shift"))),
        ...forecastPath(chart, panel, axis.x, y),
      ),
      ...panel.alerts.flatMap((alert) => alertLevel(alert, y(alert.level), frame)),
      marks.outliers(read(flagged(passedOver, "stuck", false)), frame),
    ],
    ...cursorOn(chart, axis, frame),
    readout: (place) => quantityReadout(chart, panel, place),
  };
}

// It fans out from the newest estimate.
function forecastPath(chart, { ahead, estimate, margin }, x, y) {
  if (ahead.mean.at(-1) === null) return [];
  const from = (sign) => [x(chart.x.at(-1)), y((estimate.at(-1) ?? ahead.mean[0]) + sign * margin.at(-1))];
  const along = (values, sign) => [from(sign), ...values.map((value, i) => [x(ahead.x[i] ?? Number.MAX_VALUE), y(value)])];
  const path = along(ahead.mean, 0);
  return [
    marks.areas("spread", [[...along(ahead.high, 1), ...along(ahead.low, -1).reverse()]]),
    marks.lines("forecast", [path]),
    marks.diamond(path.at(-1)),
  ];
}

// One that is out of view is named at the edge that it lies beyond.
function alertLevel({ rule }, level, { left, right, top, bottom }) {
  const beyond = level < top ? " ↑" : level > bottom ? " ↓" : "";
  const above = clamp(level, top + 16, bottom) - 5;
  return [
    marks.lines("level", beyond ? [] : [[[left, level], [right, level]]]),
    marks.label(`alert: ${rule}${beyond}`, [left + 6, above], "start", "level"),
  ];
}

// It has the same parts at every place, so that nothing below it shifts.
function quantityReadout(chart, panel, place) {
  const { ahead, margin } = panel;
  const point = place < chart.x.length ? null : ahead.x.indexOf(chart.places[place]);
  const [due, forecast] = point === null
    ? [chart.due[place], withRange(panel.forecast[place], panel.low[place], panel.high[place])]
    : [chart.places[place], withRange(ahead.mean[point], ahead.low[point], ahead.high[point])];
  const from = chart.x[place] ?? chart.x.at(-1);
  const ifAny = (values, part) => (values.some(Number.isFinite) ? [part] : []);
  return [
    ...(panel.flags ? [["reading", "reading", exact(panel.reading[place])]] : []),
    ...ifAny(panel.estimate, ["estimate", "estimate", withMargin(panel.estimate[place], margin[place])]),
    ...ifAny(panel.forecast, ["forecast", `forecast${dueText(chart, from, due)}`, forecast]),
    ...panel.alerts.map(({ rule, chance: chances }) =>
      [`chance:${rule}`, `chance of ${rule}`, chance(chances[place])]),
  ];
}

export function nisFigure(chart, axis) {
  const height = 132;
  const frame = { left: axis.left, right: axis.right, top: 6, bottom: height - 22 };
  const [used, passedOver] = marks.byBelief(chart, chart.nis);
  const highest = Math.max(20 * chart.expectedNis, ...used.map((row) => chart.nis[row]));
  const decades = [-2, Math.min(4, Math.log10(highest) + 0.2)];
  const fromDecade = linear(decades, frame.bottom - 2, frame.top);
  const y = (nis) => fromDecade(Math.max(decades[0], Math.log10(nis)));
  const points = (rows, values) => rows.map((row) => [axis.x(chart.x[row]), y(values[row])]);
  const levels = multiples([-1, decades[1]], 1).map((d) => [fromDecade(d), String(10 ** d)]);
  const expected = y(chart.expectedNis);
  const recent = marks.runsOf(chart.recentNis, chart.silences);
  return {
    title: "surprise (NIS)",
    hint: `NIS, the normalised innovation squared, is how far a reading fell from what the filter
      expected. It averages ${chart.expectedNis} (dashed) when the filter suits the sensor.`,
    height,
    shapes: [
      ...backdrop(chart, axis, frame, levels),
      marks.clipped(
        frame,
        marks.dots("nis", points(used, chart.nis)),
        marks.lines("expected", [[[frame.left, expected], [frame.right, expected]]]),
        marks.lines("recent", recent.map((run) => points(run, chart.recentNis))),
      ),
      marks.outliers(points(passedOver, chart.nis), frame),
    ],
    ...cursorOn(chart, axis, frame),
    readout: (place) => [
      ["nis", "NIS", rounded(chart.nis[place], 0.01)],
      ["mean", "mean of the last 20", rounded(chart.recentNis[place], 0.01)],
    ],
  };
}

function cursorOn({ places }, { x }, { top, bottom }) {
  return {
    distance: (place, [pointer]) => Math.abs(x(places[place]) - pointer),
    cursor: (place) => marks.lines("cursor", [[[x(places[place]), top], [x(places[place]), bottom]]]),
  };
}
