// Draws one day of /api/history. A line breaks wherever its value is unknown or rows are missing.

const HOUR_MS = 3600e3;
const MARGIN = { left: 34, right: 6, top: 8, bottom: 22 };
const ESTIMATES = { demand: "load_kw", pv: "pv_kw" }; // from back to front
const READINGS = { grid: "p_kw" }; // drawn instead, on a day with no estimate

// The viewer's calendar day; or the site's solar day, for a viewer so far away that midnight would cut the curve.
function dayAround(now, model) {
  const solarMs = model && (model.longitude_deg / 15) * HOUR_MS;
  if (model && Math.cos(((solarMs + now.getTimezoneOffset() * 60e3) / (12 * HOUR_MS)) * Math.PI) < 0.6) {
    const start = Math.floor((+now + solarMs) / (24 * HOUR_MS)) * 24 * HOUR_MS - solarMs;
    return [start, start + 24 * HOUR_MS];
  }
  return [0, 1].map((days) => +new Date(now.getFullYear(), now.getMonth(), now.getDate() + days));
}

function roundTicks(low, high) {
  const rough = (high - low) / 6, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step), last = Math.floor(high / step);
  return Array.from({ length: last - first + 1 }, (_, at) => +((first + at) * step).toPrecision(6));
}

function unbrokenRuns(rows, columns) {
  const runs = [];
  let last = null;
  for (const row of rows) {
    const known = columns.every((column) => row[column] !== null);
    if (known && !(last && row.ms - last.ms <= 1500 * last.step_s)) runs.push([]);
    if (known) runs[runs.length - 1].push(row);
    last = known ? row : null;
  }
  return runs;
}

// Returns the rows that it drew, and whether as estimates.
function drawChart(svg, history, status) {
  const [start, end] = dayAround(new Date(status.time), status.model);
  const rows = history
    .filter((row) => start <= Date.parse(row.time) && Date.parse(row.time) < end)
    .map((row) => ({ ...row, ms: Date.parse(row.time) + 500 * row.step_s }));
  const lines = rows.some((row) => row.pv_kw !== null) ? ESTIMATES : READINGS;
  const values = rows.flatMap((row) => [row.pv_high_kw, ...Object.values(lines).map((column) => row[column])]);
  const known = values.filter((value) => value !== null);
  const [low, high] = [1.05 * Math.min(0, ...known), 1.05 * Math.max(1, ...known)];
  const { width, height } = svg.getBoundingClientRect();
  const [left, right, bottom] = [MARGIN.left, width - MARGIN.right, height - MARGIN.bottom];
  const x = (ms) => left + ((right - left) * (ms - start)) / (end - start);
  const y = (kw) => bottom - ((bottom - MARGIN.top) * (kw - low)) / (high - low);
  const points = (run, column) => run.map((row) => `${x(row.ms).toFixed(1)},${y(row[column]).toFixed(1)}`);

  function add(tag, attributes, text = "") {
    const shape = svg.appendChild(document.createElementNS(svg.namespaceURI, tag));
    for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
    shape.textContent = text;
  }

  svg.replaceChildren();
  for (const kw of roundTicks(low, high)) {
    add("line", { x1: left, x2: right, y1: y(kw), y2: y(kw), class: kw === 0 ? "zero" : "" });
    add("text", { x: left - 6, y: y(kw) + 4, "text-anchor": "end" }, String(kw).replace("-", "−"));
  }
  const quarterMs = HOUR_MS / 4, everyHours = width > 600 ? 3 : 6;
  for (let ms = Math.ceil(start / quarterMs) * quarterMs; x(ms) < right - 20; ms += quarterMs) {
    const date = new Date(ms);
    if (date.getMinutes() === 0 && date.getHours() % everyHours === 0) {
      add("text", { x: x(ms), y: height - 4, "text-anchor": "middle" }, timeOfDay(date).slice(0, 5));
    }
  }
  for (const run of unbrokenRuns(rows, ["pv_low_kw", "pv_high_kw"])) {
    const outline = [...points(run, "pv_high_kw"), ...points(run, "pv_low_kw").reverse()];
    add("path", { class: "band", d: `M${outline.join(" ")}Z` });
  }
  for (const [name, column] of Object.entries(lines)) {
    for (const run of unbrokenRuns(rows, [column])) {
      add("path", { class: name, d: `M${points(run, column).join(" ")}h0` }); // "h0" makes a lone point show.
    }
    const last = rows[rows.length - 1];
    if (last && last[column] !== null) add("circle", { class: name, cx: x(last.ms), cy: y(last[column]), r: 4 });
  }
  return { rows, estimated: lines === ESTIMATES };
}
