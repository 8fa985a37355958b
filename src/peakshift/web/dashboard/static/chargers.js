// Under `serve`: each charger.

import { byId, element, setText, syncChildren } from "./dom.js";
import { count, decimal } from "./words.js";

const amperes = (value) => (value === null ? "–" : `${decimal(value, 0, 1)}\u00a0A`);
const COLUMNS = ["Offered", "Drawn", "Energy"];

export function showChargers({ chargers, state, closing }) {
  const isLive = chargers && state === "running" && !closing; // old currents must not pass for present ones
  byId("chargers").hidden = !isLive;
  if (!isLive) return;
  const all = chargers.connectors;
  const several = new Set(all.filter(({ connector }) => connector > 1).map(({ charger }) => charger));
  const rows = all.map((each) => ({ ...each, name: several.has(each.charger) ? `${each.charger} · ${each.connector}` : each.charger }));
  syncChildren(byId("connectors"), rows, (each) => `${each.connector} ${each.charger}`, makeConnector, updateConnector);
  const tally = (state) => count(all.filter((each) => stateOf(each) === state).length);
  setText(byId("chargers-tally"), ["charging", "waiting", "full", "idle", "offline"].map((state) => `${tally(state)} ${state}`).join(" · "));
}

function stateOf({ connected, session, resting, offered_a, drawn_a }) {
  if (!connected) return "offline";
  if (session === null) return "idle";
  if (resting) return "full";
  return offered_a > 0 || drawn_a > 0 ? "charging" : "waiting";
}

function makeConnector() {
  const figures = COLUMNS.map((title) => element("div", "", element("dt", "quiet", title), element("dd")));
  const head = element("div", "head", element("h3"), element("span", "quiet"), element("span", "state"));
  return element("li", "connector", head, element("dl", "", ...figures), element("p", "quiet"));
}

function updateConnector(node, connector) {
  const [head, figures, why] = node.children;
  const state = stateOf(connector);
  node.dataset.state = head.lastChild.dataset.state = state;
  [connector.name, connector.phases.length === 3 ? "3 phases" : connector.phases.join("+"), state[0].toUpperCase() + state.slice(1)]
    .forEach((text, index) => setText(head.children[index], text));
  head.firstChild.title = connector.name;
  const energy = connector.energy_kwh === null ? "–" : `${decimal(connector.energy_kwh, 1)}\u00a0kWh`;
  [amperes(connector.offered_a), amperes(connector.drawn_a), energy].forEach((text, index) => setText(figures.children[index].lastChild, text));
  setText(why, connector.why && connector.why[0].toUpperCase() + connector.why.slice(1));
}
