// Fills the three cards that look back: today, the last 15 minutes, and the last 30 days.

const RECENT_MS = 15 * MINUTE_MS, MONTH_DAYS = 30;
const records = { slots: [], cycles: [], quarters: [], chosenMs: NaN };

function showLegend(selector, entries) {
  fill(selector, Object.entries(entries).map(([name, text]) => element("span", text, name)));
}

function showPower(card, svg, rows, span, labelMinutes) {
  const estimated = drawPower(find(svg), rows, span, labelMinutes);
  const legend = estimated ? { pv: "PV", band: "90 % band", demand: "Demand" } : { grid: "Grid, import above zero" };
  showLegend(`${card} .legend`, legend);
}

function showToday(status) {
  const today = dayTotals(0, status, records.slots), rows = within(records.slots, today.span);
  showPower("#today", "#chart", rows, today.span, [360, 180]);
  find("#totals").hidden = today.pv === null;
  for (const name of ["pv", "demand", "self"]) fill(`#totals .${name} b`, figure(today[name], kilowattHours, "kWh"));
  const remarks = today.pv === null ? "" : dayRemarks(today);
  fill("#chart-note", rows.length ? `The curves are means, in kW. ${remarks}` : "Nothing recorded today.");
}

function showRecent(status) {
  const end = Date.parse(status.time) + 1000 * status.timing.cycle_s, span = [end - RECENT_MS, end];
  records.cycles = within(records.cycles, [span[0], Infinity]);
  // A replay's long rows would give a point or two.
  find("#recent").hidden = status.timing.cycle_s > 60;
  if (!find("#recent").hidden) showPower("#recent", "#recent svg", records.cycles, span, [5, 3]);
}

function showMonth(status) {
  const days = Array.from({ length: MONTH_DAYS }, (_, at) => MONTH_DAYS - 1 - at).map((daysAgo) =>
    dayTotals(daysAgo, status, daysAgo ? records.quarters : records.slots),
  );
  const known = days.filter((day) => day.pv !== null), chosen = days.find((day) => day.span[0] === records.chosenMs);
  find("#month").hidden = !known.length;
  if (!known.length) return;
  drawDays(find("#month svg"), days, chosen, (day) => {
    records.chosenMs = day.span[0];
    showMonth(status);
  });
  showLegend("#month .legend", { self: "Self-consumed", exported: "Exported", demand: "Demand" });
  const total = (name) =>
    known.some((day) => day[name] !== null) ? known.reduce((sum, day) => sum + day[name], 0) : null;
  const all = { pv: total("pv"), demand: total("demand"), self: total("self") };
  const hint = known.every((day) => day.complete) ? "" : " Faint days have gaps.";
  fill("#month-total", `${count(known.length, "day")}: ${energies(all)}.${hint}`);
  fill("#month-day", chosen ? dayInWords(chosen) : "Bars are in kWh. Touch one for its figures.");
}

function showCurves(status) {
  for (const showOne of [showToday, showRecent, showMonth]) showOne(status);
}
