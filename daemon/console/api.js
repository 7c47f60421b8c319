// Calls the daemon, with the token if there is one.

const TOKEN = "terrace-token";

export class Refusal extends Error {
  /** @param {number} status @param {string} detail */
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

/** @returns {boolean} */
export function hasToken() {
  return sessionStorage.getItem(TOKEN) !== null;
}

/** @param {string | null} token @returns {void} */
export function setToken(token) {
  if (token === null) sessionStorage.removeItem(TOKEN);
  else sessionStorage.setItem(TOKEN, token);
}

/**
 * Gives the text of a successful reply.
 * @param {string} path @param {RequestInit} request @returns {Promise<string>}
 */
export async function call(path, request) {
  const token = sessionStorage.getItem(TOKEN);
  const headers = new Headers(token === null ? {} : { Authorization: `Bearer ${token}` });
  const response = await fetch(path, { ...request, headers, cache: "no-store" });
  const text = await response.text();
  if (response.ok) return text;

  const isProblem = response.headers.get("Content-Type") === "application/problem+json";
  throw new Refusal(response.status, isProblem ? JSON.parse(text).detail : `The reply was ${response.status}.`);
}

/** @param {string} path @returns {Promise<any>} */
export async function get(path) {
  return JSON.parse(await call(path, { signal: AbortSignal.timeout(15_000) }));
}

/**
 * Parses JSON, and keeps each number that a double would change as its text, where the browser can.
 * @param {string} text @returns {any}
 */
export function parseExactly(text) {
  /** @param {string} _ @param {unknown} value @param {{source?: string}} [context] @returns {unknown} */
  const keepDigits = (_, value, context) => {
    const source = typeof value === "number" ? context?.source : undefined;
    return source && source !== String(value) && JSON.rawJSON ? JSON.rawJSON(source) : value;
  };

  return JSON.parse(text, keepDigits);
}

/** NaN for anything but a number of `parseExactly`. @param {unknown} value @returns {number} */
export function numberOf(value) {
  return typeof value === "number" || JSON.isRawJSON?.(value) ? Number(JSON.stringify(value)) : NaN;
}
