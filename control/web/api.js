// The client of the switch's API. The token is kept in session storage, so it lasts as long as the tab.

/** A request that the switch refused. */
export class Refusal extends Error {
  /**
   * @param {number} status
   * @param {{error: string, field?: string, cause: string}} body
   */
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

/**
 * @param {string} path
 * @param {RequestInit} options
 */
async function open(path, options) {
  // A header holds one byte for each character, and the switch expects the token's UTF-8 bytes.
  const bytes = new TextEncoder().encode(sessionStorage.getItem("token") ?? "");
  const token = String.fromCharCode(...bytes);
  const headers = new Headers(token ? { Authorization: `Bearer ${token}` } : {});
  const response = await fetch(path, { ...options, cache: "no-store", headers });
  if (!response.ok) {
    throw new Refusal(response.status, await response.json());
  }
  return response;
}

/**
 * @param {string} path
 * @param {RequestInit} [options]
 */
async function call(path, options) {
  const response = await open(path, { ...options, signal: AbortSignal.timeout(10_000) });
  return response.json();
}

/** @param {string} port */
const pathOf = (port) => `v1/ports/${encodeURIComponent(port)}`;

/** @returns {Promise<Settings>} */
export const getSettings = () => call("v1/config");

/** @returns {Promise<Kind[]>} */
export const getKinds = () => call("v1/qdiscs");

/**
 * @param {string} port
 * @param {number} limit
 * @returns {Promise<Flow[]>}
 */
export const getFlows = (port, limit) => call(`${pathOf(port)}/flows?limit=${limit}`);

/**
 * @param {string} port
 * @param {object} keys
 * @returns {Promise<PortSettings>}
 */
export const setPort = (port, keys) => call(pathOf(port), { method: "PATCH", body: JSON.stringify(keys) });

/**
 * Yields samples until the switch closes the stream or is silent for five seconds.
 * The events are parsed here because EventSource cannot send the token.
 * @param {number} interval in milliseconds
 * @returns {AsyncGenerator<Stats>}
 */
export async function* stream(interval) {
  const silence = new AbortController();
  const startWatchdog = () => setTimeout(() => silence.abort(), 5000);
  let watchdog = startWatchdog();
  try {
    const response = await open(`v1/stream?interval=${interval}ms`, { signal: silence.signal });
    const body = /** @type {NonNullable<Response["body"]>} */ (response.body);
    const reader = body.pipeThrough(new TextDecoderStream()).getReader();
    let partialLine = "";
    for (;;) {
      const chunk = await reader.read();
      if (chunk.done) {
        return;
      }
      clearTimeout(watchdog);
      watchdog = startWatchdog();
      const lines = (partialLine + chunk.value).split("\n");
      partialLine = lines.pop() ?? "";
      for (const line of lines.filter((l) => l.startsWith("data:"))) {
        yield JSON.parse(line.slice("data:".length));
      }
    }
  } finally {
    clearTimeout(watchdog);
    silence.abort();
  }
}
