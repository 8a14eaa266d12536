// What the page knows of the chain, kept current.
//
// Polling is the base, so a restart or a buffering proxy needs no special case. Events only make the graph prompt. The
// page hangs up on them while blocks come faster than anyone could watch, and asks nothing while it is hidden.

import * as api from "./api.js";

const POLL_MS = 1000;
const POLL_MS_MIN = 250;
/** More heights than the widest graph shows. */
const HEIGHTS_KEPT = 24;
const WATCHABLE_HEIGHTS_PER_S = 15;
const FORKS_KEPT = 1000;
export const PLOTTED_MS = 120_000;
const EPOCH_ROUNDS = 2 ** 40;

/** @typedef {{atMs: number, height: number, payments: number, timed: number, seconds: number}} Sample the node's counters at one time */

/** @typedef {{validators: Member[], anchorHeight: number}} Epoch its committee, and the last height before it */

export const chain = {
  /** @type {Status | null} */
  status: null,
  /** Why the last poll failed. */
  trouble: /** @type {api.Refusal | null} */ (null),
  /** @type {Epoch[]} */
  epochs: [],
  /** @type {Map<string, Block>} */
  blocks: new Map(),
  /** The heights at which this page has seen a fork. */
  forks: /** @type {Set<number>} */ (new Set()),
  /** Counts the signs that a coin froze or was released. */
  freezes: 0,
  /** Set by a page that shows a thaw which waits for testimony. No event tells of that. */
  awaitsTestimony: false,
  /** @type {Sample[]} */
  samples: [],
};

/** @type {AbortController | null} */
let stream = null;
let changed = () => {};

/** Ends the pause before the next poll. */
export let pollSoon = () => {};

/** @param {number} round */
export const epochOf = (round) => Math.floor(round / EPOCH_ROUNDS);

/** @param {number} round */
export const roundInEpoch = (round) => round % EPOCH_ROUNDS;

/**
 * The empty blocks above an epoch's last layer are no part of the ledger.
 * @param {Header} header
 */
export const isAboveItsEpoch = ({ round, height }) =>
  height > (chain.epochs[epochOf(round) + 1]?.anchorHeight ?? height);

/** @param {Status} status */
async function followEpochs({ epoch, validators }) {
  if (chain.epochs.length === 0) {
    chain.epochs.push({ validators: epoch === 0 ? validators : await api.firstValidators(), anchorHeight: 0 });
  }
  while (chain.epochs.length <= epoch) {
    const { entries } = await api.handovers(chain.epochs.length);
    if (entries.length === 0) return;
    for (const { amendment, headers } of entries) {
      chain.epochs.push({ validators: amendment.validators, anchorHeight: headers[0].height - 1 });
    }
    for (const { id, header } of chain.blocks.values()) if (isAboveItsEpoch(header)) chain.blocks.delete(id);
  }
}

/** @param {Block[]} blocks */
function addBlocks(blocks) {
  for (const block of blocks.filter(({ header }) => !isAboveItsEpoch(header))) {
    const known = chain.blocks.get(block.id);
    chain.blocks.set(block.id, {
      ...block,
      seal: block.seal ?? known?.seal ?? null,
      ordered: block.ordered || !!known?.ordered,
    });
  }
  const all = [...chain.blocks.values()];
  const top = Math.max(...all.map((block) => block.header.height));
  for (const { id, header, ordered } of all) {
    const sibling = all.find((other) => other.ordered && other.header.height === header.height && other.id !== id);
    // A block that its ordered layer does not have was left behind.
    if (header.height <= top - HEIGHTS_KEPT || (sibling && !ordered)) chain.blocks.delete(id);
    else if (sibling && chain.forks.size < FORKS_KEPT) chain.forks.add(header.height);
  }
}

/** @param {NodeEvent} event */
function takeEvent(event) {
  const sealed = event.type === "seal" && chain.blocks.get(event.block);
  if (event.type === "seal" && sealed) addBlocks([{ ...sealed, seal: event.seal }]);
  if (event.type === "block") addBlocks([event]);
  if (event.type === "layer") addBlocks(event.blocks);
  const endsFreeze = event.type === "layer" && event.released.length + event.dropped.length > 0;
  if (event.type === "freeze" || endsFreeze) chain.freezes += 1;
  pollSoon();
  changed();
}

function listen() {
  const own = new AbortController();
  stream = own;
  // The next poll says what is wrong, and listens again.
  api
    .listen(own, takeEvent)
    .catch(() => {})
    .finally(() => {
      stream = null;
    });
}

/** @param {Status} status */
async function sample(status) {
  const [atMs, last] = [performance.now(), chain.samples.at(-1)];
  if (last && atMs - last.atMs < POLL_MS * 0.9) return;
  let { timed, seconds } = last ?? { timed: Number.NaN, seconds: Number.NaN };
  if (last?.payments !== status.log_length) {
    // A proxy may keep the metrics to itself.
    const metrics = await api.text("metrics").catch(() => "");
    [timed, seconds] = ["count", "sum"].map((name) =>
      Number(metrics.match(new RegExp(`^permit_confirmation_seconds_${name} (.+)$`, "m"))?.[1]),
    );
  }
  chain.samples = chain.samples.filter((old) => atMs - old.atMs <= PLOTTED_MS);
  chain.samples.push({ atMs, height: status.height, payments: status.log_length, timed, seconds });
}

async function poll() {
  const [status, before] = [await api.status(), chain.status];
  if (before && (status.chain_id !== before.chain_id || status.ordered_height < before.ordered_height)) {
    Object.assign(chain, { epochs: [], blocks: new Map(), forks: new Set(), samples: [] });
  }
  await followEpochs(status);
  const known = [...chain.blocks.values()];
  const has = (/** @type {number} */ height, /** @type {boolean} */ ordered) =>
    height < status.first_height ||
    known.some((block) => block.header.height === height && (block.ordered || !ordered));
  const lacksSome = !has(status.height, false) || !has(status.ordered_height, true);
  if (lacksSome || (!stream && status.round !== before?.round)) addBlocks((await api.blocks(HEIGHTS_KEPT)).entries);
  await sample(status);
  if (status.supply.locked !== before?.supply.locked || chain.awaitsTestimony) chain.freezes += 1;
  chain.awaitsTestimony = false;
  chain.status = status;

  const [earlier, latest] = chain.samples.slice(-2);
  const heightsPerS = latest ? (1000 * (latest.height - earlier.height)) / (latest.atMs - earlier.atMs) : 0;
  if (heightsPerS > WATCHABLE_HEIGHTS_PER_S) stream?.abort();
  else if (!stream) listen();
}

/**
 * Polls for ever, and calls `onChange` whenever `chain` may have changed.
 * @param {() => void} onChange
 */
export async function follow(onChange) {
  changed = onChange;
  document.addEventListener("visibilitychange", () => pollSoon());
  for (;;) {
    const woken = new Promise((resolve) => {
      pollSoon = () => resolve(null);
    });
    if (document.hidden) stream?.abort();
    else
      chain.trouble = await poll().then(
        () => null,
        (error) => error,
      );
    changed();
    const pause = (/** @type {number} */ ms) => new Promise((resolve) => setTimeout(resolve, ms));
    await Promise.all([pause(POLL_MS_MIN), Promise.race([woken, pause(POLL_MS)])]);
  }
}
