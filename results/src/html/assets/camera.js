// The turn and the zoom that a page's 3D panels share, and their controls.

import { find } from "page/dom.js";
import { cross } from "page/geometry.js";

/** @import { Vector } from "page/dom.js" */

const DEGREES_PER_PIXEL = 0.5;
/** @type {Record<string, [number, number]>} What each key does, as a drag in pixels. */
const KEYS = { ArrowLeft: [-20, 0], ArrowRight: [20, 0], ArrowUp: [0, -20], ArrowDown: [0, 20] };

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

/**
 * @param {HTMLCanvasElement} canvas
 * @param {(right: number, down: number) => void} drag
 */
function listenForDrags(canvas, drag) {
  canvas.addEventListener("pointerdown", (event) => canvas.setPointerCapture(event.pointerId));
  canvas.addEventListener("pointermove", (event) => {
    if (canvas.hasPointerCapture(event.pointerId)) drag(event.movementX, event.movementY);
  });
  canvas.addEventListener("keydown", (event) => {
    if (!(event.key in KEYS)) return;
    event.preventDefault();
    drag(...KEYS[event.key]);
  });
}

export class Camera {
  #turn = new DOMMatrix();
  /** @type {Vector} */
  #sides = [1, 1, 1];
  /** @type {Vector[]} */
  #cloud = [];
  #zoom = find("#zoom", HTMLInputElement);
  #up = find("#up", HTMLSelectElement);
  #canvas;
  #paint;

  /**
   * @param {HTMLCanvasElement[]} canvases
   * @param {(view: { turn: DOMMatrix, zoom: number }) => void} paint
   */
  constructor(canvases, paint) {
    this.#canvas = canvases[0];
    this.#paint = paint;
    for (const canvas of canvases) {
      canvas.addEventListener("dblclick", () => this.#reset());
      listenForDrags(canvas, (right, down) => {
        this.#turn = new DOMMatrix()
          .rotate(DEGREES_PER_PIXEL * down, DEGREES_PER_PIXEL * right, 0)
          .multiply(this.#turn);
        this.draw();
      });
    }
    this.#zoom.addEventListener("input", () => this.draw());
    this.#up.addEventListener("input", () => this.#reset());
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
    this.#paint({ turn: this.#turn, zoom: this.#zoom.valueAsNumber });
  }

  #reset() {
    const aspect = this.#canvas.clientWidth / this.#canvas.clientHeight || 1;
    this.#turn = firstTurn(this.#sides, this.#up.value);
    this.#zoom.valueAsNumber = fittingZoom(this.#cloud, this.#turn, aspect);
    this.draw();
  }
}
