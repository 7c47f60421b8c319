// The array: each disk's health and room, and the work on them.

import { badge, bar, card, html } from "./dom.js";
import { bytes, counted, percent } from "./format.js";

/** The colour of a disk's state, or the array's. @param {string} state @returns {string} */
export function toneOf(state) {
  if (state === "online" || state === "healthy") return "good";

  return state === "rebuilding" || state === "degraded" ? "warn" : "bad";
}

/** @param {DiskArray} array @returns {HTMLElement} */
export function disks(array) {
  const { last_scrub: scrub, rebuild, scrubbing } = array;
  const facts = [
    `${counted(array.disks.length, "disk")}, parity ${array.parity}`,
    scrub && `scrubbed ${new Date(scrub.ended).toLocaleString()}, ${counted(scrub.repaired, "repair")}`,
  ];
  const advice = array.disks.map(
    ({ path, state, cause, advice }) =>
      cause && html("p", { class: "notice warn" }, html("b", {}, `${path} is ${state}: `), `${cause}. What to do: ${advice}.`),
  );

  return card(
    "Disks",
    facts.filter(Boolean).join(" · "),
    html("div", { class: "disks" }, array.disks.map(disk)),
    rebuild && work("Rebuilding", rebuild, "warn"),
    scrubbing && work("Scrubbing", scrubbing, ""),
    advice,
  );
}

/** @param {Disk} disk @returns {HTMLElement} */
function disk({ path, state, leaving, free_bytes: free, total_bytes: total, repaired_sectors: repaired }) {
  const used = free !== null && total ? 1 - free / total : 0;
  const name = html("b", {}, path.split("/").at(-1));

  return html(
    "div",
    { class: `disk ${toneOf(state)}`, title: path },
    html("div", { class: "head" }, name, badge(leaving ? "leaving" : state, toneOf(state))),
    bar(used, "Space in use", used > 0.9 ? "bad" : "plain"),
    html("span", { class: "faint" }, free === null ? "–" : `${bytes(free)} free`, repaired > 0 && ` · ${counted(repaired, "repair")}`),
  );
}

/** @param {string} doing @param {Progress} progress @param {string} tone @returns {HTMLElement} */
function work(doing, { done_bytes: done, total_bytes: total }, tone) {
  const figures = html("span", { class: "faint" }, `${bytes(done)} of ${bytes(total)} · ${percent(done / total)}`);

  return html("div", { class: "work" }, html("b", {}, doing), bar(done / total, doing, tone), figures);
}
