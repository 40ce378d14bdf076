// Writes measurements with a unit that suits their size.

/** Multiples of a base unit, from the least. @typedef {[name: string, factor: number][]} Units */

/** @type {Record<"rate" | "time" | "bytes" | "packets" | "perSecond", Units>} */
export const units = {
  rate: [["bit/s", 1], ["kbit/s", 1e3], ["Mbit/s", 1e6], ["Gbit/s", 1e9]],
  time: [["µs", 1e3], ["ms", 1e6], ["s", 1e9]],
  bytes: [["B", 1], ["KiB", 2 ** 10], ["MiB", 2 ** 20], ["GiB", 2 ** 30]],
  packets: [["packets", 1]],
  perSecond: [["/s", 1]],
};

/** @param {number} value @param {Units} choices */
export function unitFor(value, choices) {
  return choices.findLast(([, factor]) => value >= factor) ?? choices[0];
}

/** Three digits, or all of a whole number. @param {number} value @param {Units} choices */
export function format(value, choices) {
  if (!Number.isFinite(value)) {
    return "–";
  }
  const [name, factor] = unitFor(value, choices);
  const scaled = value / factor;
  const digits = factor === 1 || scaled >= 99.95 || scaled === 0 ? scaled.toFixed(0) : scaled.toFixed(scaled >= 9.995 ? 1 : 2);
  return name.startsWith("/") ? digits + name : `${digits} ${name}`;
}
