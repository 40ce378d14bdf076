// Writes measurements with a unit that suits their size.

/**
 * Multiples of a base unit, smallest first.
 * @typedef {[name: string, factor: number][]} Units
 */

/** @type {Record<"rate" | "time" | "bytes" | "packets" | "perSecond", Units>} */
export const units = {
  rate: [["bit/s", 1], ["kbit/s", 1e3], ["Mbit/s", 1e6], ["Gbit/s", 1e9]],
  time: [["µs", 1e3], ["ms", 1e6], ["s", 1e9]],
  bytes: [["B", 1], ["KiB", 2 ** 10], ["MiB", 2 ** 20], ["GiB", 2 ** 30]],
  packets: [["packets", 1]],
  perSecond: [["/s", 1]],
};

/**
 * @param {number} value
 * @param {Units} choices
 */
export function unitFor(value, choices) {
  return choices.findLast(([, factor]) => value >= factor) ?? choices[0];
}

/**
 * Returns the number of decimals that gives three significant digits, after rounding.
 * @param {number} value
 */
function decimalsFor(value) {
  if (value === 0 || value >= 99.95) {
    return 0;
  }
  return value >= 9.995 ? 1 : 2;
}

/**
 * Writes a value to three significant digits, or as a whole number if it is in the base unit.
 * @param {number} value
 * @param {Units} choices
 */
export function format(value, choices) {
  if (!Number.isFinite(value)) {
    return "–";
  }
  const [name, factor] = unitFor(value, choices);
  const scaled = value / factor;
  const digits = scaled.toFixed(factor === 1 ? 0 : decimalsFor(scaled));
  return name.startsWith("/") ? digits + name : `${digits} ${name}`;
}
