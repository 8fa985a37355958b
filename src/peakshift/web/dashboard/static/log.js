// The message log. The page keeps the latest messages itself, so it can still be searched after the run.

import { arrowKeys, byId, element, setText, syncChildren } from "./dom.js";
import { count, counted, route, stamp } from "./words.js";

const KEPT = 20000;
const ROWS = 100;
const filters = { home: byId("filter-home"), demand: byId("filter-demand"), type: byId("filter-type") };

let kept = [];
let older = []; // what the server found for the filters, from before the messages that the page holds
let heard = 0;
let isServed = true; // the server still answers
let frozen = null; // the messages as they stood when the log was paused

export const keptMessagesOf = (demand) => (frozen ?? kept).filter((message) => message.body.demand === demand);
export const chosenHome = () => filters.home.value;

export function toggleHome(name) {
  filters.home.value = chosenHome() === name ? "" : name;
  filters.home.dispatchEvent(new Event("input"));
}

export function showLog(view, isNew) {
  if (isNew) {
    [kept, older] = [[], []];
    if (filters.type.length === 1) filters.type.append(...view.types.map((type) => new Option(type)));
    byId("rows").replaceChildren();
    pause(false);
  }
  [heard, isServed] = [view.heard, !view.closing];
  // A line that comes again has better words: its demand has turned out to be short.
  const next = (kept.at(-1)?.number ?? -1) + 1;
  for (const line of view.messages.filter(({ number }) => number < next)) {
    Object.assign(kept.findLast(({ number }) => number === line.number) ?? {}, line);
  }
  kept = kept.concat(view.messages.filter(({ number }) => number >= next)).slice(-KEPT);
  if (isNew) search();
  drawUnlessInUse();
}

/** Rows must not move under someone who is about to choose one. */
function drawUnlessInUse() {
  const rows = byId("rows");
  if (!rows.querySelector(":focus-visible") && !(matchMedia("(hover: hover)").matches && rows.matches(":hover"))) draw();
}

/** The server remembers each demand's messages for longer than the page does. */
async function search() {
  const query = () => String(new URLSearchParams({ home: filters.home.value.trim(), demand: filters.demand.value.trim() }));
  const asked = query();
  if (!isServed || kept.length >= heard || !(filters.home.value || filters.demand.value)) return;
  const found = await fetch(`api/search?${asked}`).then((response) => response.json(), () => older);
  if (asked !== query()) return;
  older = found;
  draw();
}

export const typeBadge = (type) => element("span", `type ${type}`, type);

export function demandButton(id) {
  const button = element("button", "demand", id);
  button.dataset.demand = button.title = id;
  return button;
}

function draw() {
  const held = frozen ?? kept;
  const [home, demand] = [filters.home, filters.demand].map(({ value }) => value.trim().toLowerCase());
  const type = filters.type.value;
  const numbers = new Set(older.length && (home || demand) ? held.map(({ number }) => number) : []);
  const earlier = numbers.size ? older.filter(({ number }) => number < held.at(-1).number && !numbers.has(number)) : [];
  // Only whole names match, so that house-1 never brings house-10. An id is whole between its slashes.
  const levels = `/${demand.replace(/^\/+|\/+$/g, "")}/`;
  const matching = [...earlier, ...held].filter((line) =>
    (!type || line.body.type === type) &&
    (!home || line.home.toLowerCase() === home || line.group.toLowerCase() === home) &&
    (!demand || `/${line.body.demand ?? ""}/`.toLowerCase().includes(levels)));
  matching.sort((a, b) => a.number - b.number);
  syncChildren(byId("rows"), matching.slice(-ROWS).reverse(), (line) => line.number, makeRow, showWords);
  setText(byId("log-caption"), caption(held, earlier.length, matching.length));
}

function caption(held, earlier, matches) {
  const through = (held.at(-1)?.number ?? -1) + 1;
  const total = counted(through, "message");
  const searched = held.length + earlier;
  const among = searched < through ? `the ${count(searched)} that this page holds of ${total}` : total;
  const filtered = Object.values(filters).some((filter) => filter.value);
  return [
    filtered ? `${count(matches)} matching among ${among}.` : `${total}.`,
    !matches && (filters.home.value || filters.demand.value) && "Only whole names match.",
    matches > ROWS && `The newest ${ROWS} are listed.`,
    frozen && `The log is paused; ${count(heard - through)} more since.`,
  ].filter(Boolean).join(" ");
}

function makeRow(line) {
  const { type, demand } = line.body;
  const cells = [stamp(line.time_us), typeBadge(type), route(line), demand ? demandButton(demand) : "", ""];
  return element("tr", "", ...cells.map((content) => element("td", "", content)));
}

function showWords(node, { says, is_short }) {
  setText(node.lastChild, says);
  node.lastChild.classList.toggle("short", Boolean(is_short));
}

function pause(paused) {
  frozen = paused ? kept : null;
  byId("hold").ariaPressed = paused;
  draw();
}

for (const filter of Object.values(filters)) filter.addEventListener("input", draw);
for (const filter of [filters.home, filters.demand]) filter.addEventListener("input", search);
byId("hold").addEventListener("click", () => pause(!frozen));
byId("rows").addEventListener("mouseleave", draw);
byId("rows").addEventListener("focusout", () => setTimeout(drawUnlessInUse)); // by then the focus has arrived
arrowKeys(byId("rows"));
