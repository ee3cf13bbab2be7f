// The lists: keys in trouble, all keys, alarms and routine events.

import { addressOf } from "./address.js";
import { byId, html, oneTabStop, reconcile, setBadge, setText } from "./dom.js";
import { EVENTS, STATES, ago, count, counted, dates, rounded, troubleText } from "./words.js";

const markStops = Object.fromEntries(
  ["troubles", "keys", "alarms", "routine"].map((id) => [id, oneTabStop(byId(id), "a")]),
);

function fill(id, ...how) {
  reconcile(byId(id), ...how);
  markStops[id]();
}

export function linkTo(key, ...children) {
  return Object.assign(html("a", "", ...children), { href: addressOf({ key }) });
}

// A line for each of a key's troubles.
export function fillTroubles(parent, troubles) {
  const create = () => html(parent.matches("ul") ? "li" : "div", "", html("span"), " ", html("span"));
  reconcile(parent, troubles, ({ kind, rule }) => `${kind} ${rule}`, create, (line, trouble) => {
    setBadge(line.firstChild, ...STATES[trouble.kind]);
    setText(line.lastChild, troubleText(trouble));
  });
}

export function showTroubles({ inTrouble, troubled, total }) {
  const create = ({ name }) => html("li", "", linkTo(name, html("bdi", "name", name), html("div")));
  fill("troubles", inTrouble, (key) => key.name, create, ({ firstChild: link }, key) => {
    const channel = key.troubles.length === 1 && key.troubles[0].channels;
    link.href = addressOf({ key: key.name, channel: channel.length === 1 && channel[0] });
    link.className = `card ${STATES[key.state][1]}`;
    fillTroubles(link.lastChild, key.troubles);
  });
  const unlisted = troubled - inTrouble.length;
  const calm = total && !troubled ? "No sensor is in trouble." : "";
  setText(byId("untroubled"), unlisted > 0 ? `And ${count(unlisted)} more in trouble.` : calm);
}

// The open key is listed even if it is not among the first.
export function showKeys({ keys, matches, total }, open, secondsOld) {
  const isListed = !open || matches === keys.length || keys.some(({ name }) => name === open.name);
  const create = ({ name }) => {
    const marks = html("span", "marks", html("span", "spikes"), html("span", "badge"));
    const parts = [html("bdi", "name", name), marks, html("span", "note value"), html("span", "note age")];
    return html("li", "", Object.assign(linkTo(name, ...parts), { title: name }));
  };
  fill("keys", isListed ? keys : [open, ...keys], (key) => key.name, create, (item, key) => {
    const [, { children: [spikes, badge] }, value, age] = item.firstChild.children;
    const { latest } = key;
    item.firstChild.setAttribute("aria-current", key.name === open?.name);
    setText(spikes, key.spikes ? counted(key.spikes, "spike") : "");
    setBadge(badge, ...STATES[key.state]);
    setText(value, latest ? `${latest.name} ${rounded(latest.estimate, latest.margin / 10)}` : "");
    setText(age, ago(key.age, secondsOld));
  });
  let note = "";
  if (matches > keys.length) note = `${keys.length} of ${counted(matches, "key")}. Search for more.`;
  else if (!matches) note = total ? "No key matches." : "No keys yet.";
  setText(byId("more"), note);
}

export function showEvents(log) {
  const create = ({ kind, key }) => {
    const about = key === null ? "" : linkTo(key, html("bdi", "", key));
    const heading = html("strong", "", EVENTS[kind]?.[0] ?? kind);
    return html("li", "", html("div", "", heading, about), html("time", "note"), html("p"));
  };
  for (const id of ["alarms", "routine"]) {
    fill(id, log[id], ({ about }) => about, create, (item, { kind, time, times, ended, text }) => {
      const [, when, words] = item.children;
      const remarks = [times > 1 && `the last of ${count(times)}`, ended && "has ended"];
      item.className = ended ? "" : (EVENTS[kind]?.[1] ?? "warn");
      setText(when, [dates.recent(time), ...remarks.filter(Boolean)].join(" · "));
      setText(words, text);
    });
  }
}
