// Three-phase chargers of 16 A on ocpp-rpc in strict mode. They share no code with Peakshift.
// Usage: node chargers.js URL SPEED WH NAME…   Each name is one of the ways below. Each charges one car with WH.
// It prints what they recorded, as JSON.

import { setTimeout as sleep } from "node:timers/promises";
import { RPCClient, createRPCError } from "ocpp-rpc";

const [endpoint, speed, needWh, ...names] = process.argv.slice(2);
const MOST_A = 16;
const WATTS_PER_A = 3 * 230;
const faults = [];
let peakA = 0;
let base = null;
const now = () => base.told + (performance.now() - base.at) * speed;
const stamp = () => new Date(now()).toISOString();

function setClock({ currentTime }) {
  if (!base || Date.parse(currentTime) > now()) base = { told: Date.parse(currentTime), at: performance.now() };
}

class Charger {
  profiles = [];
  meterWh = 5000;
  amperes = 0;
  transaction = null;
  charging = false;

  constructor(way) {
    this.way = way;
    this.client = new RPCClient({ endpoint, identity: way, protocols: ["ocpp1.6"], strictMode: true, backoff: { initialDelay: 100, maxDelay: 500 } });
    this.client.on("strictValidationFailure", ({ method, error }) => faults.push(`${way}: ${method}: ${error.message}`));
    this.client.on("badMessage", ({ error }) => faults.push(`${way}: ${error.message}`));
    this.client.handle(({ method, params }) => {
      if (!this[method] || (way === "no-configuration" && method.endsWith("Configuration"))) throw createRPCError("NotImplemented");
      measure();
      const answer = this[method](params);
      measure();
      return answer;
    });
  }

  GetConfiguration({ key }) {
    const known = {
      NumberOfConnectors: "1",
      SupportedFeatureProfiles: "Core,SmartCharging",
      ChargeProfileMaxStackLevel: this.way === "one-level" ? "0" : "3",
      ChargingScheduleAllowedChargingRateUnit: this.way === "watts" ? "Power" : "Current",
      ChargingScheduleMaxPeriods: this.way === "one-period" ? "1" : "10",
    };
    const asked = key?.length ? key : Object.keys(known);
    return {
      configurationKey: asked.filter((each) => known[each]).map((each) => ({ key: each, readonly: true, value: known[each] })),
      unknownKey: asked.filter((each) => !known[each]),
    };
  }

  ChangeConfiguration() {
    return { status: "Rejected" };
  }

  SetChargingProfile({ connectorId, csChargingProfiles: profile }) {
    const { chargingProfilePurpose: purpose, stackLevel, chargingSchedule: schedule } = profile;
    const refuses =
      schedule.chargingRateUnit !== (this.way.endsWith("watts") ? "W" : "A") ||
      stackLevel > (this.way.endsWith("one-level") ? 0 : 3) ||
      schedule.chargingSchedulePeriod.length > (this.way === "one-period" ? 1 : 10) ||
      (this.way === "no-tx" && purpose === "TxProfile") ||
      (this.way === "no-default" && purpose === "TxDefaultProfile") ||
      (this.way === "only-max" && purpose !== "ChargePointMaxProfile") ||
      (purpose === "ChargePointMaxProfile" && connectorId !== 0) ||
      (purpose === "TxProfile" && (connectorId !== 1 || this.transaction === null || (profile.transactionId ?? this.transaction) !== this.transaction));
    if (refuses) return { status: "Rejected" };
    const differs = (old) => old.chargingProfileId !== profile.chargingProfileId && (old.chargingProfilePurpose !== purpose || old.stackLevel !== stackLevel);
    this.profiles = [...this.profiles.filter(differs), profile];
    return { status: "Accepted" };
  }

  ClearChargingProfile({ id, chargingProfilePurpose: purpose, stackLevel }) {
    const before = this.profiles.length;
    const matches = (each) => [[id, each.chargingProfileId], [purpose, each.chargingProfilePurpose], [stackLevel, each.stackLevel]]
      .every(([wanted, own]) => wanted === undefined || wanted === own);
    this.profiles = this.profiles.filter((each) => !matches(each));
    return { status: this.profiles.length < before ? "Accepted" : "Unknown" };
  }

