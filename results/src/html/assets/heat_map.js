// The heat map of distances: all shapes, or a part that is small enough to name each of them.

import {
  ARROWS,
  colourAt,
  decode,
  embedded,
  FIGURE_STYLE,
  find,
  followWidth,
  make,
  shape,
  shortNumber,
} from "page/dom.js";
import { saveSvg } from "page/figure.js";

/** @import { Vector } from "page/dom.js" */
/** @typedef {{ row: number, column: number }} Cell */
/** @typedef {Cell & { count: number }} Square Its first cell, and how many it has a side. */

/** @type {Vector[]} Near is dark. */
const RAMP = [
  [16, 32, 84],
  [36, 98, 168],
  [62, 170, 184],
  [172, 218, 170],
  [252, 242, 170],
];
/** @type {Record<number, { name: string, colour: Vector }>} The levels that are no distance. */
const MARKS = {
  [-1]: { name: "not matched", colour: [238, 240, 243] },
  [-2]: { name: "failed", colour: [196, 38, 46] },
};
/** @type {Vector} */
const DOUBT = [255, 140, 0];
/** In pixels. */
const [LARGEST_SIDE, LARGEST_CELL, SMALLEST_NAMED_CELL, SMALLEST_DOTTED_CELL] = [720, 36, 12, 7];
const LETTER = 7;
const LEGEND_HEIGHT = 80;

/**
 * The level at the top of the ramp, which a few outliers must not stretch.
 * @param {Int16Array} levels
 */
function topLevel(levels) {
  const known = levels.filter((level) => level > 0).toSorted();
  return known[Math.floor(0.98 * known.length)] ?? 1;
}

/** @type {(value: number, most: number) => number} */
const clamp = (value, most) => Math.max(0, Math.min(value, most));

/** @type {(cx: number, cy: number, r: number) => SVGElement} */
const dot = (cx, cy, r) => shape("circle", { cx, cy, r, fill: `rgb(${DOUBT})`, stroke: "#fff" });

/**
 * @param {string} top The distance at the ramp's end.
 * @param {boolean} hasDots
 */
function legend(top, hasDots) {
  const stops = RAMP.map((colour, index) =>
    shape("stop", { offset: index / (RAMP.length - 1), "stop-color": `rgb(${colour})` }),
  );
  const swatches = Object.values(MARKS).flatMap(({ name, colour }, index) => [
    shape("rect", { x: 108 * index, y: 24, width: 12, height: 12, fill: `rgb(${colour})` }),
    shape("text", { x: 17 + 108 * index, y: 34 }, name),
  ]);
  return [
    shape("linearGradient", { id: "distance-ramp" }, ...stops),
    shape("text", { y: 10 }, "distance: 0"),
    shape("rect", { x: 76, width: 116, height: 12, fill: "url(#distance-ramp)" }),
    shape("text", { x: 198, y: 10 }, `${top}+`),
    dot(6, 50, 5),
    shape("text", { x: 17, y: 54 }, hasDots ? "doubtful" : "doubtful, marked above the diagonal"),
    ...swatches,
  ];
}

class HeatMap {
  #plot = find("#heat-map", SVGSVGElement);
  #zoom = find("#heat-map-zoom", HTMLButtonElement);
  #outline = shape("rect", { class: "cursor", fill: "none" });
  /** @type {Cell} */
  #cursor = { row: 0, column: 0 };
  /** @type {Square} */
  #square;
  /** In pixels: the room for names, at the left and at the top, and a cell's side. */
  #layout = { margin: 0, cell: 1 };
  #isZoomed = false;
  #ids;
  #step;
  #levels;
  #doubtful;
  #top;

