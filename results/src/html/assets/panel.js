// One figure of a 3D view: its picture, its legend, its marks, and pointing at its surface.

import { button, make } from "page/dom.js";
import { PICTURE_WIDTH, savePictures } from "page/figure.js";
import { Painter } from "page/painter.js";
import { Projection } from "page/projection.js";

/** @import { Legend, Vector } from "page/dom.js" */
/** @import { Picture } from "page/figure.js" */
/** @import { Mesh, Part } from "page/geometry.js" */
/** @import { Look } from "page/painter.js" */
/**
 * `mesh` is what can be pointed at. Without any parts, the panel is hidden.
 * @typedef {{ parts: Part[], caption: string, legend: Legend, mesh?: Mesh }} Content
 */
/** @typedef {{ point: Vector, text: string, kind: "pointed" | "guide" | "unpaired" }} Mark */
/**
 * `point` hears of the vertex under the pointer, and `pick` of one that is clicked.
 * @typedef {{ point: (vertex: number | null) => void, pick: (vertex: number) => void }} Listener
 */

/** A press that moves further, in pixels, is a drag. */
const LONGEST_CLICK = 4;
/** @type {Record<string, [number, number] | undefined>} */
const CROSSHAIR_KEYS = { KeyA: [-1, 0], KeyD: [1, 0], KeyW: [0, -1], KeyS: [0, 1] };
/** In pixels; with Shift, the small one. */
const [CROSSHAIR_STEP, SMALL_CROSSHAIR_STEP] = [12, 2];

/** @param {Legend[number]} item */
function legendItem(item) {
  if (typeof item === "string") return make("span", item);
  const [element, stops] = [make("i"), item.map((colour) => `rgb(${colour})`).join()];
  element.style.background = item.length > 1 ? `linear-gradient(to right, ${stops})` : stops;
  element.classList.toggle("swatch", item.length === 1);
  return element;
}

/**
 * @param {HTMLElement} element
 * @param {{ x: number, y: number }} place
 */
function put(element, { x, y }) {
  Object.assign(element.style, { left: `${100 * x}%`, top: `${100 * y}%` });
}

export class Panel {
  canvas = make("canvas");
  /** What the page calls the shapes, for the names of files. */
  subject = "";
  #figure;
  #painter;
  #caption = make("span");
  #legend = make("span");
  #overlay = make("div");
  #crosshair = make("div");
  /** @type {Content} */
  #content = { parts: [], caption: "", legend: [] };
  /** @type {Look | undefined} */
  #look;
  /** @type {Projection | undefined} */
  #projection;
  /** @type {Mark[]} */
  #marks = [];

  /**
   * @param {Element} parent
   * @param {string} id Of the canvas.
   */
  constructor(parent, id) {
    Object.assign(this.canvas, { id, tabIndex: 0, role: "application" });
    this.canvas.setAttribute("aria-describedby", "keys");
    const save = button("Save", () => savePictures(this.pictures(), `${this.subject}-${id}`));
    [save.className, save.ariaLabel] = ["save", `Save the ${id} view as PNG`];
    const stage = make("div", this.canvas, this.#overlay, this.#crosshair);
    [stage.className, this.#overlay.className, this.#legend.className] = [
      "stage",
      "marks",
      "legend",
    ];
    [this.#crosshair.className, this.#crosshair.hidden] = ["crosshair", true];
    this.#figure = make("figure", stage, make("figcaption", this.#caption, this.#legend), save);
    parent.append(this.#figure);
    this.#painter = Painter.on(this.canvas);
  }

  /** False without WebGL 2. */
  get canDraw() {
    return this.#painter !== null;
  }

  /** @param {Content} content */
  load(content) {
    [this.#content, this.#projection] = [content, undefined];
    this.#painter?.load(content.parts);
    this.#figure.hidden = content.parts.length === 0 || !this.canDraw;
    this.#caption.textContent = this.canvas.ariaLabel = content.caption;
    this.#legend.replaceChildren(...content.legend.map(legendItem));
  }

  /** @param {Look} look */
  draw(look) {
    const { clientWidth, clientHeight } = this.canvas;
    const { mesh } = this.#content;
    this.#look = look;
    this.#painter?.draw(look, Math.round(clientWidth * Math.max(devicePixelRatio, 1.5)));
    this.#projection = mesh && new Projection(mesh, look, clientWidth / clientHeight);
    this.mark(this.#marks);
  }

  /** @param {Mark[]} marks One that the surface hides is faint. */
  mark(marks) {
    this.#marks = marks;
    const elements = this.#placedMarks().map(({ text, kind, isHidden, ...place }) => {
      const element = make("span", text);
      element.className = isHidden ? `${kind} behind` : kind;
      put(element, place);
      return element;
    });
    this.#overlay.replaceChildren(...elements);
  }

  #placedMarks() {
    const projection = this.#projection;
    if (!projection) return [];
    return this.#marks.map(({ point, text, kind }) => {
      const place = projection.placeOf(point);
      return { ...place, text, kind, isHidden: projection.hides(place) };
    });
  }

