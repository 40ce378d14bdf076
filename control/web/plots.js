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

/** The buffer's plot leaves out other ports that never held more bytes than this, as they would not be visible. */
const leastVisibleBytes = 8192;

/**
 * @param {import("./history.js").History} history
 * @param {Stats} stats
 * @param {string} port
 */
export function drawPlots(history, stats, port) {
  const markers = history.markers.filter((marker) => marker.port === port || marker.port === "");
  const { now } = history;
  /**
   * @param {keyof import("./history.js").Reading} key
   * @param {number} [color]
   */
  const seriesOf = (key, color, name = "", from = port) => ({
    name,
    color,
    points: history.series(from, key),
    latest: history.recent(from, key),
  });

  // The caption reads "9.5 Mbit/s of 10 Mbit/s", with the link's present rate instead of a mean.
  const linkRate = seriesOf("rate", undefined, "of");
  linkRate.latest = stats.ports.find((p) => p.name === port)?.rate_bps || NaN;
  charts.throughput.draw({ series: [seriesOf("sent", 2), linkRate], markers, now });
  charts.queue.draw({ series: [seriesOf("packets", 0)], markers, now });
  charts.delay.draw({ series: [seriesOf("delay", 3)], markers, now });
  charts.signals.draw({ series: [seriesOf("marks", 5, "marks"), seriesOf("drops", 1, "drops")], markers, now });

  const backlogs = stats.ports.map((p, i) => seriesOf("bytes", i, p.name, p.name));
  const visible = backlogs.filter((s) => s.name === port || s.points.some(([, bytes]) => bytes > leastVisibleBytes));
  const note = `of ${format(stats.buffer.size_bytes, units.bytes)}`;
  charts.buffer.draw({ series: visible, markers: history.markers, now, note });
}
