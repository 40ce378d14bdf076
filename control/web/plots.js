// What each plot shows.

import { Chart } from "./chart.js";
import { format, units } from "./units.js";

const charts = {
  throughput: new Chart("throughput", units.rate, 1e3),
  queue: new Chart("queue", units.packets, 10),
  delay: new Chart("delay", units.time, 1e5),
  signals: new Chart("signals", units.perSecond, 10),
  buffer: new Chart("buffer", units.bytes, 16 * 1024, true),
};

/** @param {import("./history.js").History} history @param {Stats} stats @param {string} port */
export function drawPlots(history, stats, port) {
  const markers = history.markers.filter((marker) => marker.port === port || marker.port === "");
  const { now } = history;
  /** @param {keyof import("./history.js").Reading} key @param {number} [color] */
  const of = (key, color, name = "", from = port) => ({ name, color, points: history.series(from, key), latest: history.recent(from, key) });

  const rate = { ...of("rate", undefined, "of"), latest: stats.ports.find((p) => p.name === port)?.rate_bps || NaN };
  charts.throughput.draw({ series: [of("sent", 2), rate], markers, now });
  charts.queue.draw({ series: [of("packets", 0)], markers, now });
  charts.delay.draw({ series: [of("delay", 3)], markers, now });
  charts.signals.draw({ series: [of("marks", 5, "marks"), of("drops", 1, "drops")], markers, now });

  // Of many ports, only those that have held more than a few packets would show.
  const holders = stats.ports.map((p, i) => of("bytes", i, p.name, p.name)).filter((s) => s.name === port || s.points.some(([, bytes]) => bytes > 8192));
  charts.buffer.draw({ series: holders, markers: history.markers, now, note: `of ${format(stats.buffer.size_bytes, units.bytes)}` });
}
