// Guides: pairs of clicked vertices that must match, and the files that give them to `run`.

import { button, find, make } from "page/dom.js";
import { download, fileName } from "page/figure.js";

/** @import { Pin, Side, Viewer } from "page/viewer.js" */
/** @typedef {Record<Side, number>} Guide Vertices as the meshes' files number them. */
/** @typedef {{ paths: [string, string], flags: string[] }} Rerun */

/** @type {Side[]} */
const SIDES = ["source", "target"];

/** @type {(cell: string) => string} */
const quoted = (cell) => `"${cell.replaceAll('"', '""')}"`;

/** @param {string} text */
function checksum(text) {
  const sum = [...text].reduce((known, letter) => (31 * known + letter.charCodeAt(0)) % 999_983, 0);
  return sum.toString(36);
}

export class Guides {
  /** @type {Guide[]} */
  all = [];
  /** @type {{ side: Side, number: number } | null} A click that awaits one on the other shape. */
  #unpaired = null;
  #name = "";
  /** @type {Rerun} */
  #rerun = { paths: ["", ""], flags: [] };
  #viewer;
  #onChange;

  /**
   * @param {Viewer} viewer
   * @param {() => void} onChange
   */
  constructor(viewer, onChange) {
    this.#viewer = viewer;
    this.#onChange = onChange;
    viewer.onPick = (side, number) => this.#pick(side, number);
    find("#clear-guides", HTMLButtonElement).addEventListener("click", () => this.#set([]));
    addEventListener(
      "keydown",
      ({ key }) => key === "Escape" && this.#unpaired && this.#set(this.all),
    );
    for (const file of /** @type {const} */ (["guides", "list"])) {
      find(`#download-${file}`, HTMLButtonElement).addEventListener("click", () => {
        const { name, text } = this.#files()[file];
        download(new Blob([text], { type: "text/csv" }), name);
      });
    }
  }

  /**
   * Turns to a pair. Its guides last for as long as the browser's tab does.
   * @param {string} name
   * @param {Rerun} rerun
   */
  open(name, rerun) {
    [this.#name, this.#rerun] = [name, rerun];
    this.#set(JSON.parse(sessionStorage.getItem(this.#key) ?? "[]"));
  }

  get #key() {
    return JSON.stringify([location.pathname, this.#rerun.paths]);
  }

  /**
   * @param {Side} side
   * @param {number} number
   */
  #pick(side, number) {
    const first = this.#unpaired;
    if (!first || first.side === side) {
      this.#unpaired = { side, number };
      this.#show();
      return;
    }
    const [source, target] = side === "target" ? [first.number, number] : [number, first.number];
    // A source vertex has one image.
    this.#set([...this.all.filter((guide) => guide.source !== source), { source, target }]);
  }

  /** @param {Guide[]} guides */
  #set(guides) {
    [this.all, this.#unpaired] = [guides, null];
    sessionStorage.setItem(this.#key, JSON.stringify(guides));
    this.#show();
    this.#onChange();
  }

  /**
   * The names change with the guides. A browser would rename a second download, and the list would
   * then lead to the first.
   */
  #files() {
    const text = `source,target\n${this.all.map(({ source, target }) => `${source},${target}\n`).join("")}`;
    const stem = `${fileName(this.#name)}-${checksum(text + this.#rerun.paths)}`;
    const guides = { name: `${stem}.guides.csv`, text };
    const row = [...this.#rerun.paths, guides.name].map(quoted).join();
    return {
      stem,
      guides,
      list: { name: `${stem}.pairs.csv`, text: `source,target,landmarks\n${row}\n` },
    };
  }

  #show() {
    const unpaired = this.#unpaired;
    /** @type {Pin[]} */
    const pins = this.all.flatMap((guide, index) =>
      SIDES.map((side) => ({ side, number: guide[side], text: `${index + 1}`, kind: "guide" })),
    );
    if (unpaired) pins.push({ ...unpaired, text: `${this.all.length + 1}`, kind: "unpaired" });
    this.#viewer.pin(pins);

    const items = this.all.map((guide, index) => {
      const remove = button("Remove", () => {
        this.#set(this.all.toSpliced(index, 1));
        find("#guides h3", HTMLElement).focus();
      });
      remove.ariaLabel = `Remove guide ${index + 1}`;
      return make("li", make("span", `${guide.source} → ${guide.target}`), remove);
    });
    find("#guides ol", HTMLElement).replaceChildren(...items);
    find("#guide-step", HTMLOutputElement).value = unpaired
      ? `Now click the same point on the ${SIDES.find((side) => side !== unpaired.side)}. Escape cancels.`
      : "Click a point on the source, then the same point on the target. Three that lie far apart usually suffice.";
    find("#guide-actions", HTMLElement).hidden = this.all.length === 0;
    const { stem, list } = this.#files();
    const words = ["hypermatch run", list.name, "--out", stem, ...this.#rerun.flags];
    find("#command", HTMLElement).textContent = words.join(" ");
  }
}
