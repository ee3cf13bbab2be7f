// The open key in words: its state, its troubles, what was learned, and its sources.

import { byId, html, reconcile, setBadge, setText } from "./dom.js";
import { fillTroubles, linkTo } from "./lists.js";
import { ROLES, STATES, ago, dates } from "./words.js";

let names = []; // of its channels, which come only with a chart

export function showKey({ detail, channel, rows }, secondsOld) {
  const { name, state, age, date, troubles, chart } = detail;
  const [label, tone, meaning] = STATES[state];
  const last = age === null ? "" : `Last reading: ${dates.recent(date)}, heard ${ago(age, secondsOld)}.`;
  setText(byId("name"), name);
  setBadge(byId("state"), label, tone);
  setText(byId("meaning"), `${last} ${meaning}`.trim());
  fillTroubles(byId("own-troubles"), troubles);

  names = chart?.names ?? (age === null ? [] : names);
  const choices = [["", `all ${names.length}`], ...names.map((name) => {
    const trouble = troubles.find(({ channels }) => channels.includes(name));
    return [name, trouble ? `${name} (${STATES[trouble.kind][0]})` : name];
  })];
  const create = ([value]) => new Option("", value);
  reconcile(byId("channel"), choices, ([value]) => value, create, (node, [, text]) => setText(node, text));
  byId("channel").parentNode.hidden = names.length < 2;
  for (const [id, value] of [["channel", names.includes(channel) ? channel : ""], ["rows", rows]]) {
    if (byId(id).shown !== value) Object.assign(byId(id), { value, shown: value });
  }
}

// Of a key or of one channel. `sourceKeys` has the key of each source that can be opened.
export function fillAbout(parent, { sources = [], learned = [], learns }, sourceKeys) {
  const linked = (source, place) =>
    [place ? ", " : "", Object.hasOwn(sourceKeys, source) ? linkTo(sourceKeys[source], source) : source];
  const lines = [
    ...sources.map(({ role, names }) => [html("b", "", ROLES[role]), " ", ...names.flatMap(linked)]),
    ...(learned.length ? [[html("b", "", learns ? "Learned:" : "Filter:"), ` ${learned.join("; ")}.`]] : []),
  ].map((parts) => html("li", "", ...parts));
  reconcile(parent, lines, (line) => line.innerHTML, (line) => line);
}