  limit(purpose) {
    const stack = this.profiles.filter((each) => each.chargingProfilePurpose === purpose).sort((a, b) => b.stackLevel - a.stackLevel);
    for (const { validFrom, validTo, chargingProfileKind: kind, chargingSchedule: schedule } of stack) {
      const start = kind === "Relative" || !schedule.startSchedule ? this.began : Date.parse(schedule.startSchedule);
      const seconds = (now() - start) / 1000;
      const period = schedule.chargingSchedulePeriod.findLast((each) => each.startPeriod <= seconds);
      if (!period || now() < Date.parse(validFrom) || now() >= Date.parse(validTo) || seconds >= schedule.duration) continue;
      return period.limit / (schedule.chargingRateUnit === "W" ? WATTS_PER_A : 1);
    }
    return undefined;
  }

  measure() {
    this.meterWh += (this.amperes * WATTS_PER_A * (now() - (this.measured ?? 0))) / 3.6e6;
    this.measured = now();
    const allowed = Math.min(MOST_A, this.limit("ChargePointMaxProfile") ?? MOST_A, this.limit("TxProfile") ?? this.limit("TxDefaultProfile") ?? MOST_A);
    this.amperes = this.charging && allowed >= 6 ? allowed : 0;
  }

  status(status) {
    return this.client.call("StatusNotification", { connectorId: 1, errorCode: "NoError", status });
  }

  reading() {
    const kilo = this.way === "kilowatts";
    const energy = { value: String(Math.round(this.meterWh) / (kilo ? 1000 : 1)), unit: kilo ? "kWh" : "Wh" };
    const power = ["L1", "L2", "L3"].map((phase) => ({ measurand: "Power.Active.Import", phase, unit: "kW", value: String(this.amperes * 0.23) }));
    const current = { measurand: "Current.Import", unit: "A", value: String(this.amperes) };
    const sampledValue = [energy, ...(kilo ? power : this.way === "only-energy" ? [] : [current])];
    return this.client.call("MeterValues", { connectorId: 1, transactionId: this.transaction, meterValue: [{ timestamp: stamp(), sampledValue }] });
  }

  async boot() {
    await this.client.connect();
    setClock(await this.client.call("BootNotification", { chargePointVendor: "=1+1", chargePointModel: "<b>\u001b[31m" }));
    await this.status("Available");
    while (!this.profiles.length) await sleep(20);
    setClock(await this.client.call("Heartbeat", {}));
  }

  async charge() {
    await this.status("Preparing");
    await this.client.call("Authorize", { idTag: "@tag" });
    const meterStart = this.meterWh;
    this.began = now();
    this.charging = true;
    measure();
    const ungrantedA = this.amperes;
    this.transaction = (await this.client.call("StartTransaction", { connectorId: 1, idTag: "@tag", meterStart, timestamp: stamp() })).transactionId;
    let [told, reconnects] = [null, this.way === "no-boot"];
    while (this.meterWh < meterStart + Number(needWh)) {
      await sleep(250);
      measure();
      const status = this.amperes ? "Charging" : "SuspendedEVSE";
      if (status !== told) await this.status((told = status));
      await this.reading();
      if (reconnects && this.amperes) {
        reconnects = false;
        await this.client.close();
        await this.client.connect();
      }
    }
    this.charging = false;
    measure();
    const [transactionId, meterStop] = [this.transaction, Math.round(this.meterWh)];
    this.transaction = null;
    this.ClearChargingProfile({ chargingProfilePurpose: "TxProfile" });
    await this.client.call("StopTransaction", { transactionId, meterStop, timestamp: stamp(), reason: "EVDisconnected" });
    await this.status("Available");
    return { name: this.way, wh: meterStop - meterStart, ungrantedA };
  }
}

const chargers = names.map((name) => new Charger(name));

function measure() {
  if (!base) return;
  for (const charger of chargers) charger.measure();
  peakA = Math.max(peakA, chargers.reduce((sum, each) => sum + each.amperes, 0));
}

await Promise.all(chargers.map((each) => each.boot()));
setInterval(measure, 10);
const sessions = await Promise.all(chargers.map((each) => each.charge()));
console.log(JSON.stringify({ sessions, peakA, faults }));
process.exit(0);
