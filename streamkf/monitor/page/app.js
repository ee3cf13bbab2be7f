// Asks the server for the present state, shows it, and only then asks again. Nothing is queued
// for a browser, so a slow one just sees fewer updates.

import { address, addressOf } from "./address.js";
import { byId, setText } from "./dom.js";
import { showChart } from "./figures.js";
import { showContact, showTotals } from "./header.js";
import { showKey } from "./key.js";
import { showEvents, showKeys, showTroubles } from "./lists.js";

const PAUSE_MS = 500;
const HIDDEN_PAUSE_MS = 15_000;
const LATE_MS = 3000; // an answer that takes longer leaves the page marked as old
const PATIENCE_MS = 20_000;

let firstKey = null; // open until the address names another
let last = null; // the last answers
let opensMatch = false;
let wake = () => {};

async function ask(path, query) {
  const signal = AbortSignal.timeout(PATIENCE_MS);
  const reply = await fetch(`api/${path}?${new URLSearchParams(query)}`, { signal });
  if (!reply.ok) throw Object.assign(new Error(reply.statusText), { status: reply.status });
  return reply.json();
}

async function askAll() {
  const [search, entered] = [byId("search").value, opensMatch];
  const overview = await ask("overview", { search });
  if (entered) {
    opensMatch = false;
    const match = overview.keys.find(({ name }) => name === search.trim()) ?? overview.keys[0];
    if (match) location.hash = addressOf({ key: match.name });
  }
  firstKey ??= overview.keys[0]?.name ?? null;
  const { key: name = firstKey, channel = "", rows = "" } = address();
  const revision = last?.detail?.name === name ? last.detail.revision : "";
  const detail = name === null ? null : await ask("key", { name, channel, rows, revision });
  return { overview, name, channel, rows, detail, time: Date.now() / 1000 };
}

function show(answers) {
  const { overview, name, channel, rows, detail } = answers;
  const isAnother = name !== last?.name;
  const wasChosen = isAnother && last?.detail;
  const isReshaped = isAnother || channel !== last.channel || rows !== last.rows;
  const hasChanged = detail?.revision !== last?.detail?.revision;
  last = answers;
  showContact(answers, null);
  showWords(0);
  showEvents(byId("only").checked ? (detail ?? { alarms: [], routine: [] }) : overview);
  byId("detail").hidden = !detail;
  byId("waiting").hidden = Boolean(detail);
  setText(byId("waiting"), `Waiting for the first reading${name === null ? "" : ` of ${name}`}.`);
  if (hasChanged || isReshaped) showChart(detail?.chart ?? null, isAnother, isReshaped);
  if (wasChosen) bringIntoView(byId("detail"));
}

function bringIntoView(node) {
  const { top } = node.getBoundingClientRect();
  if (top < 0 || top > innerHeight / 2) node.scrollIntoView();
}

// Ages go on growing while there is no answer.
function showWords(secondsOld) {
  showTotals(last.overview);
  showTroubles(last.overview);
  showKeys(last.overview, last.detail, secondsOld);
  if (last.detail) showKey(last, secondsOld);
}

function showFailure(failure) {
  showContact(last, failure);
  if (last) showWords(Date.now() / 1000 - last.time);
}

async function keepShowing() {
  for (;;) {
    const woken = new Promise((resolve) => (wake = resolve));
    const late = setInterval(showFailure, LATE_MS, {});
    await askAll().then(show, showFailure).catch(reportError);
    clearInterval(late);
    const timer = setTimeout(wake, document.hidden ? HIDDEN_PAUSE_MS : PAUSE_MS);
    await woken;
    clearTimeout(timer);
  }
}

for (const [target, event] of [
  [window, "hashchange"],
  [document, "visibilitychange"],
  [byId("search"), "input"],
  [byId("only"), "change"],
]) {
  target.addEventListener(event, () => wake());
}
byId("search").addEventListener("keydown", ({ key }) => {
  opensMatch = key === "Enter";
  wake();
});
for (const part of ["channel", "rows"]) {
  byId(part).addEventListener("change", ({ target }) => {
    location.hash = addressOf({ key: last.name, ...address(), [part]: target.value });
  });
}
keepShowing();
