// The message log. The page keeps the latest messages itself, so it can still be searched after the run.

import { arrowKeys, byId, element, setText, syncChildren } from "./dom.js";
import { TYPES, count, counted, homeOf, route, says, stamp } from "./words.js";

const KEPT = 20000;
const ROWS = 100;
const filters = { home: byId("filter-home"), demand: byId("filter-demand"), type: byId("filter-type") };

let kept = [];
let heard = 0;
let frozen = null; // the messages as they stood when the log was paused

export const keptMessagesOf = (demand) => (frozen ?? kept).filter((message) => message.body.demand === demand);
export const chosenHome = () => filters.home.value;

export function toggleHome(name) {
  filters.home.value = chosenHome() === name ? "" : name;
  filters.home.dispatchEvent(new Event("input"));
}

export function showLog(view, isNew) {
  if (isNew) {
    kept = [];
    byId("rows").replaceChildren();
    pause(false);
  }
  heard = view.heard;
  const first = heard - view.messages.length;
  kept = kept.concat(view.messages.map((message, index) => ({ ...message, number: first + index, home: homeOf(message) }))).slice(-KEPT);
  // Rows must not move under someone who is about to choose one.
  const inUse = byId("rows").querySelector(":focus-visible") || (matchMedia("(hover: hover)").matches && byId("rows").matches(":hover"));
  if (!inUse) draw();
}

export const typeBadge = (type) => element("span", `type ${TYPES.includes(type) ? type : ""}`, type);

export function demandButton(id) {
  const button = element("button", "demand", id);
  button.dataset.demand = button.title = id;
  return button;
}

function draw() {
  const all = frozen ?? kept;
  const home = matcher(filters.home.value, all, (message) => message.home);
  const demand = matcher(filters.demand.value, all, (message) => message.body.demand);
  const type = filters.type.value;
  const matching = all.filter((message) => (!type || message.body.type === type) && home(message) && demand(message));
  syncChildren(byId("rows"), matching.slice(-ROWS).reverse(), (message) => message.number, makeRow);
  setText(byId("log-caption"), caption(all, matching.length));
}

function caption(all, matches) {
  const through = (all.at(-1)?.number ?? -1) + 1;
  const total = counted(through, "message");
  const among = all.length < through ? `the ${count(all.length)} that this page holds of ${total}` : total;
  const filtered = Object.values(filters).some((filter) => filter.value);
  return [
    filtered ? `${count(matches)} matching among ${among}.` : `${total}.`,
    matches > ROWS && `The newest ${ROWS} are listed.`,
    frozen && `The log is paused; ${count(heard - through)} more since.`,
  ].filter(Boolean).join(" ");
}

/** A whole name matches only itself, so that house-1 does not bring house-10. Otherwise any part will do. */
function matcher(text, messages, nameOf) {
  if (!text) return () => true;
  if (messages.some((message) => nameOf(message) === text)) return (message) => nameOf(message) === text;
  return (message) => nameOf(message)?.toLowerCase().includes(text.toLowerCase());
}

function makeRow(message) {
  const { type, demand } = message.body;
  const cells = [stamp(message.time_us), typeBadge(type), route(message), demand === undefined ? "" : demandButton(demand), says(message)];
  return element("tr", "", ...cells.map((content) => {
    const cell = element("td", "", content);
    if (typeof content === "string") cell.title = content;
    return cell;
  }));
}

function pause(paused) {
  frozen = paused ? kept : null;
  byId("hold").ariaPressed = paused;
  draw();
}

filters.type.append(...TYPES.map((type) => new Option(type)));
for (const filter of Object.values(filters)) filter.addEventListener("input", draw);
byId("hold").addEventListener("click", () => pause(!frozen));
byId("rows").addEventListener("mouseleave", draw);
arrowKeys(byId("rows"));
