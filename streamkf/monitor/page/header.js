// What stays in view wherever one has scrolled: contact, totals, and how much is wrong.

import { byId, html, reconcile, setBadge, setText } from "./dom.js";
import { ago, count, dates, duration } from "./words.js";

const LATE_SECONDS = 10;
const RATES = [[1, "a second"], [60, "a minute"], [3600, "an hour"], [86400, "a day"]];

// `last` holds the last answers, if there have been any.
export function showContact(last, failure) {
  const hindrance = last?.overview.hindrance;
  let [label, advice] = ["live", ""];
  if (failure) {
    const since = last && `${dates.recent(last.time)}, ${ago(Date.now() / 1000 - last.time)}`;
    label = "offline";
    advice = failure.status === 401
      ? "The token is no longer accepted. Open this page again with ?token= and the new one."
      : "streamkf is not answering. The page keeps trying.";
    if (last) advice += ` All that it shows is from ${since}.`;
  } else if (hindrance) {
    [label, advice] = ["held up", `streamkf is held up: ${hindrance}. What it shows may be old.`];
  } else if (last.overview.behind > LATE_SECONDS) {
    const behind = duration(last.overview.behind, Math.round);
    [label, advice] = ["behind", `This page is ${behind} behind, so as not to slow the filter.`];
  }
  setBadge(byId("link"), label, advice ? "bad" : "good");
  setText(byId("banner"), advice);
  byId("banner").hidden = !advice;
  document.body.classList.toggle("old", Boolean(advice));
  const mark = advice ? label : last.overview.troubled;
  document.title = `${mark ? `(${mark}) ` : ""}${last?.name ? `${last.name} · ` : ""}streamkf`;
}

export function showTotals({ readings, rate, total, troubled, drops }) {
  const causes = Object.entries(drops).filter(([, number]) => number);
  const dropped = causes.reduce((sum, [, number]) => sum + number, 0);
  const [seconds, unit] = RATES.find(([seconds]) => seconds * rate >= 2) ?? RATES.at(-1);
  const totals = [
    [count(readings), "readings"],
    ...(rate === null ? [] : [[count(Math.round(seconds * rate)), unit, "current"]]),
    [count(total), total === 1 ? "key" : "keys"],
    ...(dropped ? [[count(dropped), `dropped (${causes.map(([cause]) => cause).join(", ")})`]] : []),
  ];
  const create = ([, , className]) => html("div", className, html("dt"), html("dd"));
  reconcile(byId("totals"), totals, ([, label]) => label, create, (node, [value, label]) => {
    setText(node.firstChild, label);
    setText(node.lastChild, value);
  });
  setText(byId("troubled"), `${count(troubled)} in trouble`);
  byId("troubled").hidden = !troubled;
}

byId("troubled").addEventListener("click", () => {
  scrollTo(0, 0);
  byId("troubles").querySelector("a")?.focus({ preventScroll: true });
});

// Whatever else sticks to the top must keep below it.
new ResizeObserver(([{ target }]) => {
  document.documentElement.style.setProperty("--header", `${target.offsetHeight}px`);
}).observe(document.querySelector("header"));
