// Makes elements. A string only ever becomes a text node, and never markup.

/** @typedef {Record<string, string | number>} Attributes */

/**
 * @template {Element} E
 * @param {E} element @param {Attributes} attributes @param {Child[]} children @returns {E}
 */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  for (const child of children) {
    if (Array.isArray(child)) fill(element, {}, child);
    else if (child) element.append(child);
  }

  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag @param {Attributes} attributes @param {...Child} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

/** @param {string} tag @param {Attributes} attributes @param {...Child} children @returns {SVGElement} */
export function svg(tag, attributes, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/**
 * @param {string} label @param {number} width @param {number} height @param {...Child} children
 * @returns {SVGElement}
 */
export function picture(label, width, height, ...children) {
  return svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label }, children);
}

/**
 * Gives `parent` new children, unless the user has selected some of its text.
 * @param {HTMLElement} parent @param {...Child} children @returns {void}
 */
export function redraw(parent, ...children) {
  const selection = getSelection();
  if (selection?.type === "Range" && parent.contains(selection.anchorNode)) return;

  // Children that are the same stay, and keep the focus.
  const fresh = [...html("div", {}, children).childNodes];
  fresh.forEach((child, position) => {
    const old = parent.childNodes[position];
    if (!old) parent.append(child);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
  while (parent.childNodes.length > fresh.length) parent.lastChild?.remove();
}

/** @param {Child} title @param {Child} aside @param {...Child} children @returns {HTMLElement} */
export function card(title, aside, ...children) {
  const head = html("div", { class: "head" }, html("h2", {}, title), html("span", { class: "faint" }, aside));

  return html("section", { class: "card" }, head, children);
}

/** @param {string} text @param {string} tone @returns {HTMLElement} */
export function badge(text, tone = "") {
  return html("span", { class: `badge ${tone}` }, text);
}

/** @param {number} share @param {string} label @param {string} tone @returns {HTMLElement} */
export function bar(share, label, tone = "") {
  return html("progress", { value: share || 0, max: 1, class: tone, "aria-label": label });
}

/**
 * @param {string[]} headings @param {Child[][]} rows @param {(column: number) => boolean} isFigure
 * @returns {HTMLElement}
 */
export function table(headings, rows, isFigure) {
  /** @param {"th" | "td"} tag @param {Child[]} cells @returns {HTMLElement} */
  const row = (tag, cells) =>
    html("tr", {}, cells.map((cell, column) => html(tag, isFigure(column) ? { class: "figure" } : {}, cell)));
  const body = html("tbody", {}, rows.map((cells) => row("td", cells)));

  return html("div", { class: "scroll" }, html("table", {}, html("thead", {}, row("th", headings)), body));
}
