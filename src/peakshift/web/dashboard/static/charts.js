// The load, the price, the charge, the temperatures, the queue and the cost over time, drawn by uPlot on one shared time axis.

import { clockTitle, dated, roundTimes, tickLabel } from "./clock.js";
import { byId, element, setText, syncChildren } from "./dom.js";
import { MW_PER_KW, US_PER_H, decimal } from "./words.js";

const FONT = `12px ${getComputedStyle(document.body).fontFamily}`;
const LONG_RUN_H = 72;
const SHEET_HEIGHTS_PX = { load: 220, price: 84, stored: 84 };
const colour = (name) => () => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const steps = uPlot.paths.stepped({ align: 1 });
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const readable = new Intl.NumberFormat("en", { maximumSignificantDigits: 4, maximumFractionDigits: 0, roundingPriority: "morePrecision" });

const OURS = { label: "This run", look: "run", stroke: colour("run"), width: 1.75 };
const UNSCHEDULED = { label: "No scheduling", look: "baseline", stroke: colour("baseline"), width: 1.5 };
const THRESHOLD = { label: "Threshold", look: "threshold", stroke: colour("threshold"), width: 1.5, dash: [6, 4] };
const LIMIT = { label: "Limit", look: "limit", stroke: colour("ink"), width: 1.25, dash: [2, 3] };
const STORED = { label: "In batteries", look: "stored", stroke: colour("good"), fill: colour("good-fill"), width: 1.5 };
const PRICE = { label: "Price", look: "price", stroke: colour("plum"), width: 1.5, paths: steps };
const EXPORT_PRICE = { label: "Export price", look: "export", stroke: colour("good"), width: 1.5, dash: [4, 3], paths: steps };
const SPREAD = { stroke: colour("run"), width: 0.5 };
const EDGE = { look: "threshold", stroke: colour("threshold"), width: 1.25, dash: [6, 4] };
const TEMPERATURES = [
  { ...SPREAD, label: "Highest", look: "spread" },
  { ...SPREAD, label: "Lowest", look: "spread" },
  { ...OURS, label: "Mean" },
  { ...EDGE, label: "Band, low" },
  { ...EDGE, label: "Band, high" },
];

let current = null;
let sheet_px = null; // the charts' width while the page is printed

class Chart {
  /** Later series are drawn on top. */
  constructor(name, series, ticks = {}, timeAxis = {}, more = {}) {
    this.box = byId(`${name}-chart`);
    this.name = name;
    // Only the chart of the load is tall enough for a name beside its unit.
    const label = () => current?.labels[name][name === "load" ? "axis" : "unit"] ?? "";
    this.keys = series.map(({ label, look }) => element("li", look, element("span", "", label), element("b")));
    byId(`${name}-key`).append(...this.keys);
    const axis = { stroke: colour("quiet"), font: FONT, labelFont: FONT, labelSize: 16, ticks: { show: false }, gap: 6 };
    const grid = { stroke: colour("grid"), width: 1 };
    const values = (_, splits) => splits.map((value) => (Math.abs(value) >= 1e4 ? compact.format(value) : decimal(value, 0, 4)));
    const options = {
      ...this.size(),
      padding: [8, 22, timeAxis.show === false ? 8 : 0, 0],
      legend: { show: false },
      cursor: { y: false, sync: { key: "time" }, drag: { x: false }, points: { show: false } },
      scales: { x: { time: false, range: timeRange }, y: { range: valueRange } },
      axes: [
        { ...axis, label: () => clockTitle() ?? "Time, h", size: 22, space: 64, grid: { show: false }, splits: timeSplits, values: timeLabels, ...timeAxis },
        { ...axis, label, size: 42, space: 22, grid, values, ...ticks },
      ],
      series: [{}, ...series.map((line) => ({ ...line, points: { show: false } }))],
      hooks: { setCursor: [() => this.showReadout()], drawClear: [shadeSpans] },
      ...more,
    };
    this.plot = new uPlot(options, [[0], ...series.map(() => [null])], this.box);
    new ResizeObserver(() => this.box.clientWidth && this.plot.setSize(this.size())).observe(this.box);
  }

  size() {
    return sheet_px ? { width: sheet_px, height: SHEET_HEIGHTS_PX[this.name] ?? 130 } : { width: this.box.clientWidth, height: this.box.clientHeight };
  }

