// Numbers, times and states as people read them.

// Each state's label, tone and meaning. A key's state is its worst trouble, if it has any.
export const STATES = {
  alert: ["alert", "bad", ""],
  silent: ["silent", "bad", "The sensor has fallen silent."],
  empty: ["no values", "bad", "Records come, but with no value: the estimate is a prediction."],
  stuck: ["stuck", "bad", "It repeats one value as it never did before."],
  spiky: ["spiky", "warn", "Readings keep coming that are not believed."],
  noisy: ["noisy", "warn", "The readings are far noisier than they were."],
  source: ["source fault", "warn", "A fused source is left out, or the sources disagree."],
  misfit: ["poor fit", "warn", "The readings do not suit the model. See its alarms."],
  ok: ["ok", "good", ""],
  partial: ["partial", "good", "Some channels were absent from it."],
  warmup: ["warming up", "busy", "Still learning this sensor: the band is provisional."],
  outlier: ["outlier", "warn", "It was not believed, and was not used."],
  reset: ["new level", "busy", "The filter has started afresh from it."],
  missing: ["no value", "", "The last record held no value."],
};

// Each flag's tone and meaning.
export const FLAGS = {
  ok: ["good", "The reading was used."],
  missing: ["", "There was no reading."],
  warmup: ["busy", "The filter was still learning."],
  suspect: ["warn", "The reading was a surprise, and was given less weight."],
  shift: ["busy", "The reading confirmed a new level."],
  spike: ["bad", "The reading jumped too far, and was not used."],
  stuck: ["bad", "The reading repeats one value, and was not used."],
  range: ["bad", "The reading is impossible, and was not used."],
};

export const ROLES = { fuse: "Fused from", predictor: "Also forecast from", join: "Joined from" };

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
  silent: ["Sensor silent", "bad"],
  empty: ["No values", "bad"],
  spike: ["Spike", "warn"],
  spiky: ["Sensor spiky", "warn"],
  noisy: ["Sensor noisy", "warn"],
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
  if (!Number.isFinite(value)) return "–";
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

// The shortest text that reads back as the same number, which is how the sensor sent it.
export const exact = (value) => (Number.isFinite(value) ? String(value).replace(/^-/, "−") : "–");

export function withMargin(value, margin) {
  if (!Number.isFinite(value) || !margin) return exact(value);
  return `${rounded(value, margin / 10)} ± ${rounded(margin, margin / 10)}`;
}

export function withRange(value, low, high) {
  const resolution = Math.abs(high - low) / 20;
  if (!Number.isFinite(value) || !resolution) return exact(value);
  return `${rounded(value, resolution)} (${rounded(low, resolution)} to ${rounded(high, resolution)})`;
}

export const chance = (share) => (Number.isFinite(share) ? `${Math.round(100 * share)}%` : "–");

export function duration(seconds, round = (number) => Number(number.toPrecision(3))) {
  const units = [[86400, "d"], [3600, "h"], [60, "min"]];
  const [size, unit] = units.find(([size]) => seconds >= 2 * size) ?? [1, "s"];
  return `${round(seconds / size)} ${unit}`;
}

// What was heard `secondsOld` ago is never "just now".
export function ago(seconds, secondsOld = 0) {
  if (seconds === null) return "not heard";
  return seconds < 3 && !secondsOld ? "just now" : `${duration(seconds + secondsOld, Math.ceil)} ago`;
}

export function troubleText({ rule, channels, since }) {
  const named = channels.length > 4 ? `${channels.slice(0, 3).join(", ")} and ${channels.length - 3} more` : channels.join(", ");
  const start = since === null ? "before this run began" : dates.recent(since);
  return [rule ?? named, `since ${start}`].filter(Boolean).join(", ");
}

const formatter = (options) => {
  const { format } = new Intl.DateTimeFormat(undefined, { hourCycle: "h23", ...options });
  return (seconds) => format(Math.round(1000 * seconds));
};
const MINUTES = { hour: "2-digit", minute: "2-digit" };
const SECONDS = { ...MINUTES, second: "2-digit" };
const DAY = { day: "numeric", month: "short" };
const FULL = { ...DAY, ...SECONDS, year: "numeric", timeZoneName: "short" };

export const dates = {
  fraction: formatter({ ...SECONDS, fractionalSecondDigits: 2 }),
  second: formatter(SECONDS),
  minute: formatter(MINUTES),
  day: formatter(DAY),
  month: formatter({ month: "short", year: "numeric" }),
  recent: formatter({ ...DAY, ...SECONDS }),
  dayAndMinute: formatter({ ...DAY, ...MINUTES }),
  full: formatter(FULL),
  precise: formatter({ ...FULL, fractionalSecondDigits: 3 }),
};

// A place on the chart's axis.
export function when({ axis, x }, place) {
  if (axis === "calendar") return (x.every(Number.isInteger) ? dates.full : dates.precise)(place);
  return axis === "count" ? `reading ${count(place)}` : `time ${place}`;
}

// When a forecast is for, to follow that word.
export function dueText(chart, from, due) {
  if (due === null) return "";
  if (chart.axis !== "calendar") return ` for ${when(chart, Number(due.toPrecision(15)))}`;
  const write = due - from < 1 ? dates.fraction : due - from < 600 ? dates.second : dates.dayAndMinute;
  return ` for ${write(due)} (+${duration(due - from)})`;
}
