// Numbers, times and states as people read them.

// Each state's label, tone and meaning.
export const STATES = {
  ok: ["ok", "good", ""],
  partial: ["partial", "good", "Some channels were absent from the last reading."],
  warmup: ["warming up", "busy", "Still learning this sensor: the band is provisional."],
  outlier: ["outlier", "warn", "The last reading was not believed, and was not used."],
  reset: ["reset", "warn", "The filter has started afresh from the last reading."],
  suspect: ["poor fit", "warn", "The readings do not suit the model. See the events."],
  missing: ["no value", "warn", "The sensor reports no value: the estimate is a prediction."],
  stale: ["stale", "bad", "The sensor has fallen silent."],
};

// Each kind of event's heading and tone.
export const EVENTS = {
  diverged: ["Filter diverged", "bad"],
  handover: ["Method changed", "busy"],
  reset: ["Filter reset", "warn"],
  surprise: ["Far from the forecast", "warn"],
  nis_high: ["Noisier than the model", "warn"],
  nis_low: ["Quieter than the model", "warn"],
  correlated: ["Pattern in the errors", "warn"],
  cleared: ["Back to normal", "good"],
  stale: ["Sensor silent", "bad"],
  resumed: ["Sensor back", "good"],
  wild_time: ["Wild timestamp", "warn"],
  clock_reset: ["Clock reset", "warn"],
  fitted: ["Model learned", "busy"],
  stuck: ["Sensor stuck", "bad"],
  alert: ["Alert", "bad"],
  alert_cleared: ["Alert cleared", "good"],
  source_spike: ["A source spiked", "warn"],
  source_lost: ["A source is left out", "bad"],
  source_restored: ["A source is back", "good"],
  disagreement: ["Sources disagree", "bad"],
  forgotten: ["Key forgotten", "busy"],
};

export const count = (number) => number.toLocaleString();
export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

// The value, down to the decimal place of `resolution`.
export function rounded(value, resolution) {
  if (value === null) return "–";
  const size = Math.abs(value);
  const place = Math.floor(Math.log10(resolution || size / 1e3 || 1) + 1e-9);
  let text;
  if (size >= 1e12 || place < -9 || place > 6) {
    const digits = Math.min(12, Math.max(0, Math.floor(Math.log10(size)) - place));
    text = size < 10 ** place / 2 ? "0" : value.toExponential(digits);
  } else {
    text = value.toFixed(Math.max(0, -place));
  }
  return Number(text) === 0 ? text.replace("-", "") : text.replace(/^-/, "−");
}

export function withMargin(value, margin) {
  const text = rounded(value, margin / 10);
  return value !== null && margin ? `${text} ± ${rounded(margin, margin / 10)}` : text;
}

export function ago(seconds) {
  if (seconds === null) return "never";
  if (seconds < 3) return "just now";
  const units = [[86400, "d"], [3600, "h"], [60, "min"], [1, "s"]];
  const [size, unit] = units.find(([size]) => seconds >= 2 * size);
  return `${Math.floor(seconds / size)} ${unit} ago`;
}

const formatter = (options) => {
  const { format } = new Intl.DateTimeFormat(undefined, { hourCycle: "h23", ...options });
  return (seconds) => format(1000 * seconds);
};
const MINUTES = { hour: "2-digit", minute: "2-digit" };
const SECONDS = { ...MINUTES, second: "2-digit" };
const DAY = { day: "numeric", month: "short" };

export const dates = {
  fraction: formatter({ ...SECONDS, fractionalSecondDigits: 2 }),
  second: formatter(SECONDS),
  minute: formatter(MINUTES),
  day: formatter(DAY),
  month: formatter({ month: "short", year: "numeric" }),
  recent: formatter({ ...DAY, ...SECONDS }),
  full: formatter({ ...DAY, ...SECONDS, year: "numeric", timeZoneName: "short" }),
};

// Where a row of the chart lies on its axis.
export function moment(chart, row) {
  const x = chart.x[row];
  if (chart.axis === "calendar") return dates.full(x);
  return chart.axis === "count" ? `reading ${count(x)}` : `time ${x}`;
}
