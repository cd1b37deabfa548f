// The report's page: the views and the rows that it holds.

import { address } from "page/address.js";
import { embedded, find } from "page/dom.js";
import { offerPlots } from "page/figure.js";
import { JOINT, PairList } from "page/pair_list.js";
import { Viewer } from "page/viewer.js";

/** @import { Cell, Query, Row } from "page/pair_list.js" */
/** @import { PackedScene } from "page/scene.js" */

const FILTERED = ["group", "material", "status"];
const byName = new Intl.Collator(undefined, { numeric: true });

/** @type {{ columns: string[], rows: Row[] }} */
const { columns, rows } = embedded("pairs");
/** @type {PackedScene[]} */
const scenes = embedded("scenes");
const tabs = [...document.querySelectorAll("#viewer .tabs button")];
const details = [...document.querySelectorAll("#viewer .details")];

/** @type {(row: Row) => string} */
const nameOf = ({ cells }) => `${cells[0]}${JOINT}${cells[1]}`.toLowerCase();
/** @type {(cell: Cell) => number} */
const emptiness = (cell) => Number(cell === null || cell === "");

/** @param {Query} query By the rules of `search.rs`. */
async function search({ words, only, sort, descending, first, count }) {
  const allowed = rows.filter(({ state }) => only === null || state === only);
  const named = allowed.filter((row) => nameOf(row) === words.join(" "));
  const holdsAll = (/** @type {Row} */ row) => {
    const others = FILTERED.map((name) => row.cells[columns.indexOf(name)]);
    const text = [nameOf(row), ...others].join(" ").toLowerCase();
    return words.every((word) => text.includes(word));
  };
  const column = Math.max(columns.indexOf(sort), 0);
  const found = (named.length > 0 ? named : allowed.filter(holdsAll)).toSorted((one, other) => {
    const [a, b] = [one.cells[column], other.cells[column]];
    const order = typeof a === "string" ? byName.compare(a, `${b}`) : Number(a) - Number(b);
    return emptiness(a) - emptiness(b) || (descending ? -order : order);
  });
  return { columns, rows: found.slice(first, first + count), total: found.length };
}

offerPlots(document);
const list = new PairList(search);
void list.refresh();
const viewer = scenes.length > 0 ? new Viewer(["source", "body", "deformed", "target"]) : null;

/** @param {number} view */
function show(view) {
  tabs.forEach((tab, index) => (tab.ariaPressed = String(index === view)));
  details.forEach((part, index) => part.toggleAttribute("hidden", index !== view));
  viewer?.show(scenes[view], tabs[view].getAttribute("data-name") ?? "");
}

/** Goes to the view that the address names, if it names one. */
function follow() {
  const view = Number(address().get("view") ?? NaN);
  if (!(view in scenes)) return;
  show(view);
  find("#viewer", HTMLElement).scrollIntoView();
  find("#source", HTMLCanvasElement).focus({ preventScroll: true });
}

tabs.forEach((tab, index) => tab.addEventListener("click", () => show(index)));
addEventListener("hashchange", async ({ oldURL }) => {
  follow();
  await list.refresh();
  if (!address().has("view")) list.focus(new URL(oldURL).hash);
});
// A link to the present address causes no such event.
find("#pairs", HTMLElement).addEventListener("click", ({ target }) => {
  if (target instanceof HTMLAnchorElement && target.hash === location.hash) follow();
});
if (viewer) show(0);
follow();
