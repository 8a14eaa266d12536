// The pages for a guest: the token, the faucet, and how to join with a wallet.

import * as api from "./api.js";
import { html, onSubmit, show } from "./dom.js";
import { chain, pollSoon } from "./live.js";
import { card, heading, link, note, plural, sentence } from "./parts.js";

/** @param {string} label @param {Record<string, string>} attributes @param {string} verb @param {(text: string) => void} submit */
function form(label, attributes, verb, submit) {
  const field = html("input", { required: "", spellcheck: "false", autocomplete: "off", ...attributes });
  return onSubmit(html("form.ask", {}, html("label", {}, label, field), html("button.primary", {}, verb)), submit);
}

/** @returns {import("./main.js").View} */
export function tokenPage() {
  const answer = html(
    "p.note",
    { role: "status" },
    api.hasToken() && "The node does not take the token that you gave.",
  );
  const submit = async (/** @type {string} */ token) => {
    api.setToken(token);
    show(
      answer,
      await api.status().then(
        () => "",
        (error) => (error.code === "unauthorized" ? "That is not the token." : sentence(error.message)),
      ),
    );
    pollSoon();
  };
  return {
    content: [
      heading("This node wants a token"),
      card(
        "Ask its operator for it",
        form("Token", { type: "password" }, "Open", submit),
        answer,
        !isSecureContext && note("This page is not HTTPS, so anyone on the way can read the token."),
      ),
    ],
  };
}

/** @returns {import("./main.js").View} */
export function faucetPage() {
  const [terms, answer] = [html("div"), html("p", { role: "status" })];
  // One id for the page, so a second click or a retry gets the first payment again.
  const id = crypto.getRandomValues(new Uint32Array(4)).join("-");
  const submit = async (/** @type {string} */ address) => {
    show(answer, "Asking…");
    show(
      answer,
      await api.askFaucet(address, id).then(
        ({ amount, txid }) => [`The faucet sends ${amount} in payment `, link("payment", txid), "."],
        (error) => sentence(error.message),
      ),
    );
  };
  return {
    content: [
      heading("Faucet"),
      card(
        "Get coins to try this network",
        terms,
        form("Your address", { placeholder: "pmt1…" }, "Send me coins", submit),
        answer,
      ),
    ],
    async load() {
      show(
        terms,
        note(
          await api.faucet().then(
            (offer) =>
              `Each request gets ${offer.amount}. In a day, an address may make ${plural(offer.per_address, "request")}, and a visitor ${offer.per_client}.`,
            (error) => sentence(error.message),
          ),
        ),
      );
    },
  };
}

/** @param {boolean} hasFaucet */
export function joinPage(hasFaucet) {
  const lines = [
    "permit wallet new",
    `permit wallet connect --node ${api.nodeUrl()} --chain-id ${chain.status?.chain_id}`,
  ];
  return [
    heading("Join with a wallet"),
    card(
      "In a terminal",
      html("pre", {}, [...lines, ...(hasFaucet ? ["permit wallet faucet"] : [])].join("\n")),
      note(
        "Or start ",
        html("code", {}, "permit tui"),
        " and paste the second line. Compare the chain id with the one that the network’s operators gave you.",
      ),
    ),
  ];
}
