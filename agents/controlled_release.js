// Controlled release as a remote policy. After `npm install` in this folder:
//   node controlled_release.js mqtt://127.0.0.1:1883 RUN_ID THRESHOLD_KW
import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import mqtt from "mqtt";

const [url, runId, threshold] = process.argv.slice(2);
if (!threshold?.trim() || !Number.isFinite(Number(threshold))) throw "Give the broker's URL, the run id and a number of kW, as in 8.";
const topic = (end) => `peakshift/${runId}/policy/${end}`;
const name = `cr-js-${randomUUID().slice(0, 8)}`;
const presence = (online) => JSON.stringify({ v: 1, name, online });
const { PEAKSHIFT_USERNAME: username, PEAKSHIFT_PASSWORD: password, PEAKSHIFT_URL_QUERY: query } = process.env;
const files = ["CA", "CERT", "KEY"].map((kind) => process.env[`PEAKSHIFT_${kind}_FILE`]);
const [ca, cert, key] = files.map((file) => file && readFileSync(file));
const will = { topic: topic("presence"), payload: presence(false) };
const address = /^wss?:\/\/[^/]*$/.test(url) ? `${url}/mqtt` : url;
const clientId = (process.env.PEAKSHIFT_CLIENT_ID || "peakshift-*").replaceAll("*", randomUUID().slice(-12));
const whereTo = query && /^wss?:[^?]*$/.test(url) ? `${address}?${query}` : address;
const client = mqtt.connect(whereTo, { clientId, username, password, ca, cert, key, will });
const waiting = new Map(); // demand id → kW, in order of arrival
let last = { seq: 0 }; // the latest answer
let maxBytes, parts = {}, complaint; // the broker's limit; the question that is coming in parts; the last error

function send(text) {
  const bytes = Buffer.from(text), size = maxBytes - 40, count = Math.ceil(bytes.length / size);
  if (!(bytes.length > maxBytes)) return client.publish(topic("answer"), bytes);
  for (let n = 0; n < count; n++) {
    const head = Buffer.from(`part ${name.slice(-8)}${last.seq} ${n} ${count}\n`);
    client.publish(topic("answer"), Buffer.concat([head, bytes.subarray(n * size, (n + 1) * size)]));
  }
}

function whole(payload) {
  const [head, id, index, count] = /^part (\w+) (\d+) (\d+)\n/.exec(payload.subarray(0, 60)) ?? [];
  if (!head) return payload;
  if (parts.id !== id) parts = { id, pieces: {} };
  parts.pieces[index] = payload.subarray(head.length);
  const pieces = Object.values(parts.pieces); // in order of index
  if (pieces.length === Number(count)) return (parts = {}), Buffer.concat(pieces);
}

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
  client.stream.setNoDelay?.(true);
  client.subscribe(topic("question")).publish(topic("presence"), presence(true));
});
client.on("error", ({ message }) => message !== complaint && console.error((complaint = message)));
client.on("message", (_, payload) => {
  let question;
  try { question = { ...JSON.parse(whole(payload)) }; } catch { return; }
  const { session, seq, hook } = question;
  const answer = (orders) => JSON.stringify({ v: 1, session, seq, name, orders });
  if (hook === "begin" && !last.seq) return (maxBytes = question.max_bytes), send(answer([]));
  if (question.name !== name || session !== (last.session ?? session)) return; // stale, or for another client
  if (seq > last.seq) last = { session, seq, text: answer(decide(question)) };
  if (seq === last.seq) send(last.text); // a repeat gets the same answer again
  if (hook === "end") client.end();
});
