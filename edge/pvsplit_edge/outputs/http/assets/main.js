// Asks the gateway every second and fills the page. Text goes in as text nodes only, never as markup.

const POLL_MS = 1000, OLD_MS = 6000;
const HISTORY_MS = 20e3; // of the gateway's time, which runs fast in a replay
const HEALTH_TONES = { ok: "good", held: "warn", missing: "bad", frozen: "bad" };

const clocks = () => [Date.now(), performance.now()];
const seen = { status: null, at: clocks(), history: [], historyTime: NaN };
const find = (selector) => document.querySelector(selector);

// The steady clock stops while a phone sleeps, and the other can be set back.
const silenceMs = () => Math.max(...clocks().map((now, which) => now - seen.at[which]));

function element(tag, children, className = "") {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...[children].flat());
  return made;
}

// Leaves what has not changed alone, so that it can be selected, and a screen reader does not repeat it.
function fill(selector, children) {
  const next = element("div", children);
  if (find(selector).innerHTML !== next.innerHTML) find(selector).replaceChildren(...next.childNodes);
}

function showTiles(status, old) {
  for (const [name, [value, caption]] of Object.entries(tiles(status))) {
    const known = value !== null && !old;
    fill(`#${name} b`, known ? [kilowatts(value), element("small", " kW")] : element("span", UNKNOWN, "unknown"));
    fill(`#${name} p`, known ? caption : "");
  }
}

function deviceItem(role, device, old) {
  const lines = [element("h3", capitalised(role)), element("b", old ? UNKNOWN : reading(device))];
  if (old) return element("li", [...lines, element("small", device.profile)]);
  lines.push(element("p", capitalised(device.detail)), element("small", deviceFacts(device).join(" · ")));
  return element("li", lines, HEALTH_TONES[device.health]);
}

function showChart() {
  if (!seen.status) return;
  const { rows, estimated } = drawChart(find("#chart"), seen.history, seen.status);
  const legend = estimated ? { pv: "PV", band: "90 % band", demand: "Demand" } : { grid: "Grid, import above zero" };
  fill("#legend", Object.entries(legend).map(([name, text]) => element("span", text, name)));
  const since = rows.length && timeOfDay(new Date(rows[0].time)).slice(0, 5);
  fill("#chart-note", since ? `Means in kW, since ${since}.` : "Nothing recorded today.");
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
  fill("#devices ul", Object.entries(status.devices).map(([role, device]) => deviceItem(role, device, old)));
  for (const [card, facts] of [["#model", modelFacts(status)], ["#cycle", cycleFacts(status)]]) {
    fill(`${card} dl`, facts.map(([name, value]) => element("div", [element("dt", name), element("dd", value)])));
  }
}

async function get(path) {
  const request = new AbortController();
  setTimeout(() => request.abort(), OLD_MS);
  return (await fetch(path, { signal: request.signal })).json();
}

async function poll() {
  try {
    const asked = clocks(); // A reply that was held up on its way is as old as the question.
    const status = await get("api/status");
    if (!status.timing) throw new Error("something else answers in the gateway's place");
    Object.assign(seen, { status, at: asked });
    show();
    const time = Date.parse(status.time);
    if (!(Math.abs(time - seen.historyTime) < HISTORY_MS)) {
      Object.assign(seen, { history: (await get("api/history")).rows, historyTime: time });
      showChart();
    }
  } catch (error) {
    console.warn(error); // `show` tells the viewer, once the silence has lasted.
  }
  setTimeout(poll, POLL_MS);
}

poll();
setInterval(show, POLL_MS);
document.addEventListener("visibilitychange", show);
window.addEventListener("resize", showChart);
