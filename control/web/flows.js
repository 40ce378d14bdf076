// The table of a port's largest flows.

import { getFlows } from "./api.js";
import { find, make } from "./dom.js";
import { format, units } from "./units.js";

const shown = 6;

/** What each flow had brought when it was last asked. */
let last = { port: "", at: 0, bytes: new Map() };

/** Ranks by the rate since the last call, so that a flow that has ended does not keep its place. @param {string} port */
export async function showFlows(port) {
  const flows = await getFlows(port, 200);
  const at = performance.now() / 1e3;
  const before = last.port === port ? last : undefined;
  last = { port, at, bytes: new Map(flows.map((f) => [f.flow, f.bytes])) };
  const ranked = flows
    .map((f) => ({ ...f, rate: before ? Math.max(f.bytes - (before.bytes.get(f.flow) ?? f.bytes), 0) * 8 / (at - before.at) : NaN }))
    .sort((a, b) => b.rate - a.rate || b.bytes - a.bytes);
  const fastest = ranked[0]?.rate ?? 0;
  const rows = ranked
    .filter((f) => !(f.rate === 0 && fastest > 0))
    .slice(0, shown)
    .sort((a, b) => Number(b.rate > fastest / 10) - Number(a.rate > fastest / 10) || a.flow.localeCompare(b.flow)) // rows keep still while rates waver
    .map((f) => make("tr", { title: f.flow }, ...[f.flow, format(f.rate, units.rate), f.backlog_packets, f.marks, f.drops].map((cell) => make("td", {}, String(cell)))));
  find("#flows tbody").replaceChildren(...(rows.length > 0 ? rows : [make("tr", {}, make("td", { colSpan: 5 }, "None in the last minute."))]));
}
