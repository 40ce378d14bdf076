// The switch's API. The token lasts as long as the tab.

/** A request that the switch refused. */
export class Refusal extends Error {
  /** @param {number} status @param {{error: string, field?: string, cause: string}} body */
  constructor(status, body) {
    super(body.error);
    this.status = status;
    this.field = body.field ?? "";
    this.reason = body.cause;
  }
}

/** @param {string} token */
export function setToken(token) {
  sessionStorage.setItem("token", token);
}

export function hasToken() {
  return Boolean(sessionStorage.getItem("token"));
}

/** @param {string} path @param {RequestInit} options */
async function open(path, options) {
  // A header holds bytes, and the switch compares them with its token's UTF-8.
  const token = String.fromCharCode(...new TextEncoder().encode(sessionStorage.getItem("token") ?? ""));
  const response = await fetch(path, { ...options, cache: "no-store", headers: token ? { Authorization: `Bearer ${token}` } : {} });
  if (!response.ok) {
    throw new Refusal(response.status, await response.json());
  }
  return response;
}

/** @param {string} path @param {RequestInit} [options] */
async function call(path, options) {
  return (await open(path, { ...options, signal: AbortSignal.timeout(10_000) })).json();
}

/** @param {string} port */
const pathOf = (port) => `v1/ports/${encodeURIComponent(port)}`;

/** @returns {Promise<Settings>} */
export const getSettings = () => call("v1/config");

/** @returns {Promise<Kind[]>} */
export const getKinds = () => call("v1/qdiscs");

/** @param {string} port @param {number} limit @returns {Promise<Flow[]>} */
export const getFlows = (port, limit) => call(`${pathOf(port)}/flows?limit=${limit}`);

/** @param {string} port @param {object} keys @returns {Promise<PortSettings>} */
export const setPort = (port, keys) => call(pathOf(port), { method: "PATCH", body: JSON.stringify(keys) });

/**
 * Yields samples until the switch goes or falls silent. EventSource could not send the token.
 * @param {number} interval in milliseconds
 * @returns {AsyncGenerator<Stats>}
 */
export async function* stream(interval) {
  const silence = new AbortController();
  const watch = () => setTimeout(() => silence.abort(), 5000);
  let watchdog = watch();
  try {
    const response = await open(`v1/stream?interval=${interval}ms`, { signal: silence.signal });
    const reader = /** @type {NonNullable<Response["body"]>} */ (response.body).pipeThrough(new TextDecoderStream()).getReader();
    for (let rest = "", read = await reader.read(); !read.done; read = await reader.read()) {
      clearTimeout(watchdog);
      watchdog = watch();
      const lines = (rest + read.value).split("\n");
      rest = lines.pop() ?? "";
      for (const line of lines.filter((l) => l.startsWith("data:"))) {
        yield JSON.parse(line.slice("data:".length));
      }
    }
  } finally {
    clearTimeout(watchdog);
    silence.abort();
  }
}
