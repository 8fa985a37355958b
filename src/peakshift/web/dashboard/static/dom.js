// Builds elements from text only. Nothing on this page is ever parsed as HTML.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/** Leaves equal text alone, so that a selection in it survives. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Makes a parent's children match a list. Those that stay are not rebuilt, so they keep focus and clicks. */
export function syncChildren(parent, items, keyOf, make, update = () => {}) {
  const wanted = new Map(items.map((item) => [String(keyOf(item)), item]));
  const kept = new Map();
  for (const child of [...parent.children]) {
    if (wanted.has(child.dataset.key)) kept.set(child.dataset.key, child);
    else child.remove();
  }
  let next = parent.firstElementChild;
  for (const [key, item] of wanted) {
    const child = kept.get(key) ?? make(item);
    child.dataset.key = key;
    if (child === next) next = next.nextElementSibling;
    else parent.insertBefore(child, next);
    update(child, item);
  }
}

/** Gives a group of buttons one stop in the tab order, and lets the arrow keys move within it. */
export function arrowKeys(group) {
  const moves = { ArrowDown: 1, ArrowRight: 1, ArrowUp: -1, ArrowLeft: -1 };
  const buttons = () => [...group.querySelectorAll("button")];
  group.addEventListener("keydown", (event) => {
    if (!(event.key in moves)) return;
    event.preventDefault();
    const all = buttons();
    all[all.indexOf(event.target) + moves[event.key]]?.focus();
  });
  const mend = () => {
    const all = buttons();
    const stop = all.includes(document.activeElement) ? document.activeElement : all[0];
    for (const button of all) button.tabIndex = button === stop ? 0 : -1;
  };
  group.addEventListener("focusin", mend);
  new MutationObserver(mend).observe(group, { childList: true });
}
