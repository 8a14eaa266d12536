// The small pieces that pages are made of.

import { html } from "./dom.js";
import { chain, epochOf, roundInEpoch } from "./live.js";

const DECIMALS = 8;

/** @param {number} count */
export const number = (count) => count.toLocaleString("en-US");

/** @param {number} count @param {string} noun */
export const plural = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

/** @param {string} text */
export const sentence = (text) => `${text.charAt(0).toUpperCase()}${text.slice(1)}.`;

/** @param {number} timeMs */
export function time(timeMs) {
  const date = new Date(timeMs);
  return Number.isNaN(date.getTime()) ? "an impossible time" : date.toLocaleString();
}

/**
 * The exact sum of amounts, less some others.
 * @param {Output[]} plus @param {Output[]} [minus]
 */
export function total(plus, minus = []) {
  const units = (/** @type {Output[]} */ outputs) =>
    outputs.reduce((sum, { amount }) => {
      const [whole, fraction = ""] = amount.split(".");
      return sum + BigInt(whole + fraction.padEnd(DECIMALS, "0"));
    }, 0n);
  const sum = units(plus) - units(minus);
  const digits = (sum < 0n ? -sum : sum).toString().padStart(DECIMALS + 1, "0");
  return `${sum < 0n ? "−" : ""}${digits.slice(0, -DECIMALS)}.${digits.slice(-DECIMALS)}`.replace(/\.?0*$/, "");
}

/** @param {(string | number)[]} steps */
export const path = (...steps) => `#/${steps.map(encodeURIComponent).join("/")}`;

/**
 * A link to a payment, a block or an address, by its short form.
 * @param {string} kind @param {string} id
 */
export function link(kind, id) {
  const short = kind === "address" ? `${id.slice(0, 10)}…${id.slice(-4)}` : id.slice(0, 8);
  return html("a.id", { href: path(kind, id), title: id }, short);
}

/** @param {number} height */
export const heightLink = (height) => html("a", { href: path("height", height) }, number(height));

/**
 * A round as people count it.
 * @param {number} round
 */
export const roundName = (round) => number(roundInEpoch(round)) + (epochOf(round) ? ` of epoch ${epochOf(round)}` : "");

/** @param {number} epoch */
export const committeeOf = (epoch) => chain.epochs[epoch]?.validators ?? [];

/** @param {number} seat @param {number} epoch */
export const validatorName = (seat, epoch) => committeeOf(epoch)[seat]?.name ?? `validator ${seat}`;

/**
 * Gives an element the colour of a validator.
 * @template {HTMLElement | SVGElement} E @param {E} element @param {number} seat @param {number} epoch
 */
export function coloured(element, seat, epoch) {
  element.style.setProperty("--hue", String(Math.round(228 + (190 * seat) / (committeeOf(epoch).length || 1))));
  return element;
}

/** @param {number} seat @param {number} epoch */
export function validatorLink(seat, epoch) {
  const name = html("bdi", {}, validatorName(seat, epoch));
  return coloured(html("a.validator", { href: path("validator", seat, epoch) }, name), seat, epoch);
}

/** @param {Block} block */
export const leaderLink = (block) => validatorLink(block.leader, epochOf(block.header.round));

/** @param {Content[]} items */
export const spaced = (items) => html("span.spaced", {}, items);

/**
 * A word for a state, which the style sheet colours.
 * @param {string} word
 */
export const badge = (word) => html("span.badge", { "data-state": word }, word);

/** @param {Content} title @param {Content[]} content */
export const card = (title, ...content) => html("section.card", {}, html("h2", {}, title), content);

/** @param {Content[]} content */
export const note = (...content) => html("p.note", {}, content);

/**
 * A page's heading, with the full id of its subject.
 * @param {Content} title @param {string} [id]
 */
export const heading = (title, id) => html("div.heading", {}, html("h1", {}, title), id && html("p.id", {}, id));

/**
 * Names and values. A row without a value is left out.
 * @param {[string, Content][]} rows
 */
export function facts(rows) {
  const known = rows.filter(([, value]) => value || value === 0);
  return html(
    "dl.facts",
    {},
    known.map(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]),
  );
}

/** @param {string[]} columns @param {Content[][]} rows @param {string} [otherwise] what to say of an empty table */
export function table(columns, rows, otherwise = "None.") {
  if (rows.length === 0) return note(otherwise);
  const head = html(
    "tr",
    {},
    columns.map((name) => html("th", { scope: "col" }, name)),
  );
  const body = rows.map((cells) =>
    html(
      "tr",
      {},
      cells.map((cell) => html("td", {}, cell)),
    ),
  );
  return html("table", {}, html("thead", {}, head), html("tbody", {}, body));
}

/** @param {Payment | null} payment */
export const transactionOf = (payment) => payment?.certificate?.transaction ?? payment?.transaction;

/**
 * What the node sees of a validator.
 * @param {Validator} validator
 */
export function conduct(validator) {
  const words = [
    validator.seat === chain.status?.seat ? "this node" : validator.connected ? "connected" : "missing",
    ...(validator.connected && validator.passed_over ? [`passed over: ${validator.passed_over}`] : []),
    ...(validator.equivocated ? ["signed twice"] : []),
    ...(validator.duplicated ? ["runs twice"] : []),
  ];
  return spaced(words.map(badge));
}

/** @param {Block} block */
export const stateOf = (block) => (block.ordered ? "ordered" : block.seal ? "sealed" : "not sealed");

/** @param {Block[]} blocks @param {string} [otherwise] */
export function blockTable(blocks, otherwise) {
  const row = (/** @type {Block} */ block) => [
    link("block", block.id),
    heightLink(block.header.height),
    leaderLink(block),
    number(block.payments),
  ];
  return table(["Block", "Height", "Leader", "Payments"], blocks.map(row), otherwise);
}
