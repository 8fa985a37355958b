// Each circuit, and each of its phases, against its limit.

import { byId, element, setText, syncChildren } from "./dom.js";

export function showLimits({ gauges, state, closing }) {
  // Old loads must not pass for present ones.
  byId("limits").hidden = !gauges.length || state !== "running" || closing;
  const circuits = new Map(gauges.map(({ circuit }) => [circuit, []]));
  for (const gauge of gauges) circuits.get(gauge.circuit).push(gauge);
  syncChildren(byId("circuits"), [...circuits], ([name]) => name, makeCircuit, (node, [, own]) =>
    syncChildren(node.lastChild, own, ({ phase }) => phase, makeGauge, updateGauge));
  for (const part of ["base", "counted"]) {
    byId("limits").querySelector(`.key .${part}`).hidden = !gauges.some((gauge) => gauge[part] > 0);
  }
}

function makeCircuit([name]) {
  return element("div", "", element("h3", "", name === "site" ? "Site" : name), element("ul"));
}

function makeGauge({ phase }) {
  const bar = element("span", "gauge", ...["counted", "drawn", "base", "limit"].map((part) => element("i", part)));
  return element("li", "phase", element("span", "quiet", phase || "All"), bar, element("span"));
}

function updateGauge(node, { limit, base, counted, drawn, text, is_over }) {
  const bar = node.children[1];
  const values = [counted ?? 0, drawn, Math.min(base, drawn), limit ?? 0];
  const full = Math.max(...values, 1);
  values.forEach((value, index) => (bar.children[index].style.width = `${(100 * Math.max(value, 0)) / full}%`));
  bar.lastChild.hidden = limit === null;
  node.classList.toggle("over", is_over);
  setText(node.lastChild, text);
}