  show(columns) {
    this.plot.setData(columns);
    this.keys.forEach((key, index) => (key.hidden = columns[index + 1].every((value) => value === null)));
    this.box.dataset.points = columns[0].length;
  }

  /** The key gives the values under the pointer. */
  showReadout() {
    if (!this.plot) return;
    const { cursor, data } = this.plot;
    const time_h = this.plot.posToVal(cursor.left, "x");
    const at = cursor.left >= 0 && time_h <= data[0].at(-1) ? data[0].findLastIndex((h) => h <= time_h) : -1;
    setText(byId("pointer"), at < 0 ? "" : `at ${dated(time_h * US_PER_H) ?? `${decimal(time_h, 2)} h`}`);
    this.keys.forEach((key, index) => {
      const value = data[index + 1][at] ?? null;
      setText(key.lastChild, value === null ? "" : `${readout(value, this.name)} ${current.labels[this.name].unit}`);
      key.classList.toggle("read", value !== null);
    });
  }
}

/** Below 1, a figure has three places in the tiles above the chart. A price has no tile, and needs four digits. */
function readout(value, chart) {
  return chart !== "price" && Math.abs(value) >= 1e-3 && Math.abs(value) < 1 ? decimal(value, 0, 3) : readable.format(value);
}

function timeRange() {
  const now_h = (current?.now_us ?? 0) / US_PER_H;
  const span_h = Number(byId("span").value);
  const whole_h = Math.max(now_h, current?.summary ? 0 : current?.horizon_h ?? 0) || 1;
  if (!span_h || span_h >= whole_h) return [0, whole_h];
  return [Math.max(0, now_h - span_h), Math.max(now_h, span_h)];
}

function timeSplits(plot, _, from_h, until_h, step_h) {
  const least_h = ((until_h - from_h) * 64) / (plot.bbox.width / uPlot.pxRatio);
  if (clockTitle()) return roundTimes(from_h * US_PER_H, until_h * US_PER_H, least_h * US_PER_H).map((us) => us / US_PER_H);
  const first = Math.ceil(from_h / step_h);
  return Array.from({ length: Math.floor(until_h / step_h + 1e-9) - first + 1 }, (_, index) => (first + index) * step_h);
}

function timeLabels(_, splits) {
  return splits.map((h) => (clockTitle() ? tickLabel(h * US_PER_H) : decimal(h, 0, 4)));
}

function shadeSpans(plot) {
  shade(plot, current?.calls_h ?? [], "call-fill");
  shade(plot, current?.gaps_us.map((gap) => gap.map((us) => us / US_PER_H)) ?? [], "grid");
}

function shade(plot, spans_h, fill) {
  const { ctx, bbox } = plot;
  ctx.save();
  ctx.fillStyle = colour(fill)();
  for (const span of spans_h) {
    const [from, until] = span.map((h) => Math.min(Math.max(plot.valToPos(h, "x", true), bbox.left), bbox.left + bbox.width));
    ctx.fillRect(from, bbox.top, until - from, bbox.height);
  }
  ctx.restore();
}

function temperatureRange(_, least, most) {
  const spare = 0.08 * (most - least) || 1;
  return [least - spare, most + spare];
}

function valueRange(_, least, most) {
  const [low, high] = [Math.min(0, least ?? 0), Math.max(0, most ?? 0)];
  return low === high ? [0, 1] : [low * 1.06, high * 1.06];
}

/** Puts lines of [time, value] on common times. Between its points, a line is level or, if `sloped`, straight. */
function align(lines, sloped = false) {
  const gaps = current.gaps_us.filter(([from, until]) => from < until);
  const isUnheard = (time) => gaps.some(([from, until]) => (from < time || !from) && time < until);
  const edges = gaps.flatMap(([from, until]) => [from, from + 1, until]);
  const times = [...new Set([...lines.flatMap((line) => line.map(([time]) => time)), ...edges])].sort((a, b) => a - b);
  const columns = lines.map((line) => {
    let index = 0;
    return times.map((time) => {
      while (line[index + 1]?.[0] <= time) index += 1;
      const [here, next] = [line[index], line[index + 1]];
      if (!here || isUnheard(time) || (!next && time > here[0])) return null;
      if (!sloped || !next) return here[1];
      return here[1] + ((next[1] - here[1]) * (time - here[0])) / (next[0] - here[0]);
    });
  });
  return [times.map((time) => time / US_PER_H), ...columns];
}

