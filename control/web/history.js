// Turns the switch's counters into the last minute's rates, and its changes into markers.

/** Seconds that the plots show. */
export const span = 60;

/**
 * What a port did between two samples. A value is NaN where there is none.
 * @typedef {Record<"sent" | "rate" | "packets" | "bytes" | "delay" | "marks" | "drops", number>} Reading
 * @typedef {{at: number, ports: Map<string, Reading>}} Sample
 * @typedef {{at: number, port: string, text: string}} Marker where the port is "" for all
 */

/** @param {PortStats} port */
const dropped = (port) => Object.values(port.drops).reduce((a, b) => a + b, 0);

export class History {
  /** @type {Sample[]} */
  samples = [];
  /** @type {Marker[]} */
  markers = [];
  /** @type {Stats | undefined} */
  #last;
  /** The page's time, in seconds, at which the switch started. */
  #epoch = 0;

  get now() {
    return this.samples.at(-1)?.at ?? 0;
  }

  /** Leaves a gap, as the next sample may be of another switch. */
  interrupt() {
    this.#last = undefined;
  }

  /** @param {Stats} stats @param {Settings} settings */
  add(stats, settings) {
    const before = this.#last;
    if (!before) {
      this.#epoch = Math.max(performance.now() / 1e3, this.now) - stats.uptime_ns / 1e9;
    } else if (stats.uptime_ns <= before.uptime_ns) {
      return;
    }
    const ports = new Map();
    for (const [i, was] of before?.ports.entries() ?? []) {
      const is = stats.ports[i];
      const seconds = (stats.uptime_ns - (before?.uptime_ns ?? 0)) / 1e9;
      ports.set(is.name, {
        sent: 8 * (is.tx_bytes - was.tx_bytes + (is.tx_packets - was.tx_packets) * settings.ports[i].overhead) / seconds,
        rate: is.rate_bps || NaN,
        packets: is.backlog_packets,
        bytes: is.backlog_bytes,
        delay: (1e9 * (is.sojourn_ns.sum_s - was.sojourn_ns.sum_s)) / (is.sojourn_ns.count - was.sojourn_ns.count),
        marks: (is.marks - was.marks) / seconds,
        drops: (dropped(is) - dropped(was)) / seconds,
      });
    }
    this.#last = stats;
    this.samples.push({ at: this.#epoch + stats.uptime_ns / 1e9, ports });
    this.samples = this.samples.filter(({ at }) => at >= this.now - span);
    this.markers = this.markers.filter(({ at }) => at >= this.now - span);
  }

  /** Marks the latest sample, after which the change shows. @param {string} port @param {string} text */
  mark(port, text) {
    this.markers.push({ at: this.now, port, text });
  }

  /** @param {string} port @param {keyof Reading} key @returns {[number, number][]} */
  series(port, key) {
    return this.samples.map(({ at, ports }) => [at, ports.get(port)?.[key] ?? NaN]);
  }

  /** The mean of the last second, which is steady enough to read. @param {string} port @param {keyof Reading} key */
  recent(port, key) {
    const values = this.series(port, key).filter(([at, value]) => at > this.now - 1 && !Number.isNaN(value));
    return values.reduce((sum, [, value]) => sum + value, 0) / values.length;
  }
}
