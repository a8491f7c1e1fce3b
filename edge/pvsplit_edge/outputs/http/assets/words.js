"use strict";
// Turns the status into plain words. Null means unknown, and never becomes a number.

const UNKNOWN = "unknown";

const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const fixed = (value, decimals) => value.toFixed(decimals).replace(/^-(?=[0.]+$)/, "").replace("-", "−");
const kilowatts = (value, size = Math.abs(value)) => fixed(value, size < 10 ? 2 : size < 1000 ? 1 : 0);
const kilowattHours = (value) => fixed(value, Math.abs(value) < 100 ? 1 : 0);
const count = (value, noun) => `${value.toLocaleString("en")} ${noun}${value === 1 ? "" : "s"}`;
const timeOfDay = (date) => date.toLocaleTimeString("en-GB");
const hourAndMinute = (date) => timeOfDay(date).slice(0, 5);
const dayAndMonth = (date) => date.toLocaleDateString("en-GB", { day: "numeric", month: "short" });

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
  return status.verdict;
}

// Each tile's value in kW, and its caption.
function tiles(status) {
  const { pv_kw: pv, pv_low_kw: low, pv_high_kw: high, load_kw: load, p_kw: grid } = status;
  const edges = [low, high].includes(null) ? null : [low, high].map((edge) => kilowatts(edge, high));
  const band = edges && edges[0] !== edges[1] ? `, likely ${edges[0]} to ${edges[1]} kW` : "";
  const basis = status.ghi_wm2 === null && grid !== null ? " from the meter alone" : "";
  const direction = grid > 0 ? "importing" : grid < 0 ? "exporting" : "in balance";
  return {
    pv: [pv, pv === null ? "" : `estimated${basis}${band}`],
    demand: [load, load === null ? "" : "estimated"],
    grid: grid === null ? [null, ""] : [Math.abs(grid), direction],
  };
}

function energies({ pv, demand, self }) {
  const parts = [["PV", pv], ["demand", demand], ["self-consumed", self]];
  return parts.map(([name, kwh]) => `${name} ${kwh === null ? UNKNOWN : `${kilowattHours(kwh)}\u00a0kWh`}`).join(", ");
}

function dayRemarks({ pv, self, complete, missingS }) {
  if (!complete) return `The totals leave out ${duration(missingS)} in which PV or demand is unknown.`;
  return pv >= 0.1 && self !== null ? `The site used ${fixed((100 * self) / pv, 0)}\u00a0% of its PV.` : "";
}

const dayInWords = (day) =>
  `${dayAndMonth(day.date)}: ${day.pv === null ? "nothing is known." : `${energies(day)}. ${dayRemarks(day)}`}`;

function deviceFacts(device, link) {
  const facts = [device.profile];
  if (device.health !== "ok" && link) facts.push(link);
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

function learningFacts({ learning }) {
  if (!learning) return [];
  const { learnt, latest, held_since: held } = learning, day = (time) => dayAndMonth(new Date(time));
  const facts = [["Last learnt", learnt ? `${day(learnt.time)}, from ${count(learnt.days, "day")}` : "not yet"]];
  if (latest) facts.push(["Last round", `${day(latest.time)}, ${latest.outcome}: ${latest.reason}`]);
  if (held) facts.push(["Learning", `held since the rollback on ${day(held)}`]);
  return facts;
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
