// Controlled release as a remote policy. After `npm install` in this folder:
//   node controlled_release.js mqtt://127.0.0.1:1883 RUN_ID THRESHOLD_KW
import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import mqtt from "mqtt";

const [url, runId, threshold] = process.argv.slice(2);
if (!(Number(threshold) >= 0)) throw "Give the broker's URL, the run id and a number of kW, as in 8.";
const topic = (end) => `peakshift/${runId}/policy/${end}`;
const name = `cr-js-${randomUUID().slice(0, 8)}`;
const presence = (online) => JSON.stringify({ v: 1, name, online });
const { PEAKSHIFT_USERNAME: username, PEAKSHIFT_PASSWORD: password } = process.env;
const files = ["CA", "CERT", "KEY"].map((kind) => process.env[`PEAKSHIFT_${kind}_FILE`]);
const [ca, cert, key] = files.map((file) => file && readFileSync(file));
const will = { topic: topic("presence"), payload: presence(false) };
const client = mqtt.connect(url, { username, password, ca, cert, key, will });
const waiting = new Map(); // demand id → kW, in order of arrival
let last = { seq: 0 }; // the latest answer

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
  const answer = (orders) => JSON.stringify({ v: 1, session, seq, name, orders });
  if (hook === "begin" && !last.seq) return client.publish(topic("answer"), answer([]));
  if (question.name !== name || session !== (last.session ?? session)) return; // stale, or for another client
  if (seq > last.seq) last = { session, seq, text: answer(decide(question)) };
  if (seq === last.seq) client.publish(topic("answer"), last.text); // a repeat gets the same answer again
  if (hook === "end") client.end();
});
