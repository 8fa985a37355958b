// Under `serve`: each phase against its limit, and each charger.

import { byId, element, setText, syncChildren } from "./dom.js";
import { count, decimal } from "./words.js";

const amperes = (value) => (value === null ? "–" : `${decimal(value, 0, 1)}\u00a0A`);
const COLUMNS = ["Offered", "Drawn", "Energy"];

export function showChargers({ chargers, state, closing }) {
  const isLive = chargers && state === "running" && !closing; // old currents must not pass for present ones
  byId("chargers").hidden = byId("phases").hidden = !isLive;
  if (!isLive) return;
  const circuits = new Map(chargers.phases.map(({ circuit }) => [circuit, []]));
  for (const phase of chargers.phases) circuits.get(phase.circuit).push(phase);
  syncChildren(byId("circuits"), [...circuits], ([name]) => name, makeCircuit, (node, [, phases]) =>
    syncChildren(node.lastChild, phases, ({ phase }) => phase, makePhase, updatePhase));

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

function makeCircuit([name]) {
  return element("div", "", element("h3", "", name === "site" ? "Site" : name), element("ul"));
}

function makePhase({ phase }) {
  const bar = element("span", "gauge", ...["counted", "drawn", "base", "limit"].map((part) => element("i", part)));
  return element("li", "phase", element("span", "quiet", phase), bar, element("span"));
}

function updatePhase(node, { limit_a, base_a, counted_a, drawn_a }) {
  const [, bar, text] = node.children;
  const full = Math.max(limit_a ?? 0, counted_a, drawn_a, 1);
  [counted_a, drawn_a, base_a, limit_a ?? 0].forEach((value, index) => {
    bar.children[index].style.width = `${(100 * Math.max(value, 0)) / full}%`;
  });
  bar.lastChild.hidden = limit_a === null;
  bar.title = `${amperes(drawn_a)} drawn, of which ${amperes(base_a)} is base load. ${amperes(counted_a)} may be drawn.`;
  node.classList.toggle("over", limit_a !== null && drawn_a > limit_a);
  setText(text, limit_a === null ? amperes(drawn_a) : `${decimal(drawn_a, 0, 1)} of ${amperes(limit_a)}`);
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
