// The pages of a payment, an address, a block, a height and a validator.

import * as api from "./api.js";
import { html } from "./dom.js";
import { forkCard } from "./forks.js";
import { columnsThatFit, stillGraph } from "./graph.js";
import { chain, epochOf } from "./live.js";
import {
  badge,
  blockTable,
  card,
  committeeOf,
  conduct,
  facts,
  heading,
  heightLink,
  leaderLink,
  link,
  note,
  number,
  path,
  plural,
  roundName,
  sentence,
  spaced,
  stateOf,
  table,
  time,
  total,
  transactionOf,
  validatorLink,
} from "./parts.js";

const ROWS_SHOWN = 100;

/** @type {Record<string, string>} */
const MEANINGS = {
  pending: "It waits in this node’s pool.",
  included: "It is in a block that has no seal yet.",
  confirmed: "Its block is sealed. That is final.",
  ordered: "It has its place in the log. That is final.",
  frozen: "A rival landed on the other side of a fork.",
  dropped: "It was frozen, and a release or a thaw did not run it.",
  rejected: "This node refused it. Another may still order it.",
};

/**
 * The first of many rows, and how many more there are.
 * @param {string[]} columns @param {Content[][]} rows
 */
const longTable = (columns, rows) => [
  table(columns, rows.slice(0, ROWS_SHOWN)),
  rows.length > ROWS_SHOWN && note(`And ${number(rows.length - ROWS_SHOWN)} more.`),
];

/** @param {Seal | null | undefined} seal */
const signers = (seal) => seal && spaced(seal.votes.map((vote) => validatorLink(vote.signer, epochOf(seal.round))));

