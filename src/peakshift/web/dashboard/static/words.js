// Numbers and messages in words. The wire has microseconds and milliwatts; people see hours and kW.

import { dated } from "./clock.js";

export const US_PER_H = 3.6e9;
export const MW_PER_KW = 1e6;
export const TYPES = ["request", "schedule", "activation", "status", "completion", "departure", "reading", "base", "total",
  "confirmation", "cancellation", "usage", "wish", "enquiry", "quote", "booked", "setpoint", "battery-wish", "charge",
  "thermal-setpoint", "thermal-wish", "temperature"];

const formats = new Map();

export function decimal(value, least, most = least) {
  const key = `${least}/${most}`;
  if (!formats.has(key)) {
    formats.set(key, new Intl.NumberFormat("en", { minimumFractionDigits: least, maximumFractionDigits: most }));
  }
  return formats.get(key).format(value + 0); // adding zero turns -0 into 0
}

/** About four significant digits, as on the command line. */
export function figure(value) {
  if (!Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  if (size && (size < 1e-3 || size >= 1e12)) return value.toPrecision(3);
  return decimal(value, size >= 1000 || !size ? 0 : size >= 100 ? 1 : size >= 1 ? 2 : 3);
}

export const count = (value) => (Number.isFinite(value) ? decimal(value, 0) : "–");
export const counted = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
export const hours = (us) => `${decimal(us / US_PER_H, 0, us && Math.abs(us) < US_PER_H / 10 ? 4 : 2)} h`;
export const when = (us) => dated(us) ?? hours(us);
export const stamp = (us) => dated(us, { seconds: true }) ?? `${decimal(us / US_PER_H, 3)} h`;
export const money = (value) => (Number.isFinite(value) ? decimal(Math.round(100 * value) / 100, Math.abs(value) < 1e5 ? 2 : 0) : "–");
export const power = (mW) => `${decimal(mW / MW_PER_KW, 0, Math.abs(mW) < 1000 ? 6 : 3)} kW`;

/** The home and appliance in an address: none for the operator's agents. */
function namesIn(address) {
  if (!address.startsWith("home/")) return [];
  return address.split("/").slice(1).map((level) => {
    try {
      return decodeURIComponent(level);
    } catch {
      return level;
    }
  });
}

export const homeOf = (message) => namesIn(message.from)[0] ?? namesIn(message.to)[0] ?? "";

export function route(message) {
  const name = (address) => namesIn(address).at(-1) ?? address;
  // The marks keep a right-to-left name from turning the arrow round.
  return `\u2068${name(message.from)}\u2069 → \u2068${name(message.to)}\u2069`;
}

export const flow = (mW, inward, outward, neither) => (mW ? `${mW > 0 ? inward : outward} ${power(Math.abs(mW))}` : neither);
const extreme = (pick, rows, at) => rows.reduce((best, row) => pick(best, row[at]), rows[0][at]);
const price = (value) => decimal(value, 0, 4);

/** What a request or an enquiry tells the controller. */
export function terms({ power_mW, duration_us, latest_start_us, stated_deadline_us, stated_mWh }) {
  if (latest_start_us === undefined) {
    const said = [stated_mWh !== undefined && `${power(stated_mWh)}h`, stated_deadline_us !== undefined && `by ${when(stated_deadline_us)}`].filter(Boolean);
    return `up to ${power(power_mW)}; ${said.length ? `its driver says ${said.join(" ")}` : "it tells no need and no deadline"}`;
  }
  const length = duration_us === undefined ? "" : ` for ${hours(duration_us)}`;
  return `${power(power_mW)}${length}, start by ${when(latest_start_us)}`;
}

export function says({ from, body }) {
  switch (body.type) {
    case "request":
      return terms(body);
    case "enquiry":
      return `asks for prices for ${terms(body)}`;
    case "quote": {
      if (!body.steps.length) return "no prices";
      const span = [...new Set([Math.min, Math.max].map((pick) => price(extreme(pick, body.steps, 2))))].join(" to ");
      return `${span} per kWh until ${when(body.steps.at(-1)[1])}, in ${counted(body.steps.length, "step")}`;
    }
    case "booked": {
      const { spans } = body;
      const plan = spans.length ? `up to ${power(extreme(Math.max, spans, 2))} from ${when(spans[0][0])} to ${when(spans.at(-1)[1])}` : "nothing more";
      return `${plan}, for ${price(body.quoted ?? 0)}`;
    }
    case "wish":
      return body.wish_mW ? `wants ${power(body.wish_mW)}` : "wants to wait";
    case "confirmation":
      return `has followed order ${body.number}`;
    case "cancellation":
      return "can never fit under its limits";
    case "setpoint":
      return flow(body.power_mW, "charge at", "discharge at", "rest");
    case "battery-wish":
      return `wants to ${flow(body.power_mW, "charge at", "discharge at", "rest")}`;
    case "charge":
      return `${flow(body.power_mW, "charging at", "discharging at", "resting")}, holds ${power(body.stored_mWh)}h`;
    case "thermal-setpoint":
    case "thermal-wish":
      return `${body.thermal} ${body.type === "thermal-wish" ? "wants" : "is"} to ${body.power_mW ? `draw ${power(body.power_mW)}` : "be off"}`;
    case "temperature":
      return `${body.thermal} is at ${decimal(body.temperature_c, 2)} °C, drawing ${power(body.power_mW)}`;
    case "schedule":
      return `start by ${when(body.start_us)}`;
    case "activation": {
      const until = body.until_us === undefined ? "" : ` until ${when(body.until_us)}`;
      const confirm = body.confirm === undefined ? "" : `, and confirm order ${body.confirm}`;
      return (body.power_mW ? `draw ${power(body.power_mW)}` : "pause") + until + confirm;
    }
    case "status":
      return body.finished ? "finished" : body.power_mW ? `drawing ${power(body.power_mW)}` : "paused";
    case "usage":
      return `takes ${power(body.power_mW)}, not what it was offered`;
    case "completion":
      return "finished";
    case "departure":
      return "has been unplugged";
    case "reading":
    case "total":
      return `home draws ${power(body.load_mW)}`;
    case "base":
      return from === "meter" ? `base load is ${power(body.load_mW)}` : `draws ${power(body.load_mW)} that the operator cannot move`;
    default:
      return "";
  }
}
