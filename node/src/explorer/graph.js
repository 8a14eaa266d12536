// The block graph. Heights run from left to right, and the blocks of a fork stand above each other.

import { html, svg } from "./dom.js";
import { chain, epochOf, isAboveItsEpoch } from "./live.js";
import { coloured, committeeOf, number, path, plural, stateOf, validatorName } from "./parts.js";

const COLUMN = 104;
const LANE = 108;
const DISC = 23;
const EMPTY_DISC = 11;
const RING = 30;
/** The room above the highest block, for captions and arcs, and below the lowest, for the heights. */
const [HEAD, FOOT] = [44, 38];
const NAME_CHARS_MAX = 11;

/** @typedef {{x: number, y: number}} Point */
/** @typedef {{key: string, level: number, make: () => SVGElement}} Shape One whose key stays is not drawn again. */

/**
 * A segment for each validator, lit if its permit is in the seal.
 * @param {Seal["votes"]} votes @param {number} epoch
 */
function ring(votes, epoch) {
  const size = committeeOf(epoch).length || 1;
  const [share, gap] = [360 / size, Math.min(16, 120 / size)];
  return Array.from({ length: size }, (_, seat) =>
    svg(votes.some((vote) => vote.signer === seat) ? "circle.permit.given" : "circle.permit", {
      r: RING,
      pathLength: 360,
      "stroke-dasharray": `${share - gap} 360`,
      transform: `rotate(${seat * share + gap / 2 - 90})`,
    }),
  );
}

/** @param {Block} block @param {Point} at */
function disc(block, { x, y }) {
  const epoch = epochOf(block.header.round);
  const name = validatorName(block.leader, epoch);
  const letters = [...name];
  const label = `Block ${block.id.slice(0, 8)} at height ${block.header.height}, by ${name}: ${plural(block.payments, "payment")}, ${stateOf(block)}`;
  const count = block.payments < 1000 ? block.payments : `${(block.payments / 1000).toFixed(1)}k`;
  const shape = svg(
    "a.block",
    { href: path("block", block.id), "aria-label": label, "data-state": stateOf(block) },
    svg("title", {}, label),
    svg("circle.halo", { r: RING + 6 }),
    ring(block.seal?.votes ?? [], epoch),
    svg("circle.disc", { r: block.payments > 0 ? DISC : EMPTY_DISC }),
    block.payments > 0 && svg("text.count", { y: 5.5 }, count),
    svg(
      "text.name",
      { y: RING + 20 },
      letters.length > NAME_CHARS_MAX ? `${letters.slice(0, NAME_CHARS_MAX - 1).join("")}…` : name,
    ),
  );
  return svg("g", { transform: `translate(${x} ${y})` }, coloured(shape, block.leader, epoch));
}

/** @param {string} kind @param {Point} from @param {Point} to */
function edge(kind, from, to) {
  const [start, end] = [from.x + RING + 5, to.x - RING - 5];
  const middle = (start + end) / 2;
  return svg(`path.edge.${kind}`, { d: `M${start} ${from.y} C${middle} ${from.y} ${middle} ${to.y} ${end} ${to.y}` });
}

/**
 * From a block that holds a seal or a thaw, back to the fork that it ends.
 * @param {string} caption @param {Point} from @param {Point} to
 */
function release(caption, from, to) {
  const side = to.y > 0 ? 1 : -1;
  const [start, tip] = [from.y + side * (side > 0 ? RING + 26 : RING + 6), { x: to.x + RING + 6, y: to.y + side * 14 }];
  const bend = to.y + side * 44;
  return svg(
    "g.release",
    {},
    svg("path", { d: `M${from.x} ${start} C${from.x} ${bend} ${tip.x + 70} ${bend} ${tip.x} ${tip.y}` }),
    svg("circle", { cx: tip.x, cy: tip.y, r: 3.5 }),
    svg("text.caption", { x: (from.x + tip.x) / 2 + 14, y: bend + side * 6 + 4 }, caption),
  );
}

/**
 * An anchor has no height, so it stands between two.
 * @param {number} epoch @param {number} x @param {number} lanes
 */
