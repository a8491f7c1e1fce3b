// Asks the gateway every second and fills the page.

const POLL_MS = 1000, OLD_MS = 6000;
const CURVES_MS = 20e3; // of the gateway's time, which runs fast in a replay
const HEALTH_TONES = { ok: "good", held: "warn", missing: "bad", frozen: "bad" };

const clocks = () => [Date.now(), performance.now()];
const seen = { status: null, at: clocks(), curvesMs: NaN, quarter: NaN };

// The steady clock stops while a phone sleeps, and the other can be set back.
const silenceMs = () => Math.max(...clocks().map((now, which) => now - seen.at[which]));

function showTiles(status, old) {
  for (const [name, [value, caption]] of Object.entries(tiles(status))) {
    const known = value !== null && !old;
    fill(`#${name} b`, figure(known ? value : null, kilowatts, "kW"));
    fill(`#${name} p`, known ? caption : "");
  }
}

function deviceItem(role, device, link, old) {
  const lines = [element("h3", capitalised(role)), element("b", old ? UNKNOWN : reading(device))];
  if (old) return element("li", [...lines, element("small", device.profile)]);
  lines.push(element("p", capitalised(device.detail)), element("small", deviceFacts(device, link).join(" · ")));
  return element("li", lines, HEALTH_TONES[device.health]);
}

function show() {
  const { status } = seen, silent = silenceMs() > OLD_MS;
  if (!status && !silent) return;
  const { tone, headline, reasons } = verdict(status, silent ? silenceMs() / 1000 : 0);
  find("#verdict").className = tone;
  fill("#headline", headline);
  fill("#reasons", reasons.map((reason) => element("li", reason)));
  if (!status) return;
  const old = tone === "old", time = new Date(status.time);
  const day = time.toLocaleDateString("en-GB", { day: "numeric", month: "short", year: "numeric" });
  fill("#time", `${old ? "last heard " : ""}${day}, ${timeOfDay(time)}`);
  showTiles(status, old);
  fill("#curves-note", status.curves_note && `${capitalised(status.curves_note)}.`);
  const devices = Object.entries(status.devices);
  fill("#devices ul", devices.map(([role, device]) => deviceItem(role, device, status.links[role], old)));
  const model = [...modelFacts(status), ...learningFacts(status)];
  for (const [card, facts] of [["#model", model], ["#cycle", cycleFacts(status)]]) {
    fill(`${card} dl`, facts.map(([name, value]) => element("div", [element("dt", name), element("dd", value)])));
  }
}

async function get(path) {
  const request = new AbortController();
  setTimeout(() => request.abort(), OLD_MS);
  return (await fetch(path, { signal: request.signal })).json();
}

// Between two requests for the curves, each status adds a point to the most recent one.
async function updateCurves(status) {
  const ms = Date.parse(status.time), quarter = Math.floor(ms / RECENT_MS);
  if (Math.abs(ms - seen.curvesMs) < CURVES_MS && quarter === seen.quarter) {
    const last = records.cycles[records.cycles.length - 1];
    const point = { ...status, start_s: ms / 1000, step_s: status.timing.cycle_s };
    if (last && last.start_s < point.start_s) records.cycles.push(point);
    return showRecent(status);
  }
  records.slots = (await get("api/history")).rows.map((row) => ({ ...row, start_s: Date.parse(row.time) / 1000 }));
  records.cycles = rowsOf(await get("api/recent"));
  if (quarter !== seen.quarter) records.quarters = rowsOf(await get("api/energy"));
  Object.assign(seen, { curvesMs: ms, quarter });
  showCurves(status);
}

async function poll() {
  try {
    const asked = clocks(); // A reply that was held up on its way is as old as the question.
    const status = await get("api/page");
    if (!status.timing) throw new Error("something else answers in the gateway's place");
    Object.assign(seen, { status, at: asked });
    show();
    await updateCurves(status);
  } catch (error) {
    console.warn(error); // `show` tells the viewer, once the silence has lasted.
  }
  setTimeout(poll, POLL_MS);
}

poll();
setInterval(show, POLL_MS);
document.addEventListener("visibilitychange", show);
window.addEventListener("resize", () => seen.status && showCurves(seen.status));
