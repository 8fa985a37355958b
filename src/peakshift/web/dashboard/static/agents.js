// The three tiers of agents, and the messages that pass between them.

import { arrowKeys, byId, element, setText, syncChildren } from "./dom.js";
import { chosenHome, toggleHome } from "./log.js";
import { count, counted } from "./words.js";

const DOTS_AT_A_TIME = 3;
const FLIGHT_MS = 700;
const calm = matchMedia("(prefers-reduced-motion: reduce)");

const ALWAYS = ["request", "status", "completion", "schedule", "activation", "reading"]; // others appear when used
const BACK = ["schedule", "activation", "cancellation", "quote", "setpoint", "thermal-setpoint"];

const lanes = [
  ["home-lanes", "home", ["request", "status", "departure", "charge", "temperature", "schedule", "activation", "cancellation", "setpoint", "thermal-setpoint"]],
  ["grid-lanes", "grid", ["request", "enquiry", "booked", "wish", "battery-wish", "thermal-wish", "confirmation", "usage", "completion", "departure", "schedule", "activation", "cancellation", "quote", "setpoint", "thermal-setpoint"]],
  ["meter-lanes", "grid", ["reading", "total", "charge", "temperature"]],
].flatMap(([id, place, types]) =>
  types.map((type) => {
    const back = BACK.includes(type);
    const [tally, wire] = [element("b", "", "0"), element("div", "wire")];
    byId(id).append(element("div", `lane ${type}${back ? " back" : ""}`, element("span", "", type, tally), wire));
    return { key: `${place}/${type}`, type, tally, wire, back };
  }),
);

export function showAgents(view, before) {
  for (const lane of lanes) {
    const total = view.traffic[lane.key] ?? 0;
    lane.wire.parentNode.hidden = !total && !ALWAYS.includes(lane.type);
    setText(lane.tally, count(total));
    if (before) fly(lane, total - (before.traffic[lane.key] ?? 0));
  }
  setText(byId("heard"), `${counted(view.heard, "message")} heard`);
  setText(byId("controller"), `${count(view.queue.at(-1)[1])} waiting, ${count(view.running)} running`);
  setText(byId("metrics"), view.meters.join("\n"));
  const makeRow = ([name]) => element("tr", "", element("th", "", name), element("td"), element("td"));
  syncChildren(byId("appliances"), view.appliances, ([name]) => name, makeRow, (row, [, running, waiting]) => {
    setText(row.cells[1], count(running));
    setText(row.cells[2], count(waiting));
  });
  showHomes(view);
}

function fly({ wire, back }, messages) {
  if (calm.matches || document.hidden) return;
  const dots = Math.min(messages, DOTS_AT_A_TIME);
  for (let index = 0; index < dots; index += 1) {
    const dot = wire.appendChild(element("i"));
    const along = wire.clientWidth > wire.clientHeight ? "left" : "top";
    const timing = { duration: FLIGHT_MS, delay: (200 * index) / dots, direction: back ? "reverse" : "normal" };
    dot.animate({ [along]: ["0%", "100%"], opacity: [1, 1] }, timing).onfinish = () => dot.remove();
  }
}

function showHomes({ homes, home_count, deciding }) {
  const sorted = [...homes].sort(([a], [b]) => a.localeCompare(b, "en", { numeric: true }));
  const most_mW = Math.max(1, ...homes.map(([, load_mW]) => load_mW));
  syncChildren(byId("homes"), sorted, ([name]) => name, makeHome, (cell, [name, load_mW, power]) => {
    cell.style.setProperty("--share", `${load_mW > 0 ? 15 + (45 * load_mW) / most_mW : 0}%`);
    cell.title = cell.ariaLabel = `${name}: ${power}`;
  });
  markChosenHome();
  syncChildren(byId("home-names"), sorted, ([name]) => name, ([name]) => new Option(name));
  const shown = home_count > homes.length ? `${count(homes.length)} of ${counted(home_count, "home")}` : counted(homes.length, "home");
  const own = deciding ? ` Deciding for themselves: ${count(deciding)}.` : "";
  setText(byId("homes-caption"), `${shown}, shaded by load.${own} Choose one to filter the log.`);
}

function makeHome([name]) {
  const cell = element("button", "", name);
  cell.addEventListener("click", () => toggleHome(name));
  return cell;
}

function markChosenHome() {
  for (const cell of byId("homes").children) cell.ariaPressed = cell.dataset.key === chosenHome();
}

byId("filter-home").addEventListener("input", markChosenHome);
arrowKeys(byId("homes"));
