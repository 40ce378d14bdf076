// Keeps the page connected to the switch, and hands each sample to its parts.

import { Refusal, getKinds, getSettings, hasToken, setToken, stream } from "./api.js";
import { describeChanges } from "./changes.js";
import { find, make, setText } from "./dom.js";
import { showFlows } from "./flows.js";
import { PortForm } from "./form.js";
import { History, span } from "./history.js";
import { logChange, showStatus, showWarnings } from "./notices.js";
import { drawPlots } from "./plots.js";
import { format, units } from "./units.js";

const sampleMilliseconds = 200;

const history = new History();
const form = new PortForm();

/** @type {{stats: Stats, settings: Settings, history: History} | undefined} */
let shown;
/** @type {Settings | undefined} */
let settings;
let port = new URLSearchParams(location.hash.slice(1)).get("port") ?? "";
let paused = false;

function draw() {
  if (!shown) {
    return;
  }
  drawPlots(shown.history, shown.stats, port);
  for (const [i, { name, down }] of shown.stats.ports.entries()) {
    const tab = find("#ports").children[i];
    tab.ariaPressed = String(name === port);
    setText(tab.children[0], down ? "down" : format(shown.history.recent(name, "sent"), units.rate));
  }
}

/** @param {string} name */
function select(name) {
  port = name;
  window.history.replaceState(null, "", `#${new URLSearchParams({ port })}`);
  showSettings();
  draw();
  refreshFlows();
}

function showSettings() {
  const chosen = settings?.ports.find((p) => p.name === port);
  if (chosen) {
    form.show(chosen);
  }
}

function refreshFlows() {
  if (shown && !paused && !document.hidden) {
    showFlows(port).catch(() => {}); // the stream tells when the switch has gone
  }
}

/** @param {string} at a port, or "" for all @param {string} text */
function mark(at, text) {
  history.mark(at, text);
  logChange(at ? `${at}: ${text}` : text);
}

/** Starts on a switch, which may be another than before. @param {Stats} stats */
async function meet(stats) {
  [form.kinds, settings] = await Promise.all([getKinds(), getSettings()]);
  history.interrupt();
  history.add(stats, settings);
  if (shown) {
    mark("", "reconnected");
  }
  find("#ports").replaceChildren(...stats.ports.map(({ name }) => make("button", { type: "button", onclick: () => select(name) }, name, make("span"))));
  find("main").hidden = false;
  setPaused(false);
  shown = { stats, settings, history };
  // The bottleneck is the port of interest: where packets have waited longest, or else one that has a rate.
  const busiest = stats.ports.reduce((a, b) => ((b.sojourn_ns.sum_s - a.sojourn_ns.sum_s || b.rate_bps - a.rate_bps) > 0 ? b : a));
  select(stats.ports.some((p) => p.name === port) ? port : busiest.name);
  showStatus("Live", true);
}

async function follow() {
  let changes = NaN;
  let seen = performance.now();
  for await (const stats of stream(sampleMilliseconds)) {
    // A browser has only six connections to a host, so a forgotten tab gives its own back.
    seen = document.hidden ? seen : performance.now();
    if (performance.now() - seen > 1000 * span) {
      return;
    }
    if (!settings || Number.isNaN(changes)) {
      await meet(stats);
    } else {
      if (stats.changes !== changes) {
        const before = settings;
        settings = await getSettings();
        describeChanges(before, settings).forEach((change) => mark(change.port, change.text));
        showSettings();
      }
      history.add(stats, settings);
      shown = paused ? shown : { stats, settings, history };
      requestDraw();
    }
    changes = stats.changes;
    showWarnings(stats);
  }
}

let drawing = 0;

/** A hidden tab gets no frames, and so draws nothing. */
function requestDraw() {
  cancelAnimationFrame(drawing);
  drawing = requestAnimationFrame(draw);
}

/** Pausing keeps a copy of the plots, while the samples go on. @param {boolean} on */
function setPaused(on) {
  paused = on;
  find("#pause").ariaPressed = String(on);
  if (on && shown) {
    shown.history = Object.assign(new History(), { samples: [...history.samples], markers: [...history.markers] });
  }
}

async function askForToken() {
  const [login, box] = [find("#login"), /** @type {HTMLInputElement} */ (find("#token"))];
  showStatus("Locked", false);
  find("#token-error").textContent = hasToken() ? "The switch refused that token." : "";
  find("main").hidden = true;
  login.hidden = false;
  box.focus();
  await new Promise((entered) => login.addEventListener("submit", entered, { once: true }));
  setToken(box.value.trim());
  box.value = "";
  login.hidden = true;
}

find("#login").addEventListener("submit", (event) => event.preventDefault());
find("#pause").addEventListener("click", () => setPaused(!paused));
addEventListener("resize", requestDraw);
setInterval(refreshFlows, 1000);

for (;;) {
  const error = await follow().catch((/** @type {unknown} */ cause) => cause);
  if (error instanceof Refusal && error.status === 401) {
    await askForToken();
  } else {
    showStatus(error instanceof Refusal ? error.message : "Reconnecting…", false);
    await new Promise((later) => setTimeout(() => requestAnimationFrame(later), 1000)); // which waits for the tab to be seen
  }
}
