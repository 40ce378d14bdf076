// What the page says beside the plots: the connection, the switch's warnings, and the changes made.

import { find, make, setText } from "./dom.js";

/** @param {string} text @param {boolean} live */
export function showStatus(text, live) {
  setText(find("#status"), text);
  find("#status").classList.toggle("live", live);
  find("main").classList.toggle("stale", !live);
}

/** Raises an alarm while the switch is troubled, and keeps its warnings at hand afterwards. @param {Stats} stats */
export function showWarnings({ warnings = [], troubled }) {
  const banner = find("#trouble");
  if (!troubled) {
    banner.replaceChildren();
  } else if (!banner.hasChildNodes()) {
    // The counts change all the time, and should not be read out each time.
    banner.append(make("strong", {}, "The switch is late or is losing packets itself, so the plots are not of the link that you set."), make("p", { ariaLive: "off" }));
  }
  if (troubled) {
    setText(banner.children[1], warnings.join(" · "));
  }
  find("#earlier").hidden = troubled || warnings.length === 0;
  find("#earlier ul").replaceChildren(...warnings.map((warning) => make("li", {}, warning)));
}

/** @param {string} text */
export function logChange(text) {
  const list = find("#changes");
  list.prepend(make("li", {}, `${new Date().toLocaleTimeString("en-GB")} ${text}`));
  list.children[8]?.remove();
  find("#changes-title").hidden = false;
}
