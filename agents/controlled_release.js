// Controlled release as a remote policy. After `npm install` in this folder:
//   node controlled_release.js mqtt://127.0.0.1:1883 RUN_ID THRESHOLD_KW
import { randomUUID } from "node:crypto";
import mqtt from "mqtt";

const [url, runId, threshold] = process.argv.slice(2);
const topic = (end) => `peakshift/${runId}/policy/${end}`;
const name = `cr-js-${randomUUID().slice(0, 8)}`;
const presence = (online) => JSON.stringify({ v: 1, name, online });
const { PEAKSHIFT_USERNAME: username, PEAKSHIFT_PASSWORD: password } = process.env;
const client = mqtt.connect(url, { username, password, will: { topic: topic("presence"), payload: presence(false) } });
const waiting = new Map(); // demand id → kW, in order of arrival
let last = { seq: -1 }; // the latest answer

function decide({ hook, demand, forced, load_kw: load }) {
  for (const each of forced) waiting.delete(each.demand); // the controller started these itself
  if (hook === "request") waiting.set(demand.id, demand.power_kw);
  const orders = [];
  for (const id of hook === "request" ? [demand.id] : waiting.keys()) {
    if (hook === "end" || load >= Number(threshold)) break;
    load = Math.round((load + waiting.get(id)) * 1e6) / 1e6; // to the milliwatt, as the controller counts
    waiting.delete(id);
    orders.push({ do: "start", demand: id });
  }
  return orders;
}

client.on("connect", () => {
  client.stream.setNoDelay(true);
  client.subscribe(topic("question")).publish(topic("presence"), presence(true));
});
client.on("error", (error) => console.error(error.message));
client.on("message", (_, payload) => {
  let question;
  try { question = { ...JSON.parse(payload) }; } catch { return; }
  const { session, seq, hook } = question;
  const isNew = session === last.session ? seq > last.seq : hook === "begin" && last.seq < 1;
  if (isNew) last = { v: 1, session, seq, name, orders: decide(question) };
  if (session !== last.session || seq !== last.seq) return; // stale; a repeat gets the same answer again
  client.publish(topic("answer"), JSON.stringify(last));
  if (hook === "end") client.end();
});
