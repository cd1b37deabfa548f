// The list of rows, a page at a time, with its filters and its order.

import { address, addressWith, amendAddress } from "page/address.js";
import { button, find, make, shortNumber } from "page/dom.js";

/** @import { Changes } from "page/address.js" */
/** @typedef {string | number | null} Cell */
/** @typedef {{ cells: Cell[], state: string, link?: Changes }} Row */
/**
 * As `search.rs` describes it.
 * @typedef {{ words: string[], only: string | null, sort: string, descending: boolean, first: number, count: number }} Query
 */
/** @typedef {{ columns: string[], rows: Row[], total: number }} RowPage */

const PAGE_ROWS = 20;
/** Between the ids in a pair's name, as in the names of exported files. */
export const JOINT = "__";

/**
 * As `confidence_text` in `details.rs`: a small one keeps two digits, and gets no exponent.
 * @param {number} confidence
 */
function confidenceText(confidence) {
  if (confidence < 1e-6) return "< 0.000001";
  return confidence.toFixed(Math.max(1 - Math.floor(Math.log10(confidence)), 3));
}

/** @returns {Query} */
export function currentQuery() {
  const given = address();
  const filter = (given.get("filter") ?? "").toLowerCase().replaceAll(/\s*(→|->)\s*/g, JOINT);
  return {
    words: filter.split(" ").filter(Boolean),
    only: given.get("only"),
    sort: given.get("sort") ?? "confidence",
    descending: given.has("descending"),
    first: Math.max(Math.floor(Number(given.get("first"))) || 0, 0),
    count: PAGE_ROWS,
  };
}

/**
 * @param {Row} row
 * @param {string[]} columns
 * @param {number} rank
 */
function line({ cells, state, link }, columns, rank) {
  const opener = make("td");
  if (link) {
    const anchor = make("a", ["failed", "pending"].includes(state) ? "Open" : "3D");
    anchor.href = addressWith({ ...link, rank });
    anchor.ariaLabel = `${anchor.text}: ${cells[0]} to ${cells[1]}`;
    opener.append(anchor);
  }
  const elements = cells.map((cell, index) => {
    const format = columns[index] === "confidence" ? confidenceText : shortNumber;
    const element = make("td", typeof cell === "number" ? format(cell) : (cell ?? ""));
    element.dataset.column = columns[index];
    element.classList.toggle("number", typeof cell === "number");
    element.classList.toggle("sorted", columns[index] === address().get("sort"));
    return element;
  });
  const element = make("tr", opener, ...elements);
  element.className = state;
  return element;
}

export class PairList {
  #search;
  #filter = find("#filter", HTMLInputElement);
  #only = find("#only", HTMLSelectElement);
  #previous = find("#previous", HTMLButtonElement);
  #next = find("#next", HTMLButtonElement);
  #header = find("#pairs thead tr", HTMLElement);
  #body = find("#pairs tbody", HTMLElement);
  #searches = 0;
  #total = 0;
  /** As JSON. What has not changed is left alone, so that a selection or the focus stays. */
  #shown = { columns: "", rows: "" };

  /** @param {(query: Query) => Promise<RowPage | null>} search Null while there is no answer. */
  constructor(search) {
    this.#search = search;
    this.#filter.addEventListener("input", () => this.#change({ filter: this.#filter.value }));
    this.#only.addEventListener("input", () => this.#change({ only: this.#only.value }));
    this.#previous.addEventListener("click", () => this.#turn(-PAGE_ROWS));
    this.#next.addEventListener("click", () => this.#turn(PAGE_ROWS));
    this.#body.addEventListener("click", ({ target }) => {
      if (target instanceof HTMLTableCellElement && getSelection()?.isCollapsed !== false)
        target.parentElement?.querySelector("a")?.click();
    });
  }

  /** Shows the rows that the address asks for. */
  async refresh() {
    const [query, search] = [currentQuery(), ++this.#searches];
    const filter = address().get("filter") ?? "";
    if (this.#filter.value !== filter) this.#filter.value = filter;
    this.#only.value = query.only ?? "";
    const page = await this.#search(query);
    if (!page || search !== this.#searches) return;
    const { columns, rows, total } = page;
    this.#total = total;
    if (rows.length === 0 && query.first > 0) return this.#change({});
    this.#showColumns(columns, query);
    this.#showRows(page, query.first);
    const [first, last, all] = [query.first + 1, query.first + rows.length, total].map((count) =>
      count.toLocaleString("en"),
    );
    find("#range", HTMLOutputElement).value =
      total > 0 ? `Rows ${first} to ${last} of ${all}` : "No rows";
    // A disabled button would lose the keyboard's focus.
    this.#previous.ariaDisabled = String(query.first === 0);
    this.#next.ariaDisabled = String(query.first + PAGE_ROWS >= total);
  }

  /** @param {string} link As `addressWith` makes it. Its row gets the keyboard's focus. */
  focus(link) {
    [...this.#body.querySelectorAll("a")].find(({ hash }) => hash === link)?.focus();
  }

  /**
   * @param {string[]} columns
   * @param {Query} query
   */
  #showColumns(columns, { sort, descending }) {
    if (this.#shown.columns !== JSON.stringify(columns)) {
      this.#shown.columns = JSON.stringify(columns);
      const headers = columns.map((name) =>
        make(
          "th",
          button(name, () => this.#sortBy(name)),
        ),
      );
      this.#header.replaceChildren(make("td"), ...headers);
    }
    for (const header of this.#header.querySelectorAll("th"))
      header.ariaSort =
        header.textContent !== sort ? null : descending ? "descending" : "ascending";
  }

  /**
   * @param {RowPage} page
   * @param {number} first
   */
  #showRows({ columns, rows }, first) {
    const content = JSON.stringify([location.hash, rows]);
    if (this.#shown.rows === content) return;
    this.#shown.rows = content;
    const focused = [...this.#body.children].findIndex((row) =>
      row.contains(document.activeElement),
    );
    this.#body.replaceChildren(...rows.map((row, index) => line(row, columns, first + index)));
    this.#body.children[focused]?.querySelector("a")?.focus({ preventScroll: true });
  }

  /** @param {string} column Sorting by it again turns the order round. */
  #sortBy(column) {
    const { sort, descending } = currentQuery();
    this.#change({ sort: column, descending: sort === column && !descending ? 1 : null });
  }

  /** @param {number} rows */
  #turn(rows) {
    const first = Math.max(currentQuery().first + rows, 0);
    if (first < this.#total) this.#change({ first: first || null });
  }

  /** @param {Changes} changes They lead to the first page, unless they name another. */
  #change(changes) {
    amendAddress({ first: null, ...changes });
    void this.refresh();
  }
}
