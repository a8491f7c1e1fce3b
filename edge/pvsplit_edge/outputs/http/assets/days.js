// Cuts the gateway's records into the viewer's days, and adds up their energy.

const MINUTE_MS = 60e3, HOUR_MS = 3600e3, DAY_MS = 24 * HOUR_MS;
const COMPLETE = 0.98; // of a day; a restart or an upgrade loses less than the rest

const within = (rows, [start, end]) => rows.filter((row) => start <= 1000 * row.start_s && 1000 * row.start_s < end);
const rowsOf = (lists) =>
  lists.start_s.map((_, at) => Object.fromEntries(Object.entries(lists).map(([name, list]) => [name, list[at]])));

// The viewer's calendar day; or the site's solar day, for a viewer so far away that midnight would cut the curve.
function dayBefore(daysAgo, { time, model }) {
  const now = new Date(time), solarMs = model && Math.round(model.longitude_deg / 15) * HOUR_MS;
  if (model && Math.cos(((solarMs + now.getTimezoneOffset() * MINUTE_MS) / (12 * HOUR_MS)) * Math.PI) < 0.6) {
    const utc = new Date((Math.floor((+now + solarMs) / DAY_MS) - daysAgo) * DAY_MS), start = utc - solarMs;
    return { span: [start, start + DAY_MS], date: new Date(utc.getUTCFullYear(), utc.getUTCMonth(), utc.getUTCDate()) };
  }
  const midnight = (ago) => new Date(now.getFullYear(), now.getMonth(), now.getDate() - ago);
  return { span: [+midnight(daysAgo), +midnight(daysAgo - 1)], date: midnight(daysAgo) };
}

// A day with its energies in kWh. Each is null if it was never known, and otherwise covers the time when it was.
function dayTotals(daysAgo, status, records) {
  const day = dayBefore(daysAgo, status), rows = within(records, day.span);
  const sum = (column) => rows.reduce((total, row) => total + row[column], 0);
  const [pvS, demandS] = [sum("pv_known_s"), sum("load_known_s")];
  const elapsedS = (Math.min(day.span[1], Date.parse(status.time) + 1000 * status.timing.cycle_s) - day.span[0]) / 1000;
  const missingS = elapsedS - Math.min(pvS, demandS);
  return {
    ...day,
    pv: pvS ? sum("pv_kwh") : null,
    demand: demandS ? sum("load_kwh") : null,
    self: demandS ? sum("self_consumption_kwh") : null,
    missingS,
    complete: missingS < (1 - COMPLETE) * (DAY_MS / 1000),
  };
}
