"use strict";
// Turns /api/status into plain words. Null means unknown, and never becomes a number.

const UNKNOWN = "unknown";

const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const sentence = (text) => capitalised(text) + (/[.?]$/.test(text) ? "" : ".");
const fixed = (value, decimals) => value.toFixed(decimals).replace(/^-(?=[0.]+$)/, "").replace("-", "−");
const kilowatts = (value, size = Math.abs(value)) => fixed(value, size < 10 ? 2 : size < 1000 ? 1 : 0);
const count = (value, noun) => `${value.toLocaleString("en")} ${noun}${value === 1 ? "" : "s"}`;
const timeOfDay = (date) => date.toLocaleTimeString("en-GB");

function duration(seconds) {
  for (const [unit, size] of [["days", 86400], ["h", 3600], ["min", 60]]) {
    if (seconds >= 2 * size) return `${Math.floor(seconds / size)} ${unit}`;
  }
  return `${Math.round(seconds)} s`;
}

function reading({ value, unit }) {
  if (value === null) return UNKNOWN;
  return `${unit === "kW" ? kilowatts(value) : fixed(value, unit === "°C" ? 1 : 0)} ${unit}`;
}

// The banner. `silenceS` is the time since the gateway last answered, if that is too long ago, and otherwise 0.
function verdict(status, silenceS) {
  if (silenceS) {
    const reasons = ["The gateway is not answering. Check the network and the service. This page keeps trying."];
    return { tone: "old", headline: status ? `Data is ${duration(silenceS)} old` : "No data", reasons };
  }
  if (status.stalled) {
    const reasons = [`The gateway's cycle stalled at ${timeOfDay(new Date(status.time))}. Nothing is known since.`];
    return { tone: "old", headline: "Data is old", reasons };
  }
  const flags = status.status.split("+");
  const awaitsModel = flags.includes("no_model") && !flags.includes("model_refused");
  const reasons = Object.entries(status.problems)
    .filter(([subject]) => !(awaitsModel && subject === "model"))
    .map(([subject, text]) => sentence(`${subjectName(subject)}: ${text}`));
  if (awaitsModel) {
    if (reasons.length) return { tone: "warn", headline: "No model yet, and a problem", reasons };
    const next = "PV and demand stay unknown until you train on the logs and install the model.";
    return { tone: "calm", headline: "Logging, with no model yet", reasons: [next] };
  }
  if (status.pv_kw === null) return { tone: "bad", headline: "No estimate", reasons };
  if (reasons.length) return { tone: "warn", headline: "Estimating, with a problem", reasons };
  return { tone: "good", headline: "All is well", reasons };
}

const subjectName = (subject) => (subject === "mqtt" ? "MQTT" : subject.replaceAll("_", " "));

// Each tile's value in kW, and its caption.
function tiles(status) {
  const { pv_kw: pv, pv_low_kw: low, pv_high_kw: high, load_kw: load, p_kw: grid } = status;
  const edges = [low, high].includes(null) ? null : [low, high].map((edge) => kilowatts(edge, high));
  const band = edges && edges[0] !== edges[1] ? `, likely ${edges[0]} to ${edges[1]} kW` : "";
  const basis = status.status.includes("no_irradiance") ? " without the pyranometer" : "";
  const direction = grid > 0 ? "importing" : grid < 0 ? "exporting" : "in balance";
  return {
    pv: [pv, pv === null ? "" : `estimated${basis}${band}`],
    demand: [load, load === null ? "" : "estimated"],
    grid: grid === null ? [null, ""] : [Math.abs(grid), direction],
  };
}

function deviceFacts(device) {
  const facts = [device.profile];
  if (device.health !== "ok" && device.age_s !== null) facts.push(`last read ${duration(device.age_s)} ago`);
  if (device.failures) facts.push(`${device.failures.toLocaleString("en")} of ${count(device.polls, "poll")} failed`);
  return facts;
}

function modelFacts({ model, energy_kwh: energy }) {
  if (!model) return [["Active", "none"]];
  return [
    ["Active", `${model.id}, method ${model.method}`],
    ["Capacity", `${fixed(model.capacity_kwp, 1)} kWp`],
    ["Place", `${fixed(model.latitude_deg, 2)}°, ${fixed(model.longitude_deg, 2)}°`],
    ["Trained from", model.trained_from.slice(0, 10)],
    ["Trained to", model.trained_to.slice(0, 10)],
    ["Lifetime PV", energy === null ? UNKNOWN : `${fixed(energy, 1)} kWh`],
  ];
}

function cycleFacts({ timing }) {
  const milliseconds = (seconds) => `${fixed(1000 * seconds, 2)} ms`;
  return [
    ["Period", `${timing.cycle_s} s`],
    ["Work per cycle", milliseconds(timing.cycle_time_s)],
    ["Worst lateness", milliseconds(timing.worst_lateness_s)],
    ["Missed", `${timing.overruns.toLocaleString("en")} of ${count(timing.cycles + timing.overruns, "cycle")}`],
    ["Running for", duration(timing.uptime_s)],
  ];
}
