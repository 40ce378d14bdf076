// The table of a port's largest flows.

import { getFlows } from "./api.js";
import { find, make } from "./dom.js";
import { format, units } from "./units.js";

const maxRows = 6;

/** @typedef {Flow & {rate: number}} RatedFlow a flow with its offered rate in bit/s, or NaN before that is known */

/** Each flow's byte count at the previous call. */
let last = { port: "", at: 0, bytes: new Map() };

/**
 * Adds each flow's rate since the previous call.
 * @param {string} port
 * @param {Flow[]} flows
 * @returns {RatedFlow[]}
 */
function withRates(port, flows) {
  const before = last;
  last = { port, at: performance.now() / 1e3, bytes: new Map(flows.map((f) => [f.flow, f.bytes])) };
  const seconds = last.at - before.at;
  return flows.map((f) => {
    if (before.port !== port) {
      return { ...f, rate: NaN };
    }
    const bytesBefore = before.bytes.get(f.flow) ?? f.bytes;
    return { ...f, rate: 8 * Math.max(f.bytes - bytesBefore, 0) / seconds };
  });
}

/**
 * Chooses the flows to show by rate, so that a large flow that has ended gives up its row.
 * @param {RatedFlow[]} flows
 */
function choose(flows) {
  const ranked = flows.toSorted((a, b) => b.rate - a.rate || b.bytes - a.bytes);
  const fastest = ranked[0]?.rate ?? 0;
  const active = fastest > 0 ? ranked.filter((f) => f.rate !== 0) : ranked;
  // Fast flows come first, and are then sorted by name, so that rows do not swap places as rates fluctuate.
  /** @param {RatedFlow} f */
  const group = (f) => (f.rate > fastest / 10 ? 0 : 1);
  return active.slice(0, maxRows).sort((a, b) => group(a) - group(b) || a.flow.localeCompare(b.flow));
}

/** @param {RatedFlow} f */
function row(f) {
  const cells = [f.flow, format(f.rate, units.rate), f.backlog_packets, f.marks, f.drops];
  return make("tr", { title: f.flow }, ...cells.map((cell) => make("td", {}, String(cell))));
}

/** @param {string} port */
export async function showFlows(port) {
  const flows = withRates(port, await getFlows(port, 200));
  const rows = choose(flows).map(row);
  if (rows.length === 0) {
    rows.push(make("tr", {}, make("td", { colSpan: 5 }, "None in the last minute.")));
  }
  find("#flows tbody").replaceChildren(...rows);
}
