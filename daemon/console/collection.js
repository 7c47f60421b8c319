// One collection: its shape, what that costs, and its indexes.

import { badge, bar, card, html, table } from "./dom.js";
import { bytes, counted, percent, whole } from "./format.js";
import { shape } from "./shape.js";

/** @param {Collection} collection @returns {HTMLElement} */
export function collectionCard(collection) {
  const { name, indexes, amplification } = collection;
  const link = html("a", { href: `#/query/${encodeURIComponent(name)}`, title: "Query it" }, name);
  const facts = [
    counted(collection.documents, "document"),
    `${bytes(collection.file_bytes)} in runs`,
    collection.blobs > 0 && `${counted(collection.blobs, "blob")} of ${bytes(collection.blob_bytes)}`,
  ];

  const costs = /** @type {const} */ (["write", "read", "space"]).flatMap((cost) => {
    const factor = amplification[cost];
    return factor === null ? [] : `${cost} ${factor.toFixed(1)}×`;
  });
  const rows = indexes.map((index) => [
    html("b", {}, index.name),
    badge(index.kind),
    index.fields.join(", "),
    state(index),
    bytes(index.bytes),
  ]);

  return card(
    [link, badge(collection.layout.replace("_", " "))],
    facts.filter(Boolean).join(" · "),
    html(
      "div",
      { class: "halves" },
      html("div", { class: "shape" }, shape(collection), costs.length > 0 && html("p", { class: "faint" }, `Amplification: ${costs.join(", ")}`)),
      rows.length > 0
        ? table(["Index", "Kind", "Fields", "State", "Size"], rows, (column) => column === 4)
        : html("p", { class: "empty" }, "No indexes. A query on anything but the key reads every document."),
    ),
  );
}

/** @param {Index} index @returns {Child} */
function state({ state, progress, skipped }) {
  if (state === "building") return html("span", { class: "work" }, bar(progress, "Building", "warn"), percent(progress));

  return skipped > 0 ? `${state}, ${whole(skipped)} skipped` : state;
}