const charts = {
  load: new Chart(
    "load",
    [{ ...UNSCHEDULED, width: 0.75, stroke: colour("baseline-fill"), fill: colour("baseline-fill") }, OURS, THRESHOLD, LIMIT].map((line) => ({ ...line, paths: steps })),
  ),
  price: new Chart("price", [EXPORT_PRICE, PRICE], {}, { show: false }),
  stored: new Chart("stored", [STORED], {}, { show: false }),
  temperature: new Chart("temperature", TEMPERATURES, {}, { show: false }, {
    scales: { x: { time: false, range: timeRange }, y: { range: temperatureRange } },
    bands: [{ series: [1, 2], fill: colour("run-fill") }],
  }),
  queue: new Chart(
    "queue",
    [{ label: "Waiting or paused", look: "queue", stroke: colour("queue"), fill: colour("queue-fill"), width: 1.5, paths: steps }],
    { incrs: [1, 10, 100, 1e3, 1e4, 1e5, 1e6].flatMap((size) => [size, 2 * size, 5 * size]) },
  ),
  cost: new Chart("cost", [UNSCHEDULED, OURS]),
};

export function showCharts(view, isNew) {
  const menu = byId("span");
  if (isNew) menu.value = view.horizon_h > LONG_RUN_H && !view.summary ? "48" : "0";
  else if (view.summary && !current.summary && !menu.dataset.chosen) menu.value = "0";
  current = view;
  const { load, baseline, queue, prices, threshold_kw, limit, stored } = view;
  const kw = ({ points }) => points.map(([time, mW]) => [time, mW / MW_PER_KW]);
  const costs = ({ points, cost }) => (cost === null ? [] : points.map(([time, , soFar]) => [time, soFar]));
  const threshold = threshold_kw ? queue.map(([time, waiting]) => [time, threshold_kw[waiting]]) : [];
  // With messages missing, the load is that of some homes only, and cannot be set against no scheduling.
  const isWhole = !view.gaps_us.length;
  byId("gap-key").hidden = isWhole;
  setText(byId("load-key").querySelector(".run span"), isWhole ? OURS.label : "Homes heard");
  setText(byId("chart-caveats"), isWhole ? view.caveats.charts.join(" ") : "");
  charts.load.show(align([isWhole && !view.chargers ? kw(baseline) : [], kw(load), threshold, kw({ points: limit ?? [] })]));
  charts.stored.box.hidden = byId("stored-key").hidden = !stored || !isWhole;
  if (stored) charts.stored.show(align([kw(stored)], true));
  charts.price.box.hidden = byId("price-key").hidden = !prices;
  if (prices) charts.price.show(align([prices.export_price, prices.price]));
  byId("call-key").hidden = !view.calls_h.length;
  showTemperatures(isWhole ? view.temperatures : []);
  byId("queue").hidden = queue.every(([, waiting]) => !waiting);
  charts.queue.show(align([queue]));
  byId("cost").hidden = !view.shows_cost || load.cost === null || !isWhole;
  setText(byId("cost-title"), view.labels.cost.name);
  charts.cost.show(align([costs(baseline), costs(load)], true));
}

/** One appliance at a time, over all the homes that have it. */
function showTemperatures(appliances) {
  const menu = byId("thermal");
  syncChildren(menu, appliances, ({ name }) => name, ({ name }) => element("option", "", name), () => {});
  menu.hidden = appliances.length < 2;
  charts.temperature.box.hidden = byId("temperature-key").hidden = !appliances.length;
  if (!appliances.length) return;
  const { points, band_c } = appliances[Math.max(0, menu.selectedIndex)];
  const lines = [3, 1, 2].map((at) => points.map((point) => [point[0], point[at]]));
  charts.temperature.show(align([...lines, ...band_c.map((edge) => points.map(([time]) => [time, edge]))], true));
}

/** A page is printed before any observer of sizes runs, so the charts are told the sheet's width. */
export function fitCharts(width_px) {
  sheet_px = width_px;
  for (const chart of Object.values(charts)) {
    if (chart.box.clientWidth) chart.plot.batch(() => chart.plot.setSize(chart.size()));
  }
}

export function redrawCharts() {
  if (current) showCharts(current, false);
}

byId("thermal").addEventListener("change", redrawCharts);
byId("span").addEventListener("change", (event) => {
  event.target.dataset.chosen = "yes";
  redrawCharts();
});