  /** @param {{ ids: string[], step: number, levels: string, doubtful: string }} map */
  constructor({ ids, step, levels, doubtful }) {
    this.#ids = ids;
    this.#step = step;
    this.#levels = decode(levels);
    this.#doubtful = decode(doubtful);
    this.#top = topLevel(this.#levels);
    this.#square = { row: 0, column: 0, count: ids.length };
    this.#plot.addEventListener("pointermove", (event) => this.#pointAt(event));
    this.#plot.addEventListener("click", (event) => this.#pointAt(event) && this.#setZoom(true));
    this.#plot.addEventListener("keydown", (event) => this.#press(event));
    this.#zoom.addEventListener("click", () => this.#setZoom(!this.#isZoomed));
    find("#save-heat-map", HTMLButtonElement).addEventListener("click", () =>
      saveSvg(this.#plot, "distances"),
    );
  }

  /** @param {Cell} cell */
  #at({ row, column }) {
    const index = row * this.#ids.length + column;
    return {
      level: this.#levels[index],
      isDoubtful: (this.#doubtful[index >> 4] >> (index & 15)) % 2 !== 0,
    };
  }

  /** Smaller cells take the dot's colour, above the diagonal. Their mirror images keep the distance. */
  get #hasDots() {
    return this.#layout.cell >= SMALLEST_DOTTED_CELL;
  }

