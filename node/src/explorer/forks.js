// Frozen coins: each with its rivals side by side, its fork, and what became of it.

import * as api from "./api.js";
import { html } from "./dom.js";
import { columnsThatFit, stillGraph } from "./graph.js";
import { chain } from "./live.js";
import { badge, card, heading, heightLink, leaderLink, link, note, plural, spaced, transactionOf } from "./parts.js";

const FORKS_SHOWN = 8;
/** For one fork, each of which takes a request. */
const PAYMENTS_SHOWN = 16;
const PAYEES_SHOWN = 4;

/** @typedef {{txid: string, blocks: string[], payment: Payment | null}} Rival */
/** @typedef {{coin: Coin, rivals: Rival[], thaw?: Thaw | null}} Contest */

/** The heights of forks, newest first. The node lists frozen coins, and a released one is found by its fork. */
export async function forkHeights() {
  const [frozen, proofs] = await Promise.all([api.frozen(), api.equivocations()]);
  const heights = [...frozen.entries.map((coin) => coin.height), ...chain.forks];
  heights.push(...proofs.entries.map(({ proof }) => proof.first.header.height));
  return { heights: [...new Set(heights)].sort((a, b) => b - a), frozen: frozen.entries };
}

/**
 * The coins that a fork froze. Of a fork that the node has pruned, it knows only those that still are.
 * @param {Layer | null} layer @param {FrozenCoin[]} stillFrozen @returns {Promise<Contest[]>}
 */
async function contests(layer, stillFrozen) {
  const listed = layer?.frozen ?? [...new Set(stillFrozen.flatMap((coin) => coin.rivals.map((rival) => rival.txid)))];
  if (listed.length === 0) return [];
  const [payments, blocks] = await Promise.all([
    Promise.all(listed.slice(0, PAYMENTS_SHOWN).map((txid) => api.ifKept(api.payment(txid)))),
    Promise.all((layer?.blocks ?? []).map(({ id }) => api.ifKept(api.block(id)))),
  ]);
  /** @type {Map<string, Contest>} */
  const found = new Map();
  for (const payment of payments) {
    for (const coin of transactionOf(payment)?.inputs ?? []) {
      const txid = payment?.txid ?? "";
      const holders = blocks.flatMap((block) => (block?.txids?.includes(txid) ? [block.id] : []));
      const rivals = [...(found.get(coin.outpoint)?.rivals ?? []), { txid, blocks: holders, payment }];
      found.set(coin.outpoint, { coin, rivals });
    }
  }
  for (const coin of stillFrozen.slice(0, PAYMENTS_SHOWN)) {
    const paymentOf = (/** @type {string} */ txid) => payments.find((payment) => payment?.txid === txid) ?? null;
    found.set(coin.outpoint, {
      coin,
      thaw: coin.thaw,
      rivals: coin.rivals.map((rival) => ({ ...rival, payment: paymentOf(rival.txid) })),
    });
  }
  return [...found.values()].slice(0, PAYMENTS_SHOWN);
}

/** @param {Rival} rival */
function rivalCard({ txid, blocks, payment }) {
  const [outputs, status] = [transactionOf(payment)?.outputs ?? [], payment?.status ?? "frozen"];
  return html(
    "div.rival",
    { "data-state": status },
    html("p.title", {}, html("span", {}, "Payment ", link("payment", txid)), badge(status)),
    outputs
      .slice(0, PAYEES_SHOWN)
      .map(({ amount, owner }) => html("p", {}, html("strong", {}, amount), " to ", link("address", owner))),
    outputs.length > PAYEES_SHOWN && note(`and ${outputs.length - PAYEES_SHOWN} more`),
    blocks.length > 0 && note("In block ", spaced(blocks.map((id) => link("block", id)))),
  );
}

/**
 * What a thaw would do, or why there can be none.
 * @param {Contest} contest @returns {Content}
 */
