// Everything on the page is built from nodes, never from markup, so users' text stays text.

export const byId = (id) => document.getElementById(id);

export function html(tag, className = "", ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

export function svg(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// Text that has not changed is left alone, so that it can be selected and copied.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function setBadge(node, text, tone) {
  setText(node, text);
  node.className = `badge ${tone}`;
}

// Makes the parent's children match the items. A child that stays keeps its focus and clicks.
export function reconcile(parent, items, identify, create, update = () => {}) {
  const old = new Map([...parent.children].map((child) => [child.identity, child]));
  const wanted = new Set(items.map(identify));
  for (const [identity, child] of old) if (!wanted.has(identity)) child.remove();
  items.forEach((item, place) => {
    const identity = identify(item);
    const child = old.get(identity) ?? Object.assign(create(item), { identity });
    update(child, item);
    if (child.contains(document.activeElement)) {
      // It would lose the focus if it were moved, so those in its way are.
      while (parent.children[place] !== child) parent.children[place].remove();
    } else if (parent.children[place] !== child) {
      parent.insertBefore(child, parent.children[place] ?? null);
    }
  });
}

// Makes a list of any length one stop for Tab, with ↑ and ↓ to move in it. Returns a function to
// call when its items have changed.
export function oneTabStop(parent, selector) {
  const items = () => [...parent.querySelectorAll(selector)];
  const mark = () => {
    const all = items();
    const stop = all.find((item) => item === document.activeElement) ?? all[0];
    for (const item of all) item.tabIndex = item === stop ? 0 : -1;
  };
  parent.addEventListener("focusin", mark);
  parent.addEventListener("keydown", (event) => {
    const step = { ArrowUp: -1, ArrowDown: 1 }[event.key];
    const next = items()[items().indexOf(event.target) + step];
    if (!next) return;
    event.preventDefault();
    next.focus();
  });
  return mark;
}
