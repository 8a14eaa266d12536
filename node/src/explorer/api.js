// The node's public API. Every URL is relative to the page, so a proxy may serve both under any path.

const ANSWER_MS_MAX = 30_000;
const SILENCE_MS_MAX = 15_000;
const BASE = location.origin + location.pathname;
const TOKEN_KEY = `token ${BASE}`;

/** The node's refusal, with its error code. */
export class Refusal extends Error {
  /** @param {string} code @param {string} message */
  constructor(code, message) {
    super(message);
    this.code = code;
  }
}

/**
 * The token is kept for this tab alone.
 * @param {string} token
 */
export function setToken(token) {
  sessionStorage.setItem(TOKEN_KEY, encodeURIComponent(token));
}

export function hasToken() {
  return sessionStorage.getItem(TOKEN_KEY) !== null;
}

/** The URL that a wallet gives for this node. It is pasted into a shell, so nothing in it may mean anything there. */
export function nodeUrl() {
  const plain = BASE.replace(/[^\w.:/%[\]-]/g, (sign) => `%${sign.charCodeAt(0).toString(16)}`);
  return plain.replace(/\/$/, "").replace("://", hasToken() ? "://TOKEN@" : "://");
}

/** @param {string} route @param {RequestInit} [options] */
async function request(route, options = {}) {
  const headers = new Headers(options.body ? { "content-type": "application/json" } : {});
  if (hasToken()) headers.set("authorization", `Bearer ${sessionStorage.getItem(TOKEN_KEY)}`);
  const late = new AbortController();
  setTimeout(() => late.abort(), ANSWER_MS_MAX);
  const signal = options.signal ?? late.signal;
  // With credentials, the browser would answer a 401 with a dialog of its own.
  const response = await fetch(new URL(route, BASE), { ...options, headers, signal, credentials: "omit" }).catch(() => {
    throw new Refusal("unreachable", "the node does not answer");
  });
  if (response.ok) return response;
  const error = (await response.json().catch(() => null))?.error;
  throw new Refusal(
    error?.code ?? "unreachable",
    error?.message ?? `the node does not answer (HTTP ${response.status})`,
  );
}

/** @param {string} route */
export async function text(route) {
  return (await request(route)).text();
}

/** @param {string} route */
async function get(route) {
  return (await request(`v1/${route}`)).json();
}

/**
 * Gives null where the node does not have the thing, or no longer has it.
 * @template T @param {Promise<T>} answer
 */
export function ifKept(answer) {
  return answer.catch((error) => {
    if (["not_found", "pruned", "no_index"].includes(error.code)) return null;
    throw error;
  });
}

const part = encodeURIComponent;

/** @type {() => Promise<Status>} */
export const status = () => get("status");
/** @type {(limit: number, from?: number) => Promise<Page<Block>>} */
export const blocks = (limit, from) => get(`blocks?limit=${limit}&from=${from ?? ""}`);
/** @type {(id: string) => Promise<Block>} */
export const block = (id) => get(`blocks/${part(id)}`);
/** @type {(height: number) => Promise<Layer>} */
export const layer = (height) => get(`layers/${height}`);
/** @type {(txid: string) => Promise<Payment>} */
export const payment = (txid) => get(`transactions/${part(txid)}`);
/** @type {(from: number, limit: number) => Promise<Page<LogEntry>>} */
export const log = (from, limit) => get(`log?from=${from}&limit=${limit}`);
/** @type {() => Promise<Page<FrozenCoin>>} */
export const frozen = () => get("frozen?limit=1000");
/** @type {() => Promise<Page<Equivocation>>} */
export const equivocations = () => get("equivocations?limit=1000");
/** @type {(from: number) => Promise<Page<Handover>>} */
export const handovers = (from) => get(`handovers?from=${from}`);
/** @type {(address: string) => Promise<Page<Coin>>} */
export const coins = (address) => get(`addresses/${part(address)}/coins?limit=1000`);
/** @type {(address: string, from: string) => Promise<Page<Payment>>} */
export const history = (address, from) => get(`addresses/${part(address)}/history?limit=25&from=${part(from)}`);
/** @type {() => Promise<FaucetTerms>} */
export const faucet = () => get("faucet");

/** @type {(address: string, id: string) => Promise<{txid: string, amount: string}>} */
export const askFaucet = async (address, id) =>
  (await request("v1/faucet", { method: "POST", body: JSON.stringify({ address, id }) })).json();

/**
 * The validators of epoch 0. They stand before the accounts, of which there may be millions.
 * @returns {Promise<Member[]>}
 */
export async function firstValidators() {
  const reader = (await request("v1/genesis")).body?.pipeThrough(new TextDecoderStream()).getReader();
  let head = "";
  while (reader && !head.includes("\n[[accounts]]")) {
    const { value } = await reader.read();
    if (value === undefined) break;
    head += value;
  }
  await reader?.cancel();
  const found = head.matchAll(/\n\[\[validators]]\nname = ("[^\n]*")\nkey = "(\w+)"/g);
  return [...found].map(([, name, key]) => ({ name: JSON.parse(name), key }));
}

/**
 * A payment's certificate, as `permit verify` reads it. A leader may sign a time that a JavaScript number cannot hold,
 * so numbers cross the parser as marked strings.
 * @param {string} txid
 */
export async function receipt(txid) {
  const answer = (await text(`v1/transactions/${part(txid)}`)).replace(/"time_ms":(\d+)/g, '"time_ms":"$1"');
  return `${JSON.stringify(JSON.parse(answer).certificate, null, 2).replace(/"time_ms": "(\d+)"/g, '"time_ms": $1')}\n`;
}

/**
 * Hands over events until the stream ends, falls silent or is stopped. `EventSource` could not send a token.
 * @param {AbortController} stop @param {(event: NodeEvent) => void} take
 */
export async function listen(stop, take) {
  const { body } = await request("v1/events", { signal: stop.signal });
  const reader = body?.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  while (reader) {
    const silence = setTimeout(() => stop.abort(), SILENCE_MS_MAX);
    const { value } = await reader.read().finally(() => clearTimeout(silence));
    if (value === undefined) return;
    const lines = (rest + value).split("\n");
    rest = lines.pop() ?? "";
    for (const line of lines) if (line.startsWith("data:")) take(JSON.parse(line.slice(5)));
  }
}
