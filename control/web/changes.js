// Says in a few words how two configurations differ.

/**
 * @param {unknown} a
 * @param {unknown} b
 */
const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);

/**
 * Names a new discipline, or lists the parameters that changed.
 * @param {Qdisc} before
 * @param {Qdisc} after
 * @returns {string}
 */
function describeQdisc(before, after) {
  if (before.kind !== after.kind) {
    return after.kind;
  }
  const changed = Object.keys(after).filter((name) => !same(before[name], after[name]));
  return changed.map((name) => `${name} ${describeValue(before[name], after[name])}`).join(" ");
}

/**
 * @param {Qdisc[string]} before
 * @param {Qdisc[string]} after
 * @returns {string}
 */
function describeValue(before, after) {
  if (typeof after === "object") { // This is a discipline inside another.
    return typeof before === "object" ? describeQdisc(before, after) : after.kind;
  }
  if (typeof after === "boolean") {
    return after ? "on" : "off";
  }
  return String(after);
}

/** @param {PortSettings} port */
function describeRate(port) {
  if (port.schedule || port.trace) {
    return "varying rate";
  }
  return port.rate === "0bit" ? "no rate" : port.rate;
}

/**
 * @param {PortSettings} before
 * @param {PortSettings} after
 */
function describePort(before, after) {
  const words = [];
  if (before.schedule !== after.schedule || before.trace !== after.trace || before.rate !== after.rate) {
    words.push(describeRate(after));
  }
  for (const key of /** @type {const} */ (["delay", "jitter", "loss", "overhead"])) {
    if (before[key] !== after[key]) {
      words.push(`${key} ${after[key]}`);
    }
  }
  // Some parameters are derived from the link and change with it. Listing them would only lengthen the label.
  if (before.qdisc.kind !== after.qdisc.kind || words.length === 0) {
    words.unshift(describeQdisc(before.qdisc, after.qdisc));
  }
  return words.join(", ") || "link";
}

/**
 * @param {Settings} before
 * @param {Settings} after
 * @returns {{port: string, text: string}[]} the changes; the port is "" for a change of the buffer
 */
export function describeChanges(before, after) {
  const changes = [];
  for (const [i, port] of after.ports.entries()) {
    if (!same(before.ports[i], port)) {
      changes.push({ port: port.name, text: describePort(before.ports[i], port) });
    }
  }
  if (!same(before.buffer, after.buffer)) {
    changes.push({ port: "", text: `buffer ${after.buffer.size} ${after.buffer.policy}` });
  }
  return changes;
}