  /**
   * What it shows, at the size of a figure; nothing if it is hidden.
   * @returns {Picture[]}
   */
  pictures() {
    if (this.#figure.hidden || !this.#look) return [];
    this.#painter?.draw(this.#look, PICTURE_WIDTH);
    const canvas = make("canvas");
    [canvas.width, canvas.height] = [this.canvas.width, this.canvas.height];
    canvas.getContext("2d")?.drawImage(this.canvas, 0, 0);
    this.draw(this.#look);
    const labels = this.#placedMarks().filter(
      ({ kind, isHidden }) => kind === "guide" && !isHidden,
    );
    return [{ canvas, labels, caption: this.#content.caption, legend: this.#content.legend }];
  }

  /** @param {Listener} listener */
  listen({ point, pick }) {
    const { canvas } = this;
    /** @type {(place: { x: number, y: number }, picks: boolean) => void} */
    const aim = (place, picks) => {
      const vertex = this.#projection?.hit(place)?.vertex ?? null;
      point(vertex);
      if (picks && vertex !== null) pick(vertex);
    };
    /** @param {PointerEvent} event */
    const placeOf = (event) => {
      const { left, top, width, height } = canvas.getBoundingClientRect();
      return { x: (event.clientX - left) / width, y: (event.clientY - top) / height };
    };
    /** @type {PointerEvent | null} The press, while it may still become a click. */
    let press = null;
    canvas.addEventListener("pointerdown", (event) => {
      press = event.button === 0 && event.isPrimary ? event : null;
    });
    canvas.addEventListener("pointermove", (event) => {
      if (event.buttons === 0) aim(placeOf(event), false);
      else if (press && Math.hypot(event.x - press.x, event.y - press.y) > LONGEST_CLICK)
        press = null;
    });
    canvas.addEventListener("pointerup", (event) => press && aim(placeOf(event), true));
    // A finger's mark stays after it is lifted.
    canvas.addEventListener(
      "pointerleave",
      (event) => event.pointerType === "mouse" && point(null),
    );

    const crosshair = { x: 0.5, y: 0.5 };
    canvas.addEventListener("keydown", (event) => {
      const [move, picks] = [CROSSHAIR_KEYS[event.code], event.key === "Enter"];
      if ((!move && !picks) || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      const [right, down] = move ?? [0, 0];
      const step = event.shiftKey ? SMALL_CROSSHAIR_STEP : CROSSHAIR_STEP;
      crosshair.x = Math.min(Math.max(crosshair.x + (step * right) / canvas.clientWidth, 0), 1);
      crosshair.y = Math.min(Math.max(crosshair.y + (step * down) / canvas.clientHeight, 0), 1);
      put(this.#crosshair, crosshair);
      this.#crosshair.hidden = false;
      aim(crosshair, picks);
    });
    canvas.addEventListener("blur", () => (this.#crosshair.hidden = true));
  }
}
