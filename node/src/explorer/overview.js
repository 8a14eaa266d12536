// The first page: the live graph, the plots, the committee, and the newest payments and fork.

import * as api from "./api.js";
import { html, show } from "./dom.js";
import { forkCard, forkHeights } from "./forks.js";
import { columnsThatFit, Graph, legend } from "./graph.js";
import { chain, roundInEpoch } from "./live.js";
import { badge, card, conduct, heightLink, link, note, number, path, sentence, table, validatorLink } from "./parts.js";
import { plots } from "./plots.js";

const PAYMENTS_SHOWN = 6;
/** The newest forks may have frozen nothing. */
const FORKS_TRIED = 3;

/** @param {Status} status */
function figures(status) {
  const figure = (/** @type {string} */ name, /** @type {string} */ value) =>
    html("div", { "data-figure": name }, html("dt", {}, name), html("dd", {}, value));
  return [
    figure("Height", number(status.height)),
    figure("Epoch", number(status.epoch)),
    figure("Round", number(roundInEpoch(status.round))),
    figure("Payments", number(status.log_length)),
    figure("Pending", number(status.pending)),
    figure("Live value", status.supply.live),
    figure("Frozen value", status.supply.locked),
  ];
}

/** @param {Status} status */
function committee({ validators, leader, epoch, rules, amendment }) {
  const row = (/** @type {Validator} */ validator) => [
    [validatorLink(validator.seat, epoch), validator.seat === leader && html("span.note", {}, " leads")],
    conduct(validator),
    number(validator.missed_turns),
  ];
  return [
    table(["Validator", "State", "Missed turns"], validators.map(row)),
    note(
      `Epoch ${epoch}, under rules ${rules}.`,
      amendment && ` An amendment is about to open epoch ${amendment.epoch}.`,
    ),
  ];
}

/** @param {Status} status */
async function newestPayments({ log_length }) {
  const page = await api.ifKept(api.log(Math.max(0, log_length - PAYMENTS_SHOWN), PAYMENTS_SHOWN));
  const rows = (page?.entries ?? [])
    .reverse()
    .map((entry) => [link("payment", entry.txid), number(entry.number), heightLink(entry.height)]);
  return table(["Payment", "Number", "Height"], rows, page ? "Nobody has paid yet." : "This node has pruned them.");
}

async function newestFork() {
  const { heights, frozen } = await forkHeights();
  for (const height of heights.slice(0, FORKS_TRIED)) {
    const found = await forkCard(height, frozen, false);
    if (found) return found;
  }
  return null;
}

/** @returns {import("./main.js").View} */
export function overview() {
  const graph = new Graph();
  const [health, numbers, key] = [html("p.health"), html("dl.figures"), html("div")];
  const [charts, members, payments, fork] = [html("div.pair"), html("div.scrolls"), html("div"), html("div")];
  const [pause, earlier] = [
    html("button", { type: "button", "aria-pressed": "false" }, "Pause"),
    html("a.button", {}, "Earlier"),
  ];
  let [isPaused, freezes] = [false, -1];
  pause.addEventListener("click", () => {
    isPaused = !isPaused;
    pause.setAttribute("aria-pressed", String(isPaused));
  });
  return {
    content: [
      html(
        "section.card.hero",
        {},
        html("div.title", {}, html("h1", {}, "Live blocks"), health, html("span.spaced", {}, earlier, pause)),
        graph.element,
        key,
      ),
      numbers,
      fork,
      charts,
      html("div.pair", {}, card("The committee", members), card("Newest payments", payments)),
    ],
    draw(status) {
      if (!isPaused) {
        const [blocks, columns] = [[...chain.blocks.values()], columnsThatFit()];
        const top = Math.max(status.height, ...blocks.map((block) => block.header.height));
        graph.draw(blocks, top, columns);
        earlier.setAttribute("href", path("height", Math.max(status.first_height, top - columns)));
      }
      show(health, [
        badge(chain.trouble ? "no answer" : status.health.replace("_", " ")),
        sentence(status.summary.replace(/^(at rest|making blocks); /, "")),
      ]);
      show(key, legend());
      show(numbers, figures(status));
      show(charts, plots());
      show(members, committee(status));
    },
    async load(status) {
      show(payments, await newestPayments(status));
      const seen = chain.freezes + chain.forks.size;
      if (freezes !== seen) show(fork, await newestFork());
      freezes = seen;
    },
  };
}