function anchor(epoch, x, lanes) {
  const half = (lanes * LANE) / 2;
  return svg(
    "g.anchor",
    { transform: `translate(${x} 0)` },
    svg("line", { y1: -half + 6, y2: half }),
    svg("rect", { x: -6, y: -6, width: 12, height: 12, rx: 3, transform: "rotate(45)" }),
    svg("text.caption", { y: -half - 22 }, `epoch ${epoch}`),
  );
}

/** @param {Block[]} blocks @param {number} x */
function forkBand(blocks, x) {
  const half = (blocks.length * LANE) / 2;
  const isEquivocation = new Set(blocks.map((block) => block.header.round)).size < blocks.length;
  return svg(
    "g.fork",
    {},
    svg("rect", { x: x - 46, y: -half + 6, width: 92, height: 2 * half + 6, rx: 30 }),
    svg("text.caption", { x, y: -half - 8 }, isEquivocation ? "fork · signed twice" : "fork"),
  );
}

/**
 * @param {Block[]} blocks @param {number} origin the height that stands at x = 0
 * @returns {{shapes: Shape[], lanes: number}}
 */
function layOut(blocks, origin) {
  /** @type {Map<number, Block[]>} */
  const layers = new Map();
  for (const block of [...blocks].sort((a, b) => a.header.round - b.header.round || (a.id < b.id ? -1 : 1))) {
    layers.set(block.header.height, [...(layers.get(block.header.height) ?? []), block]);
  }
  const lanes = Math.max(2, ...[...layers.values()].map((layer) => layer.length));
  const place = (/** @type {Block} */ block) => {
    const layer = layers.get(block.header.height) ?? [];
    return { x: (block.header.height - origin) * COLUMN, y: (layer.indexOf(block) - (layer.length - 1) / 2) * LANE };
  };
  const placeOf = (/** @type {string} */ id) =>
    blocks
      .filter((block) => block.id === id)
      .map(place)
      .at(0);
  /** @type {Shape[]} */
  const shapes = [];
  const add = (/** @type {number} */ level, /** @type {unknown[]} */ key, /** @type {Shape["make"]} */ make) =>
    shapes.push({ key: JSON.stringify([origin, ...key]), level, make });

  if (layers.has(1) || (layers.size === 0 && chain.status?.first_height === 1)) {
    add(2, ["genesis"], () =>
      svg(
        "g.genesis",
        { transform: `translate(${-origin * COLUMN} 0)` },
        svg("rect", { x: -17, y: -17, width: 34, height: 34, rx: 8, transform: "rotate(45)" }),
        svg("text.name", { y: RING + 20 }, "genesis"),
      ),
    );
  }
  for (const [height, layer] of layers) {
    const x = (height - origin) * COLUMN;
    add(0, ["height", height, lanes], () =>
      svg("text.height", { x, y: (lanes * LANE) / 2 + FOOT - 8 }, number(height)),
    );
    if (layer.length > 1) add(0, ["fork", height, layer.length], () => forkBand(layer, x));
    const opens = chain.epochs.findIndex(({ anchorHeight }) => anchorHeight === height);
    if (opens > 0) add(2, ["anchor", opens, lanes], () => anchor(opens, x + COLUMN / 2, lanes));
    for (const block of layer) {
      const [at, { tip, merge }, epoch] = [place(block), block.header.position, epochOf(block.header.round)];
      const closing = chain.epochs[epoch]?.anchorHeight === height - 1 ? layers.get(height - 1) : undefined;
      for (const parent of closing?.map(({ id }) => id) ?? merge ?? [tip ?? ""]) {
        const from = placeOf(parent) ?? { x: x - COLUMN, y: 0 };
        add(1, [parent, block.id, from, at], () => edge(merge ? "merge" : "tip", from, at));
      }
      if (merge) add(1, ["merge", block.id, at], () => svg("text.caption.merged", { x, y: at.y - RING - 11 }, "merge"));
      for (const released of block.releases) {
        const to = placeOf(released) ?? { x: x - 2 * COLUMN, y: -LANE / 2 };
        add(1, ["release", released, block.id, at, to], () => release("release", at, to));
      }
      for (const thawed of block.thaws) {
        // It ends at the fork's band, since it need not release any one block.
        const top = layers.get(thawed)?.map(place).at(0) ?? { x: x - 2 * COLUMN, y: -LANE / 2 };
        const to = { x: top.x + 9, y: top.y - 10 };
        add(1, ["thaw", thawed, block.id, at, to], () => release("thaw", at, to));
      }
      add(2, [block.id, at, !!block.seal, block.ordered, validatorName(block.leader, epoch)], () => disc(block, at));
    }
  }
  return { shapes, lanes };
}

