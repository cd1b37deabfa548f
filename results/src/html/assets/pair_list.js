// The sortable list of pairs, a page at a time.

import { embedded, find, make, shortNumber } from "page/dom.js";

/** @typedef {string | number | null} Cell */
/** @typedef {{ cells: Cell[], doubtful: boolean, view?: number }} Row */

const PAGE_ROWS = 20;
const byName = new Intl.Collator(undefined, { numeric: true });

/** @type {{ columns: string[], rows: Row[] }} */
const { columns, rows } = embedded("pairs");
const filter = find("#filter", HTMLInputElement);
const [previous, next] = ["#previous", "#next"].map((id) => find(id, HTMLButtonElement));
const headers = columns.map((name) => make("th", make("button", name)));
let shown = rows;
let first = 0;

/**
 * @param {Cell} a
 * @param {Cell} b
 */
function compare(a, b) {
  if (typeof a === "string" && typeof b === "string") return byName.compare(a, b);
  return Number(a ?? -1) - Number(b ?? -1);
}

/** @param {number} view */
function viewButton(view) {
  const button = make("button", "3D");
  button.addEventListener("click", () => {
    find(`#viewer .tabs button:nth-child(${view + 1})`, HTMLButtonElement).click();
    find("#viewer", HTMLElement).scrollIntoView();
  });
  return button;
}

/** @param {Row} row */
function line({ cells, doubtful, view }) {
  const texts = cells.map((cell) => (typeof cell === "number" ? shortNumber(cell) : (cell ?? "")));
  const link = view === undefined ? "" : viewButton(view);
  const element = make("tr", ...[...texts, link].map((content) => make("td", content)));
  element.classList.toggle("doubtful", doubtful);
  return element;
}

/** @param {number} row */
function turnTo(row) {
  first = row;
  const page = shown.slice(first, first + PAGE_ROWS);
  const last = first + page.length;
  find("#pairs tbody", HTMLElement).replaceChildren(...page.map(line));
  find("#range", HTMLOutputElement).value =
    last > 0 ? `${first + 1} to ${last} of ${shown.length}` : "No rows";
  previous.disabled = first === 0;
  next.disabled = last === shown.length;
}

/** @type {(cell: Cell, word: string) => boolean} */
const holds = (cell, word) => typeof cell === "string" && cell.toLowerCase().includes(word);

function applyFilter() {
  const words = filter.value.toLowerCase().split(" ").filter(Boolean);
  shown = rows.filter(({ cells }) =>
    words.every((word) => cells.some((cell) => holds(cell, word))),
  );
  turnTo(0);
}

/** @param {number} column Sorting by it again turns the order round. */
function sortBy(column) {
  const sign = headers[column].ariaSort === "ascending" ? -1 : 1;
  for (const header of headers) header.ariaSort = null;
  headers[column].ariaSort = sign > 0 ? "ascending" : "descending";
  rows.sort((a, b) => sign * compare(a.cells[column], b.cells[column]));
  applyFilter();
}

find("#pairs thead tr", HTMLElement).append(...headers);
headers.forEach((header, column) => header.addEventListener("click", () => sortBy(column)));
filter.addEventListener("input", applyFilter);
previous.addEventListener("click", () => turnTo(first - PAGE_ROWS));
next.addEventListener("click", () => turnTo(first + PAGE_ROWS));
sortBy(Math.max(0, columns.indexOf("confidence")));
