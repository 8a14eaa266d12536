// Chooses the page for the URL's fragment, and keeps it current.

import * as api from "./api.js";
import { find, html, onSubmit, show } from "./dom.js";
import { frozenPage } from "./forks.js";
import { faucetPage, joinPage, tokenPage } from "./forms.js";
import { chain, follow } from "./live.js";
import { overview } from "./overview.js";
import { addressPage, blockPage, heightPage, paymentPage, validatorPage } from "./pages.js";
import { card, heading, note, number, path, sentence, validatorName } from "./parts.js";
import { resolve } from "./search.js";

const DRAW_MS_MIN = 80;
const LOAD_MS_MIN = 1000;

/**
 * @typedef {object} View
 * @property {Content} content
 * @property {(status: Status) => void} [draw] follows every change, and asks the node nothing
 * @property {(status: Status) => Promise<void>} [load] asks the node, at most once a second, and only if it has news
 */

const main = find("main");
const faucetLink = find("#faucet-link");

/** @param {Error} error */
function failure(error) {
  const first = chain.status?.first_height ?? 1;
  const mayBePruned = error instanceof api.Refusal && error.code === "not_found" && first > 1;
  return [
    heading("Nothing to show"),
    card(sentence(error.message), mayBePruned && note(`It has pruned all below height ${number(first)}.`)),
  ];
}

/**
 * A page that is made anew whenever the node has news.
 * @param {() => Promise<Content> | Content} make @returns {View}
 */
function reloading(make) {
  const box = html("div.page", {}, note("Loading…"));
  const load = async () => {
    try {
      show(box, await make());
    } catch (error) {
      if (error instanceof api.Refusal && ["unreachable", "busy", "unauthorized"].includes(error.code)) throw error;
      show(box, failure(/** @type {Error} */ (error)));
    }
  };
  return { content: box, load };
}

/** @param {string} query */
async function searchPage(query) {
  const [asked, found] = [location.hash, await resolve(query)];
  if (location.hash === asked) location.replace(found);
  return note("Found.");
}

/** @type {Map<string, (...steps: string[]) => Promise<Content> | Content>} */
const PAGES = new Map(
  Object.entries({
    address: addressPage,
    block: blockPage,
    frozen: frozenPage,
    height: heightPage,
    join: () => joinPage(!faucetLink.hidden),
    payment: paymentPage,
    search: searchPage,
    validator: validatorPage,
  }),
);

/** @param {string} fragment @returns {View} */
function viewOf(fragment) {
  const [, name = "", subject = "", ...rest] = fragment.split("/");
  if (name === "") return overview();
  if (name === "faucet") return faucetPage();
  return reloading(() => {
    const page = PAGES.get(name);
    if (!page) throw new Error("the explorer has no such page");
    return page(...[subject, ...rest].map(decodeURIComponent));
  });
}

/** What is on screen: `loaded` is the news that it has seen. */
let current = { fragment: "none", view: /** @type {View} */ ({ content: null }), loaded: "", isLoading: false };
let isDrawDue = false;

function navigate() {
  const fragment = chain.trouble?.code === "unauthorized" ? "token" : location.hash;
  if (fragment === current.fragment) return;
  const isFirst = current.fragment === "none";
  current = { fragment, view: fragment === "token" ? tokenPage() : viewOf(fragment), loaded: "", isLoading: false };
  main.replaceChildren(html("div.page", {}, current.view.content));
  for (const tab of document.querySelectorAll("nav a")) {
    tab.setAttribute("aria-current", String(tab.getAttribute("href") === (fragment || "#/")));
  }
  if (!isFirst) main.focus({ preventScroll: true });
  scrollTo(0, 0);
}

/** @param {Status} status */
async function load(status) {
  const page = current;
  const news = JSON.stringify([status, chain.freezes, chain.forks.size, faucetLink.hidden, innerWidth]);
  if (page.isLoading || page.loaded === news) return;
  page.isLoading = true;
  // After a failure the news stays unseen, and the next poll tries again.
  await page.view.load?.(status).then(
    () => {
      page.loaded = news;
    },
    () => {},
  );
  setTimeout(() => {
    page.isLoading = false;
  }, LOAD_MS_MIN);
}

let hasAskedForFaucet = false;

/** Why no page may be current, if there is a reason. */
function warning() {
  const { status, trouble } = chain;
  if (trouble?.code === "unauthorized") return null;
  if (trouble) return `${sentence(trouble.message)} This is what it last said, and the page keeps trying.`;
  if (status?.health !== "stuck" && status?.health !== "catching_up") return null;
  const state = status.health === "stuck" ? "stuck" : "behind";
  return `This node is ${state}, so the page may be out of date. ${sentence(status.summary)}`;
}

function draw() {
  const { status, trouble } = chain;
  const [banner, text] = [find("#trouble"), warning()];
  banner.hidden = !text;
  show(banner, text);
  if (status || trouble?.code === "unauthorized") navigate();
  if (!status) return;
  document.title = `${status.network} · Permit explorer`;
  show(find("#network"), status.network);
  const speaker =
    status.seat === null ? "an observer" : ["validator ", html("bdi", {}, validatorName(status.seat, status.epoch))];
  show(find("#speaker"), [": that of ", speaker]);
  current.view.draw?.(status);
  if (!trouble) load(status);
  if (!trouble && !hasAskedForFaucet) {
    api
      .faucet()
      .catch((error) => error.code !== "not_found")
      .then((isOffered) => {
        faucetLink.hidden = !isOffered;
      });
  }
  hasAskedForFaucet = !trouble;
}

function drawSoon() {
  if (isDrawDue) return;
  isDrawDue = true;
  setTimeout(() => {
    isDrawDue = false;
    draw();
  }, DRAW_MS_MIN);
}

onSubmit(find("#search"), (query) => {
  location.hash = path("search", query);
  /** @type {HTMLFormElement} */ (find("#search")).reset();
});
addEventListener("hashchange", draw);
addEventListener("resize", drawSoon);
addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.target instanceof HTMLInputElement || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  find("#search input").focus();
});
follow(drawSoon);
