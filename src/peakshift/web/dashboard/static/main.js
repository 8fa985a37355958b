// Asks the server for the latest a few times a second, and hands it to each part of the page.

import { showAgents } from "./agents.js";
import { showChargers } from "./chargers.js";
import { redrawCharts, showCharts } from "./charts.js";
import { setClock } from "./clock.js";
import { showDemand } from "./demand.js";
import { byId } from "./dom.js";
import { showBill, showFigures, showSite } from "./figures.js";
import { showHeader } from "./header.js";
import { showLog } from "./log.js";

const EVERY_MS = 200;
const IDLE_EVERY_MS = 600;
const RETRIES = 3;
const page = Math.random().toString(36).slice(2);

function show(view, before) {
  const isNew = view.showing !== before?.showing;
  setClock(view.clock);
  document.body.classList.toggle("dated", Boolean(view.clock));
  showHeader(view);
  showChargers(view);
  if (!isNew && ["heard", "now_us", "state", "closing"].every((key) => view[key] === before[key])) return;
  showFigures(view);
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
prefersDark.addEventListener("change", () => setTheme(prefersDark.matches));
byId("theme").addEventListener("click", () => setTheme(document.documentElement.dataset.theme !== "dark"));
setTheme(prefersDark.matches);
follow();