  draw() {
    const ids = this.#ids;
    const room = Math.max(find("#distances .controls", HTMLElement).clientWidth, 270);
    const longest = ids.reduce((most, id) => Math.max(most, id.length), 0);
    const letters = Math.min(longest, Math.floor(Math.min(0.3 * room, 200) / LETTER));
    const margin = LETTER * letters + 8;
    const side = Math.min(room - margin, LARGEST_SIDE, LARGEST_CELL * ids.length);
    const named = Math.floor(side / SMALLEST_NAMED_CELL);
    this.#zoom.hidden = named >= ids.length;
    this.#zoom.textContent = this.#isZoomed ? "Show all shapes" : "Zoom in to every name";
    const count = this.#isZoomed ? Math.min(named, ids.length) : ids.length;
    const [row, column] = [this.#cursor.row, this.#cursor.column].map((middle) =>
      clamp(middle - (count >> 1), ids.length - count),
    );
    this.#square = { row, column, count };
    this.#layout = { margin, cell: side / count };

    const [width, height] = [Math.max(margin + side, 270), margin + side + LEGEND_HEIGHT];
    const legendLeft = Math.min(margin, width - 260);
    this.#plot.setAttribute("viewBox", `0 0 ${width} ${height}`);
    this.#plot.style.width = `${width}px`;
    const inside = { transform: `translate(${margin} ${margin})` };
    const below = { transform: `translate(${legendLeft} ${margin + side + 16})` };
    this.#plot.replaceChildren(
      shape(
        "g",
        FIGURE_STYLE,
        shape("g", inside, ...this.#cells(side), ...this.#names(letters), this.#outline),
        shape("g", below, ...legend(shortNumber(this.#top * this.#step), this.#hasDots)),
      ),
    );
    this.#placeOutline();
  }

  /** @param {number} side */
  #cells(side) {
    const [{ row, column, count }, { cell }] = [this.#square, this.#layout];
    const image = new ImageData(count, count);
    const dots = [];
    image.data.fill(255);
    for (let index = 0; index < count * count; index++) {
      const [down, across] = [Math.floor(index / count), index % count];
      const { level, isDoubtful } = this.#at({ row: row + down, column: column + across });
      let colour = level < 0 ? MARKS[level].colour : colourAt(RAMP, level / this.#top);
      if (isDoubtful && !this.#hasDots && row + down < column + across) colour = DOUBT;
      if (isDoubtful && this.#hasDots)
        dots.push(dot((across + 0.5) * cell, (down + 0.5) * cell, Math.min(0.3 * cell, 5)));
      image.data.set(colour, 4 * index);
    }
    const [small, large] = [make("canvas"), make("canvas")];
    small.width = small.height = count;
    small.getContext("2d")?.putImageData(image, 0, 0);
    // Programs that open the saved figure would blur a pixel for each cell.
    large.width = large.height = count * Math.ceil(LARGEST_SIDE / count);
    const pen = large.getContext("2d");
    if (pen) pen.imageSmoothingEnabled = false;
    pen?.drawImage(small, 0, 0, large.width, large.height);
    const picture = shape("image", {
      width: side,
      height: side,
      style: "image-rendering: pixelated",
    });
    picture.setAttributeNS("http://www.w3.org/1999/xlink", "xlink:href", large.toDataURL());
    return [picture, shape("g", { class: "doubts" }, ...dots)];
  }

  /**
   * As many of the rows' and the columns' names as there is room for.
   * @param {number} letters A longer name loses its middle.
   */
  #names(letters) {
    const [{ row, column, count }, { cell }] = [this.#square, this.#layout];
    const stride = Math.ceil(SMALLEST_NAMED_CELL / cell - 1e-9);
    const indices = Array.from({ length: Math.ceil(count / stride) }, (_, index) => index * stride);
    const half = (letters - 1) >> 1;
    /** @type {(first: number, x: number) => SVGElement[]} */
    const texts = (first, x) =>
      indices.map((index) => {
        const id = [...this.#ids[first + index]];
        const short = id.length > letters ? [...id.slice(0, half), "…", ...id.slice(-half)] : id;
        return shape("text", { x, y: (index + 0.5) * cell + 4 }, short.join(""));
      });
    return [
      shape("g", { class: "rows", "font-size": 11, "text-anchor": "end" }, ...texts(row, -6)),
      shape(
        "g",
        { class: "columns", "font-size": 11, transform: "rotate(-90)" },
        ...texts(column, 6),
      ),
    ];
  }

  #placeOutline() {
    const [cursor, square, { cell }] = [this.#cursor, this.#square, this.#layout];
    const [x, y] = [(cursor.column - square.column) * cell, (cursor.row - square.row) * cell];
    for (const [name, value] of Object.entries({ x, y, width: cell, height: cell }))
      this.#outline.setAttribute(name, `${value}`);
  }

  /** @param {Cell} cell */
  #read(cell) {
    this.#cursor = cell;
    const { level, isDoubtful } = this.#at(cell);
    const value = level < 0 ? MARKS[level].name : shortNumber(level * this.#step);
    const pair = `${this.#ids[cell.row]} ↔ ${this.#ids[cell.column]}`;
    find("#heat-map-cell", HTMLOutputElement).value =
      `${pair}: ${value}${isDoubtful ? ", doubtful" : ""}`;
    this.#placeOutline();
  }

  /** @param {MouseEvent} event Returns whether it is on a cell. */
  #pointAt({ clientX, clientY }) {
    const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(
      this.#plot.getScreenCTM()?.inverse(),
    );
    const [{ row, column, count }, { margin, cell }] = [this.#square, this.#layout];
    const [down, across] = [y, x].map((place) => Math.floor((place - margin) / cell));
    const isOnCell = Math.min(down, across) >= 0 && Math.max(down, across) < count;
    if (isOnCell) this.#read({ row: row + down, column: column + across });
    return isOnCell;
  }

  /** @param {KeyboardEvent} event */
  #press(event) {
    if (event.key === "Enter") this.#setZoom(!this.#isZoomed);
    const arrow = ARROWS[event.key];
    if (!arrow || event.altKey) return;
    event.preventDefault();
    const [last, step] = [this.#ids.length - 1, event.shiftKey ? 10 : 1];
    const { row, column } = this.#cursor;
    this.#read({
      row: clamp(row + step * arrow[1], last),
      column: clamp(column + step * arrow[0], last),
    });
    if (this.#isZoomed) this.draw();
  }

  /** @param {boolean} isZoomed It zooms in on the cell that was last read. */
  #setZoom(isZoomed) {
    this.#isZoomed = isZoomed;
    this.draw();
  }
}

const embeddedMap = embedded("heat-map");
if (embeddedMap) {
  const map = new HeatMap(embeddedMap);
  followWidth(find("#distances", HTMLElement), () => map.draw());
}
