// Draws the curves and the bars. A line breaks wherever its value is unknown or rows are missing.

const MARGIN = { left: 34, right: 6, top: 8, bottom: 22 };
const ESTIMATES = { demand: "load_kw", pv: "pv_kw" }; // from back to front
const READINGS = { grid: "p_kw" }; // drawn instead, while there is no estimate

function roundTicks(low, high, most) {
  const rough = (high - low) / most, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step), last = Math.floor(high / step);
  return Array.from({ length: last - first + 1 }, (_, at) => +((first + at) * step).toPrecision(6));
}

// Clears the picture and draws its axes, to hold `values` from `start` to `end`. `labels` are pairs of place and text.
function axes(svg, [start, end], values, labels) {
  const known = values.filter((value) => value !== null);
  const [low, high] = [1.05 * Math.min(0, ...known), 1.05 * Math.max(1, ...known)];
  const { width, height } = svg.getBoundingClientRect();
  const ticks = roundTicks(low, high, height / 30).map((value) => [value, String(value).replace("-", "−")]);
  const left = Math.max(MARGIN.left, ...ticks.map(([, text]) => 8 + 7 * text.length));
  const [right, bottom] = [Math.max(width - MARGIN.right, left), height - MARGIN.bottom];
  const x = (at) => left + ((right - left) * (at - start)) / (end - start);
  const y = (value) => bottom - ((bottom - MARGIN.top) * (value - low)) / (high - low);

  function add(tag, attributes, text = "") {
    const shape = svg.appendChild(document.createElementNS(svg.namespaceURI, tag));
    for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
    shape.textContent = text;
    return shape;
  }

  svg.replaceChildren();
  for (const [value, text] of ticks) {
    add("line", { x1: left, x2: right, y1: y(value), y2: y(value), class: value === 0 ? "zero" : "" });
    add("text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, text);
  }
  for (const [at, text] of labels) {
    if (x(at) + 3.5 * text.length < width) add("text", { x: x(at), y: height - 4, "text-anchor": "middle" }, text);
  }
  return { x, y, add, bottom };
}

// The times within `span` that are a whole multiple of `minutes` on the viewer's clock.
function clockLabels([start, end], minutes) {
  const labels = [];
  for (let ms = Math.ceil(start / MINUTE_MS) * MINUTE_MS; ms < end; ms += MINUTE_MS) {
    const date = new Date(ms);
    if ((60 * date.getHours() + date.getMinutes()) % minutes === 0) labels.push([ms, hourAndMinute(date)]);
  }
  return labels;
}

function unbrokenRuns(rows, columns) {
  const runs = [];
  let last = null;
  for (const row of rows) {
    const known = columns.every((column) => row[column] !== null);
    if (known && !(last && row.start_s - last.start_s <= last.step_s + Math.max(last.step_s / 2, 3))) runs.push([]);
    if (known) runs[runs.length - 1].push(row);
    last = known ? row : null;
  }
  return runs;
}

// Returns whether it drew estimates. `labelMinutes` is the spacing of the labels, for a narrow and for a wide picture.
function drawPower(svg, rows, span, labelMinutes) {
  const lines = rows.length && rows.every((row) => row.pv_kw === null) ? READINGS : ESTIMATES;
  const values = rows.flatMap((row) => [row.pv_high_kw, ...Object.values(lines).map((column) => row[column])]);
  const { x, y, add } = axes(svg, span, values, clockLabels(span, labelMinutes[+(svg.clientWidth > 600)]));
  const middle = (row) => x(Math.min(1000 * row.start_s + 500 * row.step_s, span[1]));
  const points = (run, column) => run.map((row) => `${middle(row).toFixed(1)},${y(row[column]).toFixed(1)}`);

  for (const run of unbrokenRuns(rows, ["pv_low_kw", "pv_high_kw"])) {
    const outline = [...points(run, "pv_high_kw"), ...points(run, "pv_low_kw").reverse()];
    add("path", { class: "band", d: `M${outline.join(" ")}Z` });
  }
  for (const [name, column] of Object.entries(lines)) {
    for (const run of unbrokenRuns(rows, [column])) {
      add("path", { class: name, d: `M${points(run, column).join(" ")}h0` }); // "h0" makes a lone point show.
    }
    const last = rows[rows.length - 1];
    if (last && last[column] !== null) add("circle", { class: name, cx: middle(last), cy: y(last[column]), r: 4 });
  }
  return lines === ESTIMATES;
}

// A bar of PV for each day, with the self-consumed part at its foot, and a dash for demand.
function drawDays(svg, days, chosen, choose) {
  const weekly = (_, at) => (days.length - at) % 7 === 3; // The last label keeps clear of the edge.
  const labels = days.map((day, at) => [at + 0.5, dayAndMonth(day.date)]).filter(weekly);
  const { x, y, add, bottom } = axes(svg, [0, days.length], days.flatMap((day) => [day.pv, day.demand]), labels);
  days.forEach((day, at) => {
    const column = { x: x(at), width: x(at + 1) - x(at), y: 0, height: bottom };
    const target = add("rect", { ...column, class: day === chosen ? "day chosen" : "day" });
    target.addEventListener("pointerover", () => day === chosen || choose(day));
    const bar = { x: x(at + 0.14), width: x(0.72) - x(0) }, partial = day.complete ? "" : " partial";
    for (const [name, kwh] of [["exported", day.pv], ["self", day.self]]) {
      if (kwh !== null) add("rect", { ...bar, y: y(kwh), height: Math.max(y(0) - y(kwh), 0), class: name + partial });
    }
    if (day.demand !== null) add("rect", { ...bar, y: y(day.demand) - 1, height: 2.5, class: `demand${partial}` });
  });
}
