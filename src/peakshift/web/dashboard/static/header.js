// What is running, its clock, the controls of its pace, and notes on how it went.

import { dated } from "./clock.js";
import { byId, element, setText, syncChildren } from "./dom.js";
import { US_PER_H, decimal } from "./words.js";

const STATES = {
  waiting: "Waiting",
  running: "Running",
  paused: "Paused",
  missing: "No signal",
  closed: "Disconnected",
  done: "Done",
  failed: "Failed",
  interrupted: "Interrupted",
};
let current = null;

export function showHeader(view) {
  current = view;
  const state = view.closing && !view.summary ? "closed" : view.pace?.paused ? "paused" : view.state;
  const name = view.scenario ?? view.run ?? "Peakshift";
  document.title = `${name} · ${STATES[state]} · Peakshift`;
  setText(byId("scenario"), name);
  const facts = [view.policy, !view.chargers && view.seed && `seed ${view.seed}`, view.clock && `from ${dated(0)}, ${view.clock.year}`, view.source];
  setText(byId("about"), facts.filter(Boolean).join(" · "));
  const fingerprint = view.summary?.fingerprint && `Fingerprint ${view.summary.fingerprint}`;
  setText(byId("told"), [view.told, fingerprint].filter(Boolean).join(" "));
  setText(byId("state"), STATES[state]);
  byId("state").dataset.state = state;
  showClock(view);
  showControls(view.closing ? null : view.pace);
  syncChildren(byId("notes"), [...notes(view).entries()], ([index]) => index, () => element("p"), (node, [, [tone, text]]) => {
    node.className = `note ${tone}`;
    setText(node, text);
  });
}

function showClock({ now_us, horizon_h, summary, run, state }) {
  const now_h = now_us / US_PER_H;
  setText(byId("clock"), run === null ? "" : dated(now_us, { weekday: true }) ?? `${decimal(now_h, 3)} h`);
  const end = dated(horizon_h * US_PER_H);
  const horizon = end ?? `${decimal(horizon_h, 0, 2)} h`;
  const after = summary ? `horizon ${horizon}` : `draining after ${horizon}`;
  setText(byId("horizon"), !horizon_h ? "" : now_h > horizon_h ? after : `${end ? "until" : "of"} ${horizon}`);
  byId("progress").value = state === "done" ? 1 : horizon_h ? now_h / horizon_h : 0;
}

function showControls(pace) {
  byId("controls").hidden = !pace;
  if (!pace) return;
  setText(byId("pause"), pace.paused ? "Resume" : "Pause");
  const menu = byId("speed");
  const speeds = [...new Set([...pace.speeds, pace.speed, pace.flat_out])].sort((a, b) => a - b);
  syncChildren(menu, speeds, String, (speed) => new Option(speed === pace.flat_out ? "Flat out" : rate(speed), speed));
  if (menu.dataset.speed !== String(pace.speed)) menu.value = menu.dataset.speed = String(pace.speed);
}

function rate(speed) {
  if (speed === 1) return "Real time";
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([size]) => speed >= size) ?? [1, "s"];
  return `${decimal(speed / size, 0, 3)} ${unit} a second`;
}

function notes({ summary, state, source, closing, notes, caveats }) {
  const all = [...notes, ...caveats.run.map((text) => ["", text])];
  if (closing && !summary) return [["bad", "Peakshift has stopped. This is the last that the page heard."], ...notes];
  if (state === "waiting") all.push(["", `Waiting for a run to begin${source ? ` on ${source}` : ""}.`]);
  return all;
}

function command(body) {
  if (byId("controls").hidden) return;
  const headers = { "Content-Type": "application/json", "X-Peakshift-Token": current.token };
  // The next view tells what came of it, or that the server has gone.
  fetch("api/control", { method: "POST", headers, body: JSON.stringify(body) }).catch(() => {});
}

const toggle = () => command({ do: current?.pace?.paused ? "resume" : "pause" });
const step = () => command({ do: "step" });
byId("pause").addEventListener("click", toggle);
byId("step").addEventListener("click", step);
byId("speed").addEventListener("change", (event) => command({ do: "speed", speed: Number(event.target.value) }));
document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches("input, select")) return;
  ({ p: toggle, s: step })[event.key.toLowerCase()]?.();
});
