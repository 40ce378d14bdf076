// Says in a few words how two configurations differ.

/** @param {unknown} a @param {unknown} b */
const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);

/** @param {Qdisc} was @param {Qdisc} is @returns {string} */
function describeQdisc(was, is) {
  if (was.kind !== is.kind) {
    return is.kind;
  }
  return Object.entries(is).filter(([name, value]) => !same(was[name], value)).map(([name, value]) => {
    const before = was[name];
    if (typeof value === "object") {
      return `${name} ${typeof before === "object" ? describeQdisc(before, value) : value.kind}`;
    }
    return `${name} ${typeof value === "boolean" ? ["off", "on"][Number(value)] : value}`;
  }).join(" ");
}

/** @param {PortSettings} was @param {PortSettings} is */
function describePort(was, is) {
  const words = [];
  if (was.schedule !== is.schedule || was.trace !== is.trace || was.rate !== is.rate) {
    words.push(is.schedule || is.trace ? "varying rate" : is.rate.replace(/^0bit$/, "no rate"));
  }
  for (const key of /** @type {const} */ (["delay", "jitter", "loss", "overhead"])) {
    if (was[key] !== is[key]) {
      words.push(`${key} ${is[key]}`);
    }
  }
  // Parameters that follow from the link change with it, and would only lengthen the label.
  if (was.qdisc.kind !== is.qdisc.kind || words.length === 0) {
    words.unshift(describeQdisc(was.qdisc, is.qdisc));
  }
  return words.join(", ") || "link";
}

/** @param {Settings} was @param {Settings} is @returns {{port: string, text: string}[]} where the port is "" for the buffer */
export function describeChanges(was, is) {
  const changes = is.ports.flatMap((port, i) => same(was.ports[i], port) ? [] : [{ port: port.name, text: describePort(was.ports[i], port) }]);
  if (!same(was.buffer, is.buffer)) {
    changes.push({ port: "", text: `buffer ${is.buffer.size} ${is.buffer.policy}` });
  }
  return changes;
}