export class Graph {
  /** Bands, then edges, then blocks. */
  #levels = [svg("g"), svg("g"), svg("g")];
  #world = svg("g.world", {}, this.#levels);
  /** @type {Map<string, SVGElement>} */
  #drawn = new Map();
  #origin = Number.NaN;
  element = svg("svg.graph", { role: "group", "aria-label": "The block graph" }, this.#world);

  /**
   * Shows so many heights, up to `top`.
   * @param {Block[]} blocks @param {number} top @param {number} columns
   */
  draw(blocks, top, columns) {
    const first = Math.max(0, top - columns + 1);
    // Browsers draw far coordinates coarsely.
    if (!(Math.abs(first - this.#origin) < 10_000)) this.#origin = first;
    const shown = blocks.filter(
      ({ header }) => header.height >= first - 1 && header.height <= top && !isAboveItsEpoch(header),
    );
    const { shapes, lanes } = layOut(shown, this.#origin);
    const focused = this.element.querySelector(":focus")?.getAttribute("href");
    const before = this.#drawn;
    this.#drawn = new Map(shapes.map(({ key, make }) => [key, before.get(key) ?? make()]));
    for (const [key, element] of before) if (!this.#drawn.has(key)) element.remove();
    // In the order of their heights, which is the order in which Tab visits them.
    const next = this.#levels.map((level) => level.firstChild);
    for (const { key, level } of shapes) {
      const element = /** @type {SVGElement} */ (this.#drawn.get(key));
      if (element.parentNode) next[level] = element.nextSibling;
      else this.#levels[level].insertBefore(element, next[level]);
    }
    for (const block of this.element.querySelectorAll("a")) if (block.getAttribute("href") === focused) block.focus();
    const half = (lanes * LANE) / 2;
    this.element.setAttribute(
      "viewBox",
      `${-COLUMN / 2} ${-half - HEAD} ${columns * COLUMN} ${2 * half + HEAD + FOOT}`,
    );
    this.#world.style.transform = `translateX(${(this.#origin - first) * COLUMN}px)`;
  }
}

/** How many heights fit the page. On a phone they are drawn smaller. */
export function columnsThatFit() {
  const width = Math.min(document.documentElement.clientWidth, 1240) - 64;
  return Math.max(5, Math.floor(width / COLUMN));
}

/**
 * A graph that does not move.
 * @param {Block[]} blocks @param {number} top @param {number} columns
 */
export function stillGraph(blocks, top, columns) {
  const graph = new Graph();
  graph.draw(blocks, top, columns);
  return graph.element;
}

export function legend() {
  const item = (/** @type {Content} */ mark, /** @type {string} */ text) =>
    html("li", {}, svg("svg", { viewBox: "-36 -36 72 72", "aria-hidden": "true" }, mark), text);
  const block = (/** @type {string} */ state) =>
    coloured(svg("g.block", { "data-state": state }, svg("circle.disc", { r: 27 })), 0, 0);
  const epoch = chain.status?.epoch ?? 0;
  const everyone = committeeOf(epoch).map((_, signer) => ({ signer }));
  return html(
    "ul.legend",
    {},
    item(block("not sealed"), "A block, in its leader’s colour; small if empty"),
    item(ring(everyone.slice(Math.floor((everyone.length - 1) / 3)), epoch), "Sealed by a quorum: confirmed"),
    item(block("ordered"), "Ordered in the log"),
    item(
      svg("path.edge.merge", { d: "M-34 -20 C0 -20 0 0 34 0 M-34 20 C0 20 0 0 34 0" }),
      "A merge takes in both sides of a fork",
    ),
  );
}
