// Shows the answer to a query: its hits, facets and plan.

import { numberOf } from "./api.js";
import { badge, bar, card, html, table } from "./dom.js";
import { counted, whole } from "./format.js";

const MOST_COLUMNS = 16;
const MOST_CELL = 200;
const MOST_FACET_VALUES = 12;

/** @param {unknown} value @returns {string} */
function spell(value) {
  const text = typeof value === "string" ? value : (JSON.stringify(value) ?? "");

  return text.length > MOST_CELL ? `${text.slice(0, MOST_CELL)}…` : text;
}

/** A row opens to show its whole document. @param {Hit[]} hits @returns {HTMLElement} */
export function hitTable(hits) {
  if (hits.length === 0) return html("p", { class: "empty" }, "No documents.");

  // The member that holds the key would only repeat it.
  const docs = hits.map((hit) => new Map(Object.entries(hit.doc)));
  const names = [...new Set(docs.flatMap((doc) => [...doc.keys()]))]
    .filter((name) => !hits.every((hit, n) => spell(docs[n].get(name)) === spell(hit.key)))
    .slice(0, MOST_COLUMNS);
  const measures = /** @type {const} */ (["score", "distance"]).filter((measure) => measure in hits[0]);

  const rows = hits.map((hit, n) => [
    opener(hit),
    ...measures.map((measure) => numberOf(hit[measure]).toFixed(measure === "score" ? 2 : 1)),
    ...names.map((name) => spell(docs[n].get(name))),
  ]);
  const areFigures = [false, ...measures.map(() => true), ...names.map((name) => !Number.isNaN(numberOf(docs[0].get(name))))];

  return table(["key", ...measures, ...names], rows, (column) => areFigures[column]);
}

/** @param {Hit} hit @returns {HTMLElement} */
function opener(hit) {
  const button = html("button", { type: "button", class: "link", title: "Show the document" }, spell(hit.key));

  button.addEventListener("click", () => {
    const close = html("button", { type: "button" }, "Close");
    const dialog = html("dialog", {}, card(spell(hit.key), close, html("pre", {}, JSON.stringify(hit.doc, null, 2))));

    close.addEventListener("click", () => dialog.close());
    dialog.addEventListener("close", () => dialog.remove());
    document.body.append(dialog);
    dialog.showModal();
  });

  return button;
}

/** @param {Answer} answer @param {(field: string, value: unknown) => void} narrow @returns {Child} */
export function facets(answer, narrow) {
  return Object.entries(answer.facets ?? {}).map(([field, values]) => {
    const rows = values.slice(0, MOST_FACET_VALUES).map(({ value, count }) => {
      const name = html("button", { type: "button", class: "link", title: "Show only these" }, spell(value) || '""');
      name.addEventListener("click", () => narrow(field, value));

      return [name, bar(count / values[0].count, "Share"), html("span", { class: "figure" }, whole(count))];
    });
    const aside = rows.length < values.length ? `the ${rows.length} most frequent` : counted(rows.length, "value");

    return card(field, aside, html("div", { class: "facet" }, rows));
  });
}

/** @param {Answer} answer @returns {HTMLElement} */
export function plan({ plan }) {
  /** @param {Operator[]} operators @param {number} depth @returns {Child[][]} */
  const rows = (operators, depth) =>
    operators.flatMap(({ operator, index, estimated_rows: estimated, rows: actual, abandoned, inputs }) => [
      [
        [depth > 0 && `${"\u2003".repeat(depth - 1)}└ `, html("b", {}, operator), index && badge(index), abandoned && badge("abandoned", "warn")],
        whole(estimated),
        whole(actual),
      ],
      ...rows(inputs ?? [], depth + 1),
    ]);
  const operators = table(["Operator", "Estimated", "Rows"], rows(plan.operators, 0), (column) => column > 0);

  return card("Plan", `${counted(plan.docs_read, "document")} read`, plan.operators.length > 0 && operators);
}
