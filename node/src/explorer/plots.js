// Payments a second and the time to confirm, from the counters that the page has sampled since it was opened.

import { html, svg } from "./dom.js";
import { chain, PLOTTED_MS } from "./live.js";
import { card, note, number } from "./parts.js";

const [WIDTH, HEIGHT] = [480, 100];

/** @typedef {{fromMs: number, toMs: number, value: number}} Bar */

/** @param {(before: import("./live.js").Sample, after: import("./live.js").Sample) => number} figure @returns {Bar[]} */
function bars(figure) {
  const all = chain.samples.slice(1).map((after, place) => {
    const before = chain.samples[place];
    return { fromMs: before.atMs, toMs: after.atMs, value: figure(before, after) };
  });
  return all.filter(({ value }) => Number.isFinite(value) && value >= 0);
}

/** @param {number} value */
const rounded = (value) => number(Number(value.toPrecision(value < 100 ? 2 : 3)));

/** @param {string} name @param {string} title @param {Bar[]} values @param {string} unit @param {string} caption */
function plot(name, title, values, unit, caption) {
  const [latest, peak] = [values.at(-1), Math.max(0, ...values.map(({ value }) => value))];
  const step = 10 ** Math.floor(Math.log10(peak || 1));
  const ceiling = step * ([1, 2, 5].find((factor) => factor * step >= peak) ?? 10);
  const x = (/** @type {number} */ atMs) => WIDTH * (1 - ((chain.samples.at(-1)?.atMs ?? 0) - atMs) / PLOTTED_MS);
  const outline = values.map(
    ({ fromMs, toMs, value }) =>
      `M${x(fromMs).toFixed(1)} ${HEIGHT}v${((-HEIGHT * value) / ceiling).toFixed(1)}H${(x(toMs) - 1).toFixed(1)}V${HEIGHT}z`,
  );
  const label = `${title}, over the last two minutes. The highest is ${rounded(peak)}${unit}.`;
  return card(
    [title, html("output", { id: name, "aria-live": "off" }, latest ? `${rounded(latest.value)}${unit}` : "–")],
    html("div.scale", {}, `${number(ceiling)}${unit}`),
    svg(
      `svg.plot.${name}`,
      { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: "none", role: "img", "aria-label": label },
      svg("path.grid", { d: [0, HEIGHT / 2, HEIGHT].map((y) => `M0 ${y}H${WIDTH}`).join("") }),
      svg("path.bars", { d: outline.join("") }),
    ),
    html("div.scale", {}, html("span", {}, "2 minutes ago"), html("span", {}, "now")),
    note(caption),
  );
}

export function plots() {
  const rates = bars((before, after) => (1000 * (after.payments - before.payments)) / (after.atMs - before.atMs));
  const times = bars((before, after) => (1000 * (after.seconds - before.seconds)) / (after.timed - before.timed));
  return [
    plot("rate", "Payments a second", rates, "", "Ordered by the whole network, since you opened this page."),
    plot(
      "delay",
      "Time to confirm",
      times,
      " ms",
      "From a submission to this node until it sees the seal, on average.",
    ),
  ];
}