/** @param {string} name @param {string} label @param {() => Promise<string>} fetchText */
function download(name, label, fetchText) {
  const button = html("button.primary", { type: "button" }, label);
  button.addEventListener("click", async () => {
    const text = await fetchText().catch((error) => void button.after(note(sentence(error.message))));
    if (text === undefined) return;
    const href = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
    html("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  });
  return button;
}

/** @param {string} txid */
export async function paymentPage(txid) {
  const payment = await api.payment(txid);
  const [transaction, file] = [transactionOf(payment), `receipt-${payment.txid.slice(0, 8)}.json`];
  const parties = (/** @type {Output[]} */ outputs) =>
    longTable(
      ["Address", "Amount"],
      outputs.map(({ owner, amount }) => [link("address", owner), amount]),
    );
  return [
    heading(["Payment ", badge(payment.status)], payment.txid),
    card(
      MEANINGS[payment.status] ?? payment.status,
      facts([
        ["Reason", payment.reason?.message],
        ["Number in the log", payment.number !== null && number(payment.number)],
        ["Height", payment.height !== null && heightLink(payment.height)],
        ["Block", payment.block && link("block", payment.block)],
        ["Fee", transaction?.fee],
        ["Proved by", signers(payment.certificate?.seal)],
      ]),
    ),
    transaction &&
      html("div.pair", {}, card("From", parties(transaction.inputs)), card("To", parties(transaction.outputs))),
    payment.certificate &&
      card(
        "Receipt",
        note("It proves this status to anyone who has the genesis file, with no node:"),
        html("pre", {}, `permit verify --genesis genesis.toml ${file}`),
        spaced([
          download(file, "Download the receipt", () => api.receipt(payment.txid)),
          download("genesis.toml", "Download the genesis", () => api.text("v1/genesis")),
        ]),
        note(
          "That genesis is this node’s word too. ",
          html("code", {}, "permit genesis check"),
          " prints its chain id, to compare with one that you trust.",
        ),
      ),
  ];
}

/** @param {string} typed @param {string} [from] */
export async function addressPage(typed, from = "") {
  const address = typed.toLowerCase();
  const [coins, history] = await Promise.all([api.coins(typed), api.ifKept(api.history(typed, from))]);
  const own = (/** @type {Output[]} */ outputs = []) => outputs.filter(({ owner }) => owner === address);
  const row = (/** @type {Payment} */ payment) => {
    const change = total(own(transactionOf(payment)?.outputs), own(transactionOf(payment)?.inputs));
    const signed = /^(0$|−)/.test(change) ? change : `+${change}`;
    return [
      link("payment", payment.txid),
      badge(payment.status),
      heightLink(payment.height ?? 0),
      payment.status === "ordered" ? signed : html("s", {}, signed),
    ];
  };
  const atLeast = coins.next === null ? "" : "more than ";
  return [
    heading("Address", address),
    html(
      "div.pair.uneven",
      {},
      card(
        ["Balance", html("output", {}, atLeast + total(coins.entries))],
        note(`In ${atLeast}${plural(coins.entries.length, "live coin")}. Frozen ones do not count.`),
        coins.entries.length > 0 &&
          longTable(
            ["Coin", "Amount"],
            coins.entries.map(({ outpoint, amount }) => [
              html("span.id", { title: outpoint }, outpoint.replace(/(?<=^.{8}).*(?=:)/, "")),
              amount,
            ]),
          ),
      ),
      card(
        "Payments, oldest first",
        table(
          ["Payment", "Status", "Height", "Amount"],
          history?.entries.map(row) ?? [],
          history
            ? "None. Coins from the genesis are not payments."
            : "This node has pruned that history, or keeps no index of it.",
        ),
        typeof history?.next === "number" &&
          html("a.button", { href: path("address", address, history.next) }, "Later payments"),
      ),
    ),
  ];
}

/**
 * The graph around a height, with ways to both sides.
 * @param {number} height
 */
async function surroundings(height) {
  const [columns, newest] = [columnsThatFit(), chain.status?.height ?? 0];
  const top = Math.max(height, Math.min(newest, Math.max(columns - 1, height + Math.floor(columns / 2))));
  const blocks = (await api.blocks(columns + 1, top)).entries;
  const step = (/** @type {string} */ label, /** @type {number} */ to) =>
    html("a.button", { href: path("height", to) }, label);
  const [oldest, stride] = [chain.status?.first_height ?? 1, columns - 1];
  const card = html(
    "section.card.hero",
    {},
    stillGraph(blocks, top, columns),
    html(
      "div.title",
      {},
      html("span", {}, height > oldest && step("Earlier", Math.max(oldest, height - stride))),
      html("span", {}, height < newest && step("Later", Math.min(newest, height + stride))),
    ),
  );
  return { card, here: blocks.filter((block) => block.header.height === height) };
}

/** @param {string} id */
export async function blockPage(id) {
  const block = await api.block(id);
  const { height, round, position, time_ms } = block.header;
  const blockLinks = (/** @type {string[]} */ ids) => ids.length > 0 && spaced(ids.map((each) => link("block", each)));
  const epoch = epochOf(round);
  const isFirst = chain.epochs[epoch]?.anchorHeight === height - 1;
  const anchor = epoch === 0 ? "the genesis" : [`the anchor of epoch ${epoch}, on height `, heightLink(height - 1)];
  const around = await surroundings(height);
  around.card.querySelector(`a[href="${path("block", block.id)}"]`)?.setAttribute("aria-current", "true");
  return [
    heading(["Block ", badge(stateOf(block))], block.id),
    around.card,
    html(
      "div.pair",
      {},
      card(
        "Header",
        facts([
          ["Height", heightLink(height)],
          ["Round", roundName(round)],
          ["Leader", leaderLink(block)],
          ["Leader’s clock", time(time_ms)],
          [
            position.merge ? "Merges" : "Builds on",
            isFirst ? anchor : blockLinks(position.merge ?? [position.tip ?? ""]),
          ],
          ["Sealed by", signers(block.seal) ?? "This node has no seal of it."],
          ["Releases", blockLinks(block.releases)],
          ["Thaws the fork at height", block.thaws.length > 0 && spaced(block.thaws.map(heightLink))],
          ["Amendment", block.amends !== null && `It opens epoch ${block.amends}.`],
        ]),
      ),
      card(
        plural(block.payments, "payment"),
        spaced((block.txids ?? []).slice(0, ROWS_SHOWN).map((txid) => link("payment", txid))),
        block.payments > ROWS_SHOWN && note(`And ${number(block.payments - ROWS_SHOWN)} more.`),
      ),
    ),
  ];
}

/** @param {string} typed */
export async function heightPage(typed) {
  if (!/^\d{1,15}$/.test(typed)) throw new Error(`“${typed}” is not a height`);
  const height = Number(typed);
  if (height === 0)
    return [
      heading("The genesis", chain.status?.chain_id),
      note("Its hash is the chain id. It has coins, and no block."),
    ];
  const [around, frozen] = await Promise.all([api.ifKept(surroundings(height)), api.frozen()]);
  return [
    heading(`Height ${number(height)}`),
    around?.card,
    await forkCard(height, frozen.entries, false),
    card(
      "Blocks",
      blockTable(around?.here ?? [], around ? "This node has none at that height yet." : "This node has pruned them."),
    ),
  ];
}

/**
 * A validator may have another seat in each epoch, so it is known by its key.
 * @param {string} seat @param {string} [epoch]
 */
export async function validatorPage(seat, epoch = String(chain.status?.epoch)) {
  const member = committeeOf(Number(epoch)).find((_, each) => String(each) === seat);
  if (!member) throw new Error(`there is no validator “${seat}”`);
  const validator = chain.status?.validators.find(({ key }) => key === member.key);
  const isIt = (/** @type {number} */ other, /** @type {number} */ round) =>
    committeeOf(epochOf(round))[other]?.key === member.key;
  const epochs = chain.epochs.flatMap(({ validators }, at) =>
    validators.some(({ key }) => key === member.key) ? at : [],
  );
  const proofs = (await api.equivocations()).entries.filter((proof) => isIt(proof.seat, proof.round)).reverse();
  const recent = [...chain.blocks.values()].sort((a, b) => b.header.height - a.header.height);
  const seals = recent.flatMap((block) => block.seal ?? []);
  const signed = seals.filter((seal) => seal.votes.some((vote) => isIt(vote.signer, seal.round)));
  return [
    heading(["Validator ", html("bdi", {}, member.name)], member.key),
    html(
      "div.pair",
      {},
      card(
        "As this node sees it",
        facts([
          ["Seat", validator?.seat],
          ["State", validator ? conduct(validator) : badge("retired")],
          ["Epochs", epochs.join(", ")],
          ["Last error", validator?.link_error],
          ["Missed turns", validator && `${number(validator.missed_turns)}, since this node started`],
          ["Permits", `in ${signed.length} of the last ${plural(seals.length, "seal")}; a seal needs only a quorum`],
        ]),
      ),
      card(
        "Its newest blocks",
        blockTable(
          recent.filter((block) => isIt(block.leader, block.header.round)),
          "None of late.",
        ),
      ),
    ),
    proofs.length > 0 &&
      card(
        "Rounds in which it signed two blocks",
        longTable(
          ["Round", "Height"],
          proofs.map(({ round, proof }) => [roundName(round), heightLink(proof.first.header.height)]),
        ),
      ),
  ];
}
