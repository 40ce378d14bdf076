// Turns the switch's counters into the last minute's rates, and its changes into markers.

/** The number of seconds that the plots show. */
export const span = 60;

/**
 * What a port did between two samples. A value is NaN where there is none.
 * @typedef {Record<"sent" | "rate" | "packets" | "bytes" | "delay" | "marks" | "drops", number>} Reading
 * @typedef {{at: number, ports: Map<string, Reading>}} Sample
 * @typedef {{at: number, port: string, text: string}} Marker a change; the port is "" if it concerns every port
 */

/** @param {PortStats} port */
const dropped = (port) => Object.values(port.drops).reduce((a, b) => a + b, 0);

/**
 * @param {PortStats} before
 * @param {PortStats} now
 * @param {number} seconds the time between the two
 * @param {number} overhead the bytes that the link adds to each packet
 * @returns {Reading}
 */
function readingBetween(before, now, seconds, overhead) {
  const packets = now.tx_packets - before.tx_packets;
  const padding = now.padding_bytes - before.padding_bytes;
  const wireBytes = now.tx_bytes - before.tx_bytes + padding + packets * overhead;
  const sojournSeconds = now.sojourn_ns.sum_s - before.sojourn_ns.sum_s;
  const sojournCount = now.sojourn_ns.count - before.sojourn_ns.count;
  return {
    sent: 8 * wireBytes / seconds,
    rate: now.rate_bps || NaN,
    packets: now.backlog_packets,
    bytes: now.backlog_bytes,
    delay: 1e9 * sojournSeconds / sojournCount,
    marks: (now.marks - before.marks) / seconds,
    drops: (dropped(now) - dropped(before)) / seconds,
  };
}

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

  /** Returns a copy that later samples do not change. */
  snapshot() {
    const copy = new History();
    copy.samples = [...this.samples];
    copy.markers = [...this.markers];
    return copy;
  }

  /** Leaves a gap in the plots, because the next sample may come from a different switch. */
  interrupt() {
    this.#last = undefined;
  }

  /**
   * @param {Stats} stats
   * @param {Settings} settings
   */
  add(stats, settings) {
    const before = this.#last;
    if (!before) {
      this.#epoch = Math.max(performance.now() / 1e3, this.now) - stats.uptime_ns / 1e9;
    } else if (stats.uptime_ns <= before.uptime_ns) {
      return;
    }
    const ports = new Map();
    if (before) {
      const seconds = (stats.uptime_ns - before.uptime_ns) / 1e9;
      for (const [i, port] of stats.ports.entries()) {
        ports.set(port.name, readingBetween(before.ports[i], port, seconds, settings.ports[i].overhead));
      }
    }
    this.#last = stats;
    this.samples.push({ at: this.#epoch + stats.uptime_ns / 1e9, ports });
    this.samples = this.samples.filter(({ at }) => at >= this.now - span);
    this.markers = this.markers.filter(({ at }) => at >= this.now - span);
  }

  /**
   * Puts a marker at the latest sample, which is the last one before the change.
   * @param {string} port
   * @param {string} text
   */
  mark(port, text) {
    this.markers.push({ at: this.now, port, text });
  }

  /**
   * @param {string} port
   * @param {keyof Reading} key
   * @returns {[number, number][]}
   */
  series(port, key) {
    return this.samples.map(({ at, ports }) => [at, ports.get(port)?.[key] ?? NaN]);
  }

  /**
   * Returns the mean of the last second, which is steady enough to read.
   * @param {string} port
   * @param {keyof Reading} key
   */
  recent(port, key) {
    const values = this.series(port, key).filter(([at, value]) => at > this.now - 1 && !Number.isNaN(value));
    return values.reduce((sum, [, value]) => sum + value, 0) / values.length;
  }
}
