// The page on which a query is written and run.

import { call, parseExactly } from "./api.js";
import { card, html, redraw } from "./dom.js";
import { counted, seconds } from "./format.js";
import { places } from "./places.js";
import { facets, hitTable, plan } from "./results.js";

/** @typedef {Record<string, any>} Query */

const FIRST_QUERY = { filter: {}, limit: 20, count: true };

/** One query for each index that suggests one. @param {Index} index @returns {Query | undefined} */
function example({ name, kind, fields }) {
  /** @type {Record<string, Query>} */
  const examples = {
    btree: { sort: fields, limit: 20 },
    bitmap: { facets: fields, limit: 20, count: true },
    text: { filter: { $search: { index: name, query: "words to find" } }, limit: 20, count: true },
    rtree: { near: { field: fields[0], point: [2.35, 48.86] }, limit: 100 },
  };

  return Object.hasOwn(examples, kind) ? examples[kind] : undefined;
}

/** One member on each line. @param {Query} query @returns {string} */
function write(query) {
  const members = Object.entries(query).map(([name, value]) => `  ${JSON.stringify(name)}: ${JSON.stringify(value)}`);

  return `{\n${members.join(",\n")}\n}`;
}

/** @param {string | undefined} wanted the collection to begin with @returns {Page} */
export function queryPage(wanted) {
  const chooser = html("select", { "aria-label": "Collection" });
  const editor = html("textarea", { rows: 7, spellcheck: "false", "aria-label": "Query" }, write(FIRST_QUERY));
  const examples = html("span", { class: "examples" });
  const controls = html("div", { class: "controls" }, chooser, examples, html("button", { class: "primary", title: "Ctrl+Enter" }, "Run"));
  const form = html("form", { class: "card" }, controls, editor);
  const results = html("div", { class: "results" });

  /** @type {Collection[]} */
  let collections = [];
  let running = new AbortController();

  /** @param {Query} query @returns {void} */
  function ask(query) {
    editor.value = write(query);
    form.requestSubmit();
  }

  /** @param {string} text @param {string | undefined} after @returns {Promise<void>} */
  async function run(text, after) {
    // The daemon stops a query whose client has left.
    running.abort();
    const { signal } = (running = new AbortController());
    results.ariaBusy = "true";

    let shown;
    try {
      const query = parseExactly(text.trim() || "{}");
      if (query?.constructor !== Object) throw new Error("A query is a JSON object.");

      const [began, body] = [performance.now(), JSON.stringify({ ...query, explain: true, ...(after && { after }) })];
      const reply = await call(`v1/collections/${encodeURIComponent(chooser.value)}/query`, { method: "POST", body, signal });
      shown = draw(text, query, parseExactly(reply), (performance.now() - began) / 1000);
    } catch (error) {
      shown = [html("p", { class: "notice bad", role: "alert" }, error instanceof Error ? error.message : String(error))];
    }

    if (signal.aborted) return;
    results.replaceChildren(...shown);
    results.ariaBusy = "false";
  }

  /** @param {string} text @param {Query} query @param {Answer} answer @param {number} time @returns {HTMLElement[]} */
  function draw(text, query, answer, time) {
    const { hits, count, next } = answer;
    const more = html("button", { type: "button" }, "Next page");
    more.addEventListener("click", () => run(text, next ?? undefined));

    /** @param {string} field @param {unknown} value @returns {void} */
    function narrow(field, value) {
      const [filter, condition] = [query.filter ?? {}, { [field]: { $eq: value } }];
      ask({ ...query, filter: Object.hasOwn(filter, field) ? { $and: [filter, condition] } : { ...filter, ...condition } });
    }

    const title = count === undefined ? counted(hits.length, "hit") : counted(count, "match", "matches");
    return [
      card(title, `${seconds(time)} there and back`, hitTable(hits), next && more),
      html("div", { class: "stack" }, places(hits, query.near?.point), facets(answer, narrow), plan(answer)),
    ];
  }

  /** @returns {void} */
  function offerExamples() {
    const indexes = collections.find(({ name }) => name === chooser.value)?.indexes ?? [];

    redraw(examples, indexes.map((index) => example(index) && html("button", { type: "button", value: index.name }, index.name)));
    examples.onclick = ({ target }) => {
      const index = indexes.find(({ name }) => target instanceof HTMLButtonElement && name === target.value);
      const query = index && example(index);
      if (query) ask(query);
    };
  }

  form.addEventListener("submit", (event) => {
    event.preventDefault();
    run(editor.value, undefined);
  });
  editor.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) form.requestSubmit();
  });
  chooser.addEventListener("change", () => {
    offerExamples();
    ask(FIRST_QUERY);
  });

  /** @param {Look} look @returns {void} */
  function show(look) {
    const [isFirst, chosen] = [collections.length === 0, chooser.value || wanted];
    collections = look.collections;

    redraw(chooser, collections.map(({ name }) => html("option", {}, name)));
    chooser.selectedIndex = Math.max(0, collections.findIndex(({ name }) => name === chosen));
    offerExamples();

    if (collections.length === 0) redraw(results, html("p", { class: "notice" }, "There are no collections yet."));
    else if (isFirst) form.requestSubmit();
  }

  return { element: html("div", { class: "stack" }, form, results), show };
}
