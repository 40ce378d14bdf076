// Keeps the page connected to the switch, and passes each sample to the plots, the form and the notices.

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

/**
 * What the plots show. It stays fixed while the page is paused.
 * @type {{stats: Stats, history: History} | undefined}
 */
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
    showFlows(port).catch(() => {}); // The stream reports a lost connection.
  }
}

/**
 * Marks a change in the plots, and lists it.
 * @param {string} at a port, or "" for all
 * @param {string} text
 */
function mark(at, text) {
  history.mark(at, text);
  logChange(at ? `${at}: ${text}` : text);
}

/** @param {PortStats} stats */
function portButton({ name }) {
  return make("button", { type: "button", onclick: () => select(name) }, name, make("span"));
}

/**
 * Guesses the bottleneck: the port with the largest total sojourn time, or in a tie the highest rate.
 * @param {PortStats[]} ports
 */
function bottleneck(ports) {
  return ports.toSorted((a, b) => b.sojourn_ns.sum_s - a.sojourn_ns.sum_s || b.rate_bps - a.rate_bps)[0];
}

/**
 * Sets the page up from the first sample of a connection, which may be to a different switch than before.
 * @param {Stats} stats
 */
async function showFirstSample(stats) {
  [form.kinds, settings] = await Promise.all([getKinds(), getSettings()]);
  history.interrupt();
  history.add(stats, settings);
  if (shown) {
    mark("", "reconnected");
  }
  find("#ports").replaceChildren(...stats.ports.map(portButton));
  find("main").hidden = false;
  setPaused(false);
  shown = { stats, history };
  const portExists = stats.ports.some((p) => p.name === port);
  select(portExists ? port : bottleneck(stats.ports).name);
  showStatus("Live", true);
}

/**
 * Fetches the settings, and marks how they differ from the earlier ones.
 * @param {Settings} before
 */
async function refreshSettings(before) {
  settings = await getSettings();
  for (const change of describeChanges(before, settings)) {
    mark(change.port, change.text);
  }
  showSettings();
}

/** Shows the samples of one connection, until it ends. */
async function follow() {
  /** @type {Stats | undefined} */
  let previous;
  let lastVisible = performance.now();
  for await (const stats of stream(sampleMilliseconds)) {
    if (!document.hidden) {
      lastVisible = performance.now();
    }
    // A browser opens at most six connections to a host, so a tab that stays hidden closes its own.
    if (performance.now() - lastVisible > 1000 * span) {
      return;
    }
    if (!previous || !settings) {
      await showFirstSample(stats);
    } else {
      if (stats.changes !== previous.changes) {
        await refreshSettings(settings);
      }
      history.add(stats, settings);
      if (!paused) {
        shown = { stats, history };
      }
      requestDraw();
    }
    previous = stats;
    showWarnings(stats);
  }
}

let drawing = 0;

/** Draws at the next animation frame. A hidden tab gets no frames, and so draws nothing. */
function requestDraw() {
  cancelAnimationFrame(drawing);
  drawing = requestAnimationFrame(draw);
}

/**
 * Pausing freezes a copy of the history. Samples are still recorded in the original.
 * @param {boolean} on
 */
function setPaused(on) {
  paused = on;
  find("#pause").ariaPressed = String(on);
  if (on && shown) {
    shown.history = history.snapshot();
  }
}

async function askForToken() {
  const login = find("#login");
  const box = /** @type {HTMLInputElement} */ (find("#token"));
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
    // Retry after a second, but not before the tab is visible: only then does it get an animation frame.
    await new Promise((retry) => setTimeout(() => requestAnimationFrame(retry), 1000));
  }
}
