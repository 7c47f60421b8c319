// The first page: the daemon's figures, its disks and its collections.

import { chart, linear, logarithmic } from "./chart.js";
import { collectionCard } from "./collection.js";
import { disks } from "./disks.js";
import { card, html, redraw } from "./dom.js";
import { bytes, counted, percent, seconds, short, whole } from "./format.js";

/** @type {import("./chart.js").Series[]} */
const LATENCIES = [
  { name: "write, median", style: "writes", read: (it) => it.write_seconds?.p50 },
  { name: "p99", style: "writes tail", read: (it) => it.write_seconds?.p99 },
  { name: "query, median", style: "queries", read: (it) => it.query_seconds?.p50 },
  { name: "p99", style: "queries tail", read: (it) => it.query_seconds?.p99 },
];

/** @returns {Page} */
export function overviewPage() {
  const element = html("div", { class: "stack" });

  /** @param {Look} look @returns {void} */
  function show({ status, samples, collections }) {
    const alarms = status ? [...status.array.lost, ...status.failures, status.array.warning] : [];

    redraw(
      element,
      alarms.map((alarm) => alarm && html("p", { class: "notice bad" }, alarm)),
      status
        ? [figures(status), charts(samples), disks(status.array)]
        : html("p", { class: "notice" }, "The disks, rates and latencies need an admin token."),
      collections.map(collectionCard),
      collections.length === 0 &&
        card("No collections yet", "", html("p", {}, "Load a file with ", html("code", {}, "terrace import NAME FILE"), ".")),
    );
  }

  return { element, show };
}

/** @param {Status} status @returns {HTMLElement} */
function figures({ collections, l0_bytes: l0, cache_bytes: cache, debt, idle }) {
  /** @template T @param {T[]} all @param {(it: T) => number} read @returns {number} */
  const sum = (all, read) => all.reduce((total, it) => total + read(it), 0);
  const indexes = sum(collections.flatMap((it) => it.indexes), (it) => it.bytes);
  const pace = debt >= 1 ? "writers wait" : debt > 0.5 ? "writers are slowed" : idle ? "idle" : "keeping up";

  const tiles = [
    ["Documents", whole(sum(collections, (it) => it.documents)), `in ${counted(collections.length, "collection")}`],
    ["Stored", bytes(sum(collections, (it) => it.file_bytes + it.blob_bytes) + indexes), `${bytes(indexes)} of it indexes`],
    ["L0 and cache", bytes(l0 + cache), `${bytes(l0)} of it L0`],
    ["Merge debt", percent(debt), pace],
  ].map(([name, figure, remark]) =>
    html("div", { class: "card tile" }, html("span", {}, name), html("b", {}, figure), html("span", { class: "faint" }, remark)),
  );

  return html("div", { class: "tiles" }, tiles);
}

/** @param {Sample[]} samples @returns {HTMLElement} */
function charts(samples) {
  /** @param {string} title @param {import("./chart.js").Series} series @returns {HTMLElement} */
  function rate(title, series) {
    const last = samples.at(-1);
    return card(title, `${whole((last && series.read(last)) ?? 0)} a second`, chart(samples, [series], linear, short));
  }

  return html(
    "div",
    { class: "charts" },
    rate("Ingest", { name: "documents a second", style: "writes", read: (it) => it.documents_per_second }),
    rate("Queries", { name: "queries a second", style: "queries", read: (it) => it.queries_per_second }),
    card("Latency", "", chart(samples, LATENCIES, logarithmic, seconds)),
  );
}
