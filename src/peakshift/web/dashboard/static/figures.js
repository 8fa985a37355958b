// The row of figures: worked out from the messages while the run lasts, and its own summary's at the end.

import { byId, element, setText, syncChildren } from "./dom.js";
import { MW_PER_KW, count, decimal, figure, hours } from "./words.js";

const KW = "\u00a0kW";

export function showFigures(view) {
  const tiles = view.summary?.demands ? final(view.summary) : live(view);
  syncChildren(byId("figures"), tiles, (tile) => tile.key, makeTile, (node, tile) => {
    const [label, value, remark] = node.children;
    setText(label, tile.label);
    setText(value.children[0], (tile.format ?? figure)(tile.value));
    value.children[0].value = tile.value ?? "";
    setText(value.children[1], tile.unit ?? "");
    setText(value.children[2], tile.change ?? "");
    value.children[2].classList.toggle("worse", Boolean(tile.change?.startsWith("+")));
    setText(remark, tile.remark);
  });
}

function makeTile() {
  const value = element("dd", "value", element("data"), element("span", "unit"), element("span", "change"));
  return element("div", "card", element("dt"), value, element("dd", "quiet"));
}

function live({ load, baseline, queue, now_us, ...view }) {
  const kw = (mW) => (mW === null ? null : mW / MW_PER_KW);
  const [known_us, baseline_mW] = baseline.points.at(-1);
  // With hidden durations, no scheduling is known only up to the oldest such demand that is still open.
  const lag = known_us < now_us ? ` at ${hours(known_us)}` : "";
  const beside = (value, unit) => `No scheduling: ${figure(value)}${unit}${lag}`;
  return [
    { key: "load", label: "Load now", value: kw(load.points.at(-1)[1]), unit: "kW", remark: beside(kw(baseline_mW), KW) },
    { key: "peak", label: "Peak so far", value: kw(load.peak_mW), unit: "kW", remark: beside(kw(baseline.peak_mW), KW) },
    { key: "cost", label: "Cost so far", value: load.cost, remark: load.cost === null ? "Known at the end" : beside(baseline.cost, "") },
    { key: "wait", label: "Mean wait", value: view.mean_wait_h, unit: "h", remark: `${count(queue.at(-1)[1])} waiting now` },
    { key: "demands", label: "Completed", value: view.completed, format: count, remark: `of ${count(view.requested)} requested` },
  ];
}

function final({ load, cost, baseline, wait, demands, energy_kwh, complete }) {
  // Demands still waiting have cost nothing yet, so a run cut short would boast of a saving it has not made.
  const change = (value, base) => {
    if (!complete || !(base > 0)) return "";
    const percent = (100 * (value - base)) / base;
    return `${percent >= 0.05 ? "+" : percent <= -0.05 ? "−" : ""}${decimal(Math.abs(percent), 1)}%`;
  };
  const beside = (value, base, unit) => ({ value, change: change(value, base), remark: `No scheduling: ${figure(base)}${unit}` });
  const late = demands.missed_deadline ? `${count(demands.missed_deadline)} late` : "none late";
  return [
    { key: "load", label: "Mean load", value: load?.mean_kw, unit: "kW", remark: `${figure(energy_kwh)} kWh in all` },
    { key: "peak", label: "Peak load", unit: "kW", ...beside(load?.peak_kw, baseline?.peak_kw, KW) },
    { key: "cost", label: complete ? "Total cost" : "Cost so far", ...beside(cost?.total, baseline?.cost_total, "") },
    { key: "wait", label: "Mean wait", value: wait?.mean_h, unit: "h", remark: `Longest: ${figure(wait?.max_h)} h` },
    { key: "demands", label: "Completed", value: demands.completed, format: count, remark: `of ${count(demands.requested)}, ${late}` },
  ];
}
