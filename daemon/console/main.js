// Chooses the page, signs in, and looks at the daemon every two seconds.

import { Refusal, get, hasToken, setToken } from "./api.js";
import { toneOf } from "./disks.js";
import { badge, html, redraw } from "./dom.js";
import { overviewPage } from "./overview.js";
import { queryPage } from "./query.js";

const LOOK_EVERY_MILLIS = 2000;

/** @param {string} id @returns {HTMLElement} */
const element = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @type {Page} */
let page;
/** @type {Look | undefined} */
let last;
let mayBeAdmin = true;
let timer = 0;

/** @returns {void} */
function route() {
  const [, name, argument] = location.hash.split("/");
  page = name === "query" ? queryPage(argument) : overviewPage();

  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.getAttribute("data-page") === (name || "overview") ? "page" : null;
  }
  element("page").replaceChildren(page.element);
  if (last) page.show(last);
}

/** @returns {Promise<Look>} */
async function look() {
  if (mayBeAdmin) {
    try {
      const status = await get("v1/admin/status");
      return { status, collections: status.collections, samples: (await get("v1/admin/history")).samples };
    } catch (error) {
      if (!(error instanceof Refusal && error.status === 403)) throw error;
      mayBeAdmin = false;
    }
  }

  return { status: null, collections: (await get("v1/collections")).collections, samples: [] };
}

/** @returns {Promise<void>} */
async function refresh() {
  let trouble = "";

  try {
    if (!document.hidden) show(await look());
  } catch (error) {
    if (error instanceof Refusal && error.status === 401) return askForToken();

    trouble = error instanceof Refusal ? `The daemon says: ${error.message}.` : "The daemon does not answer.";
    redraw(element("state"), badge("unknown", "bad"));
  }

  Object.assign(element("trouble"), { textContent: trouble, hidden: !trouble });
  element("page").classList.toggle("stale", trouble !== "");
  clearTimeout(timer);
  timer = setTimeout(refresh, LOOK_EVERY_MILLIS);
}

/** @param {Look} look @returns {void} */
function show(look) {
  const { status } = (last = look);
  element("sign-in").hidden = true;
  element("page").hidden = false;
  element("forget").hidden = !hasToken();

  redraw(
    element("state"),
    status && [html("span", { class: "faint" }, `version ${status.version}`), badge(status.array.state, toneOf(status.array.state))],
  );
  page.show(look);
}

/** @returns {void} */
function askForToken() {
  element("refused").hidden = !hasToken();
  element("sign-in").hidden = false;
  element("page").hidden = element("forget").hidden = true;
  element("token").focus();
  setToken(null);
}

element("sign-in").addEventListener("submit", (event) => {
  const input = /** @type {HTMLInputElement} */ (element("token"));
  event.preventDefault();

  setToken(input.value.trim());
  [input.value, mayBeAdmin] = ["", true];
  refresh();
});
element("forget").addEventListener("click", () => {
  setToken(null);
  location.reload();
});
addEventListener("hashchange", route);

route();
refresh();
