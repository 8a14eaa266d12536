// From what a user typed to the page that shows it.

import * as api from "./api.js";
import { chain } from "./live.js";
import { path } from "./parts.js";

const RECENT_PAYMENTS = 1000;

/**
 * The pages of the recent payments and blocks whose ids start so. The node looks up whole ids alone.
 * @param {string} digits
 */
async function byPrefix(digits) {
  const from = Math.max(0, (chain.status?.log_length ?? 0) - RECENT_PAYMENTS);
  const [log, frozen] = await Promise.all([api.ifKept(api.log(from, RECENT_PAYMENTS)), api.frozen()]);
  const payments = [...(log?.entries ?? []), ...frozen.entries.flatMap((coin) => coin.rivals)].map(({ txid }) => [
    "payment",
    txid,
  ]);
  const blocks = [...chain.blocks.keys()].map((id) => ["block", id]);
  return [
    ...new Set([...payments, ...blocks].filter(([, id]) => id.startsWith(digits)).map((steps) => path(...steps))),
  ];
}

/** @param {string} query @returns {Promise<string>} */
export async function resolve(query) {
  const word = query.toLowerCase();
  for (const [epoch, { validators }] of [...chain.epochs.entries()].reverse()) {
    const seat = validators.findIndex(({ name }) => name.toLowerCase() === word);
    if (seat >= 0) return path("validator", seat, epoch);
  }
  const address = word.match(/^(?:permit:)?(pmt1\w+)/)?.[1];
  if (address) return path("address", address);
  // A coin is named by its payment and its place there.
  const id = word.match(/^([0-9a-f]{64})(?::\d+)?$/)?.[1];
  if (id && (await api.ifKept(api.payment(id)))) return path("payment", id);
  if (id && (await api.ifKept(api.block(id)))) return path("block", id);
  if (id) throw new api.Refusal("not_found", `this node knows no payment or block ${id}`);
  const height = word.replaceAll(",", "");
  if (/^\d+$/.test(height) && Number(height) <= (chain.status?.height ?? 0)) return path("height", Number(height));
  const found = /^[0-9a-f]{4,}$/.test(word) ? await byPrefix(word) : [];
  if (found.length === 1) return found[0];
  if (found.length > 1) throw new Error(`more than one id starts with “${query}”; give more digits`);
  throw new Error(
    `nothing matches “${query}”. Give an address, a height, a validator’s name, or an id; a recent one may be cut short`,
  );
}
