// The turn, the shift and the zoom that a page's 3D panels share, and their controls.

import { ARROWS, find } from "page/dom.js";
import { cross, offset } from "page/geometry.js";

/** @import { Vector } from "page/dom.js" */
/** @import { View } from "page/projection.js" */

const DEGREES_PER_PIXEL = 0.5;
/** An arrow key does what a drag of this length does. */
const PIXELS_PER_KEY = 20;
/** @type {Record<string, number | undefined>} In doublings. */
const ZOOM_KEYS = { "+": 0.25, "=": 0.25, "-": -0.25 };
const DOUBLINGS_PER_WHEEL_PIXEL = -0.003;

/** @type {(axis: number) => Vector} */
const unit = (axis) => [Number(axis === 0), Number(axis === 1), Number(axis === 2)];

/**
 * A three-quarter view of the box's broad side.
 * @param {Vector} sides
 * @param {string} chosenUp An axis's number, or nothing.
 */
function firstTurn(sides, chosenUp) {
  const isFlatOnY = sides[1] < 0.6 * Math.min(sides[0], sides[2]);
  const upAxis = chosenUp === "" ? 1 : Number(chosenUp);
  const [first, second] = [2, 0, 1].filter((axis) => axis !== upAxis);
  const depthAxis = sides[second] < 0.8 * sides[first] ? second : first;
  const [up, depth] = [unit(upAxis), unit(depthAxis)];
  const axes = new DOMMatrix([...cross(up, depth), 0, ...up, 0, ...depth, 0, 0, 0, 0, 1]);
  const tilt = isFlatOnY && upAxis === 1 ? 50 : 14;
  return new DOMMatrix().rotate(tilt, 0, 0).rotate(0, -28, 0).multiply(axes.inverse());
}

/**
 * The zoom at which the turned shapes nearly fill a panel.
 * @param {Vector[]} cloud
 * @param {DOMMatrix} turn
 * @param {number} aspect The panel's width over its height.
 */
function fittingZoom(cloud, turn, aspect) {
  let reach = 0;
  for (const [x, y, z] of cloud) {
    const seen = turn.transformPoint({ x, y, z });
    reach = Math.max(reach, Math.abs(seen.x), Math.abs(seen.y) * aspect);
  }
  return Math.min(0.95 / reach, 2);
}

export class Camera {
  #turn = new DOMMatrix();
  /** @type {Vector} */
  #centre = [0, 0, 0];
  /** @type {Vector} */
  #sides = [1, 1, 1];
  /** @type {Vector[]} */
  #cloud = [];
  /** In doublings. */
  #zoom = find("#zoom", HTMLInputElement);
  #up = find("#up", HTMLSelectElement);
  #canvas;
  #paint;

  /**
   * @param {HTMLCanvasElement[]} canvases
   * @param {(view: View) => void} paint
   */
  constructor(canvases, paint) {
    this.#canvas = canvases[0];
    this.#paint = paint;
    for (const canvas of canvases) {
      this.#listenToPointers(canvas);
      canvas.addEventListener("keydown", (event) => this.#press(canvas, event));
    }
    this.#zoom.addEventListener("input", () => this.draw());
    this.#up.addEventListener("input", () => this.#reset());
    find("#reset", HTMLButtonElement).addEventListener("click", () => this.#reset());
    addEventListener("resize", () => this.draw());
  }

  /**
   * Looks at a box with these sides, so that all the points show.
   * @param {Vector} sides
   * @param {Vector[]} cloud
   */
  frame(sides, cloud) {
    [this.#sides, this.#cloud] = [sides, cloud];
    this.#reset();
  }

  draw() {
    this.#paint({ turn: this.#turn, centre: this.#centre, zoom: 2 ** this.#zoom.valueAsNumber });
  }

  /** @param {HTMLCanvasElement} canvas */
  #listenToPointers(canvas) {
    /** @type {Map<number, PointerEvent>} The last event of each pointer that is down. */
    const down = new Map();
    canvas.addEventListener("pointerdown", (event) => {
      canvas.setPointerCapture(event.pointerId);
      down.set(event.pointerId, event);
    });
    canvas.addEventListener("lostpointercapture", (event) => down.delete(event.pointerId));
    canvas.addEventListener("pointermove", (event) => {
      const last = down.get(event.pointerId);
      if (!last || !canvas.hasPointerCapture(event.pointerId)) return;
      down.set(event.pointerId, event);
      const [right, below] = [event.clientX - last.clientX, event.clientY - last.clientY];
      const pans = event.shiftKey || event.buttons > 1 || down.size > 1;
      this.#drag(canvas, right / down.size, below / down.size, pans);
    });
    canvas.addEventListener("contextmenu", (event) => event.preventDefault());
    // The wheel scrolls the page until the view is clicked. A pinch arrives with Ctrl.
    canvas.addEventListener("wheel", (event) => {
      if (!event.ctrlKey && document.activeElement !== canvas) return;
      event.preventDefault();
      this.#zoomBy(DOUBLINGS_PER_WHEEL_PIXEL * event.deltaY);
    });
  }

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {KeyboardEvent} event
   */
  #press(canvas, event) {
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    const [arrow, doublings] = [ARROWS[event.key], ZOOM_KEYS[event.key]];
    if (arrow)
      this.#drag(canvas, PIXELS_PER_KEY * arrow[0], PIXELS_PER_KEY * arrow[1], event.shiftKey);
    else if (doublings) this.#zoomBy(doublings);
    else if (event.key === "0") this.#reset();
    else return;
    event.preventDefault();
  }

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {number} right In pixels.
   * @param {number} down
   * @param {boolean} pans Otherwise it turns.
   */
  #drag(canvas, right, down, pans) {
    if (pans) {
      const { x, y, z } = this.#turn.inverse().transformPoint({ x: right, y: -down });
      const perPixel = 2 / (2 ** this.#zoom.valueAsNumber * canvas.clientWidth);
      this.#centre = offset(this.#centre, [x, y, z], -perPixel);
    } else {
      this.#turn = new DOMMatrix()
        .rotate(DEGREES_PER_PIXEL * down, DEGREES_PER_PIXEL * right, 0)
        .multiply(this.#turn);
    }
    this.draw();
  }

  /** @param {number} doublings */
  #zoomBy(doublings) {
    this.#zoom.valueAsNumber += doublings;
    this.draw();
  }

  #reset() {
    const aspect = this.#canvas.clientWidth / this.#canvas.clientHeight || 1;
    this.#turn = firstTurn(this.#sides, this.#up.value);
    this.#centre = [0, 0, 0];
    this.#zoom.valueAsNumber = Math.log2(fittingZoom(this.#cloud, this.#turn, aspect));
    this.draw();
  }
}
