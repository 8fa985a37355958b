// The row of figures: worked out from the messages while the run lasts, and its own summary's at the end.

import { byId, element, setText, syncChildren } from "./dom.js";
import { MW_PER_KW, count, decimal, figure, flow, money, when } from "./words.js";

const KW = "\u00a0kW";
const degrees = (celsius) => decimal(celsius, 1);
const row = (cells, tag) => element("tr", "", ...cells.map((text) => element(tag, "", text)));

export function showFigures(view) {
  const tiles = view.summary?.demands ? final(view.summary, view.site) : live(view);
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

/** A finished run's bill and its parts, in the server's words. */
export function showBill({ bill }) {
  byId("bill").hidden = !bill;
  if (!bill) return;
  byId("bill-rows").replaceChildren(row(bill.titles, "th"), ...bill.rows.map((cells) => row(cells, "td")));
  const [titles, lines] = bill.lines;
  byId("bill-lines").hidden = !lines.length;
  byId("bill-line-rows").replaceChildren(row(titles, "th"), ...lines.map((cells) => row(cells, "td")));
  byId("bill-notes").replaceChildren(...bill.notes.map((text) => element("p", "note", text)));
}

/** A finished run's limits, batteries and incentive, likewise. */
export function showSite({ site }) {
  byId("site").hidden = !site?.tables.length;
  if (!site) return;
  const table = ([titles, ...rows]) => element("div", "", element("table", "", row(titles, "th"), ...rows.map((cells) => row(cells, "td"))));
  byId("site").replaceChildren(...site.tables.map(table), element("div", "remarks", ...site.notes.map((text) => element("p", "", text))));
}

function makeTile() {
  const value = element("dd", "value", element("data"), element("span", "unit"), element("span", "change"));
  return element("div", "card", element("dt"), value, element("dd", "quiet"));
}

function live({ load, baseline, queue, prices, now_us, limit, stored, temperatures, ...view }) {
  const kw = (mW) => (mW === null ? null : mW / MW_PER_KW);
  const [known_us, baseline_mW] = baseline.points.at(-1);
  // With hidden durations, no scheduling is known only up to the oldest such demand that is still open.
  const lag = known_us < now_us ? ` at ${when(known_us)}` : "";
  const now_c = temperatures[0]?.points.at(-1);
  const hasDemands = view.requested || !now_c;
  const beside = (value, unit) => `No scheduling: ${figure(value)}${unit}${lag}`;
  return [
    prices && { key: "bill", label: "Bill so far", value: load.bill, format: money, unit: prices.currency, remark: `No scheduling: ${money(baseline.bill)}${lag}` },
    { key: "load", label: "Load now", value: kw(load.points.at(-1)[1]), unit: "kW", remark: beside(kw(baseline_mW), KW) },
    { key: "peak", label: "Peak so far", value: kw(load.peak_mW), unit: "kW", remark: beside(kw(baseline.peak_mW), KW) },
    { key: "cost", label: "Cost so far", value: load.cost, remark: load.cost === null ? "Known at the end" : beside(baseline.cost, "") },
    !view.chargers && (limit || view.short) && { key: "unserved", label: "Unserved so far", value: view.unserved_kwh, unit: "kWh", remark: `${count(view.short)} left short${view.unserved_kwh === null ? "; by how much is known at the end" : ""}` },
    stored && { key: "stored", label: "In batteries", value: kw(stored.points.at(-1)[1]), unit: "kWh", remark: `${figure(stored.start_kwh)} at first; ${flow(stored.power_mW, "charging at", "discharging at", "resting")}` },
    now_c && { key: "comfort", label: "Mean temperature", value: now_c[2], format: degrees, unit: "°C", remark: `From ${degrees(now_c[1])} to ${degrees(now_c[3])} °C` },
    hasDemands && { key: "wait", label: "Mean wait", value: view.mean_wait_h, unit: "h", remark: `${count(queue.at(-1)[1])} waiting now` },
    hasDemands && { key: "demands", label: "Completed", value: view.completed, format: count, remark: `of ${count(view.requested)} requested` },
  ].filter(Boolean);
}

function final({ load, cost, bill, baseline, wait, delay, demands, energy_kwh, complete, battery, comfort, all_calls }, site) {
  // Demands still waiting have cost nothing yet, so a run cut short would boast of a saving it has not made.
  const change = (value, base) => {
    if (!complete || !(Math.abs(base) > 1e-9 * Math.abs(value))) return "";
    const percent = (100 * (value - base)) / Math.abs(base);
    return `${percent >= 0.05 ? "+" : percent <= -0.05 ? "−" : ""}${decimal(Math.abs(percent), 1)}%`;
  };
  const beside = (value, base, unit, format = figure) => ({ value, format, change: change(value, base), remark: `No scheduling: ${format(base)}${unit}` });
  const hasDemands = !site?.has_only_houses;
  const total = complete && site?.is_adjusted ? "adjusted" : "total";
  const [billName, costName] = !complete ? ["Bill so far", "Cost so far"] : total === "adjusted" ? ["Adjusted bill", "Adjusted cost"] : ["Bill", "Total cost"];
  return [
    bill && { key: "bill", label: billName, unit: bill.currency, ...beside(bill[total], baseline?.bill?.[total], "", money) },
    { key: "load", label: "Mean load", value: load?.mean_kw, unit: "kW", remark: `${figure(energy_kwh)} kWh in all` },
    { key: "peak", label: "Peak load", unit: "kW", ...beside(load?.peak_kw, baseline?.peak_kw, KW), ...(site?.has_peak_saving === false && { change: "" }) },
    { key: "cost", label: costName, ...beside(cost?.[total], baseline?.[`cost_${total}`], "") },
    all_calls && { key: "rebound", label: "Rebound", value: all_calls.rebound_kw, unit: "kW", remark: `After ${figure(all_calls.shed_kwh)} kWh was shed` },
    comfort && { key: "comfort", label: "Outside comfort", value: comfort.outside_kh, unit: "K·h", remark: `From ${degrees(comfort.lowest_c)} to ${degrees(comfort.highest_c)} °C` },
    hasDemands && "on_time_share" in demands && { key: "unserved", label: "Unserved", value: demands.unserved_kwh, unit: "kWh", remark: "No scheduling: none, with no limit" },
    battery && { key: "stored", label: "Battery gain", value: battery.gained_kwh, unit: "kWh", remark: `From ${figure(battery.start_kwh)} to ${figure(battery.end_kwh)} kWh` },
    hasDemands && { key: "wait", label: "Mean wait", value: wait?.mean_h, unit: "h", remark: `Longest: ${figure(wait?.max_h)} h` },
    hasDemands && delay && { key: "delay", label: "Mean delay", value: delay.mean_h, unit: "h", remark: `In finishing. Longest: ${figure(delay.max_h)} h` },
    hasDemands && { key: "demands", label: "Completed", value: demands.completed, format: count, remark: `of ${count(demands.requested)}, ${site?.lateness ?? ""}` },
  ].filter(Boolean);
}
