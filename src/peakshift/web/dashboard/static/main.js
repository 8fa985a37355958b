// Asks the server for the latest a few times a second, and hands it to each part of the page.

import { showAgents } from "./agents.js";
import { showChargers } from "./chargers.js";
import { fitCharts, redrawCharts, showCharts } from "./charts.js";
import { setClock } from "./clock.js";
import { showDemand } from "./demand.js";
import { byId } from "./dom.js";
import { showBill, showFigures, showSite } from "./figures.js";
import { showHeader } from "./header.js";
import { showLimits } from "./limits.js";
import { showLog } from "./log.js";

const EVERY_MS = 200;
const IDLE_EVERY_MS = 600;
const RETRIES = 3;
const THEME = "peakshift-theme";
const SHEET_PX = 670; // a chart's width on A4
const page = Math.random().toString(36).slice(2);

function show(view, before) {
  const isNew = view.showing !== before?.showing;
  setClock(view.clock);
  document.body.classList.toggle("dated", Boolean(view.clock));
  showHeader(view);
  showChargers(view);
  if (!isNew && ["heard", "now_us", "state", "closing", "summary_size"].every((key) => view[key] === before[key])) return;
  showFigures(view);
  showLimits(view);
  showBill(view);
  showSite(view);
  showCharts(view, isNew);
  showAgents(view, isNew ? null : before);
  showLog(view, isNew);
  showDemand(view, isNew);
}

async function latest(before) {
  const query = new URLSearchParams({ page, showing: before?.showing ?? "", heard: before?.heard ?? 0 });
  try {
    return await (await fetch(`api/view?${query}`)).json();
  } catch {
    return null;
  }
}

async function follow() {
  let shown = null;
  let failures = 0;
  while (!shown?.closing) {
    let view = await latest(shown);
    failures = view ? 0 : failures + 1;
    if (failures > RETRIES && shown) view = { ...shown, messages: [], closing: true };
    if (view) {
      show(view, shown);
      shown = view;
    }
    await new Promise((resume) => setTimeout(resume, view?.state === "running" ? EVERY_MS : IDLE_EVERY_MS));
  }
}

const prefersDark = matchMedia("(prefers-color-scheme: dark)");
function setTheme(dark) {
  document.documentElement.dataset.theme = dark ? "dark" : "light";
  redrawCharts();
}
function keptTheme() {
  try {
    return localStorage[THEME];
  } catch {
    return undefined; // a browser may deny storage
  }
}

let chosenTheme = keptTheme();
const showTheme = () => setTheme(chosenTheme ? chosenTheme === "dark" : prefersDark.matches);
prefersDark.addEventListener("change", showTheme);
byId("theme").addEventListener("click", () => {
  chosenTheme = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
  showTheme();
  try {
    localStorage[THEME] = chosenTheme;
  } catch {}
});
addEventListener("beforeprint", () => {
  setTheme(false);
  fitCharts(SHEET_PX);
});
addEventListener("afterprint", () => {
  showTheme();
  fitCharts(null);
});
showTheme();
follow();