function outlook({ coin, thaw }) {
  const seal = "It stays frozen until someone shows a seal for one of the blocks.";
  const command = html("code", {}, `permit wallet thaw ${coin.outpoint.replace(/(?<=^.{8}).*(?=:)/, "")}`);
  const request = thaw?.requested ? " It has been asked for." : [" Anyone may ask for it: ", command];
  const returns = "None of these payments can have a seal. A thaw would drop them, and the coin would come back.";
  switch (thaw?.verdict) {
    case "runs":
    case "returns":
      if (thaw.txids.length === 0) return [returns, request];
      return [
        "A thaw would run payment ",
        link("payment", thaw.txids[0]),
        ", since only its block can have a seal.",
        request,
      ];
    case "awaits_testimony":
      chain.awaitsTestimony = true;
      return [
        "A thaw must wait for the testimony of ",
        spaced(thaw.missing.map((name) => html("bdi", {}, name))),
        ".",
        request,
      ];
    case "split":
      return `It cannot thaw: the validators split too evenly to rule out a seal of either block. ${seal}`;
    case "old_rules":
      return `It cannot thaw: it froze under rules 1. ${seal} An amendment to rules 2 lets later forks thaw.`;
    default:
      return `The validators cannot tell whether one of these was confirmed. ${seal}`;
  }
}

/** @param {Contest} contest */
function coinCard(contest) {
  const { coin, rivals } = contest;
  const winner = rivals.find(({ payment }) => payment?.status === "ordered")?.payment;
  const isFrozen = !winner && rivals.some(({ payment }) => !payment || payment.status === "frozen");
  let fate = note("Its payments were dropped, so the coin came back to its owner.");
  if (isFrozen) fate = note(outlook(contest));
  if (winner)
    fate = note(
      "A seal or a thaw ended the freeze, and at height ",
      heightLink(winner.height ?? 0),
      " payment ",
      link("payment", winner.txid),
      " went through.",
    );
  return html(
    "div.coin",
    {},
    html(
      "h3",
      {},
      html("span", {}, "A coin of ", html("strong", {}, coin.amount), ", owned by ", link("address", coin.owner)),
      badge(isFrozen ? "frozen" : "released"),
    ),
    html("div.rivals", {}, rivals.map(rivalCard)),
    fate,
  );
}

/**
 * A card for the fork at a height, or null if it froze nothing.
 * @param {number} height @param {FrozenCoin[]} frozen @param {boolean} hasGraph
 */
export async function forkCard(height, frozen, hasGraph) {
  const layer = await api.ifKept(api.layer(height));
  const found = await contests(
    layer,
    frozen.filter((coin) => coin.height === height),
  );
  if (found.length === 0) return null;
  const columns = Math.min(6, columnsThatFit());
  const around = hasGraph && layer && (await api.ifKept(api.blocks(columns + 1, height + columns - 2)));
  const leaders = new Map(layer?.blocks.map((block) => [block.leader, leaderLink(block)]));
  return card(
    ["The fork at height ", heightLink(height)],
    note(
      layer
        ? [
            `${plural(layer.blocks.length, "block")} by `,
            spaced([...leaders.values()]),
            ` froze ${plural(layer.frozen.length, "payment")}.`,
          ]
        : "This node has pruned its blocks.",
      (layer?.frozen.length ?? 0) > PAYMENTS_SHOWN && ` The first ${PAYMENTS_SHOWN} are shown.`,
    ),
    html(
      "div.story",
      {},
      around && stillGraph(around.entries, height + columns - 2, columns),
      html("div", {}, found.map(coinCard)),
    ),
  );
}

export async function frozenPage() {
  const { heights, frozen } = await forkHeights();
  const cards = await Promise.all(heights.slice(0, FORKS_SHOWN).map((height) => forkCard(height, frozen, true)));
  const older = heights.slice(FORKS_SHOWN);
  return [
    heading("Frozen coins"),
    html(
      "p.lead",
      {},
      "A coin freezes if its owner spends it twice, and the two payments land on different sides of a fork. One of them may have been confirmed in secret, so the validators pick neither, until a seal turns up or a thaw shows which cannot have one.",
    ),
    cards.some(Boolean)
      ? cards
      : card(
          "Nothing is frozen",
          note("On a testnet, ", html("code", {}, "permit drill double-spend"), " makes a fork."),
        ),
    older.length > 0 && card("Earlier forks, by height", spaced(older.map(heightLink))),
  ];
}
