// What the page says beside the plots: the connection, the switch's warnings, and the changes made.

import { find, make, setText } from "./dom.js";

const maxChanges = 8;

/**
 * @param {string} text
 * @param {boolean} live
 */
export function showStatus(text, live) {
  setText(find("#status"), text);
  find("#status").classList.toggle("live", live);
  find("main").classList.toggle("stale", !live);
}

/**
 * Shows an alarm while the switch cannot keep up. Its warnings stay listed afterwards.
 * @param {Stats} stats
 */
export function showWarnings({ warnings = [], troubled }) {
  setText(find("#trouble"), troubled ? "⚠ The switch is late or losing packets: these results are not valid" : "");
  find("#warnings").hidden = warnings.length === 0;
  find("#warnings").classList.toggle("current", troubled);
  find("#warnings ul").replaceChildren(...warnings.map((warning) => make("li", {}, warning)));
}

/** @param {string} text */
export function logChange(text) {
  const list = find("#changes");
  list.prepend(make("li", {}, `${new Date().toLocaleTimeString("en-GB")} ${text}`));
  list.children[maxChanges]?.remove();
  find("#changes-title").hidden = false;
}
