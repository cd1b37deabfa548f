// The 3D view: four panels under one camera.

import { embedded, find, showRamp } from "page/dom.js";
import {
  arrows,
  bounds,
  cross,
  DISTORTION_RAMP,
  mappedSurface,
  points,
  tets,
} from "page/geometry.js";
import { Panel } from "page/panel.js";

/** @import { Vector } from "page/dom.js" */
/** @import { Part, Scene } from "page/geometry.js" */

const DEGREES_PER_PIXEL = 0.5;
/** Width over height, as in the style sheet. */
const PANEL_ASPECT = 5 / 6;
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
 */
function fittingZoom(cloud, turn) {
  let reach = 0;
  for (const [x, y, z] of cloud) {
    const seen = turn.transformPoint({ x, y, z });
    reach = Math.max(reach, Math.abs(seen.x), Math.abs(seen.y) * PANEL_ASPECT);
  }
  return Math.min(0.95 / reach, 2);
}

/**
 * What each panel shows, in the page's order.
 * @param {Scene} scene
 * @returns {Part[][]}
 */
function partsOf({ source, target, images, body }) {
  const [onTarget, targetPoints] = [points(images), points(target.positions)];
  const first = [mappedSurface(points(source.positions), source.triangles, onTarget)];
  const last = [mappedSurface(targetPoints, target.triangles, targetPoints)];
  if (!body) return [first, [], [], last];
  const [boundary, top] = tets(body);
  find("#distortion-top", HTMLElement).textContent = `${top}+`;
  const deformed = mappedSurface(points(body.deformed), source.triangles, onTarget);
  return [first, [boundary, arrows(body)], [deformed], last];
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

/** @param {Scene[]} scenes */
function start(scenes) {
  const tabs = [...document.querySelectorAll("#viewer .tabs button")];
  const details = [...document.querySelectorAll("#viewer .details")];
  const canvases = [...find("#viewer", HTMLElement).querySelectorAll("canvas")];
  const panels = canvases.map((canvas) => Panel.on(canvas));
  const [forces, lines, zoom] = ["#forces", "#lines", "#zoom"].map((id) =>
    find(id, HTMLInputElement),
  );
  const up = find("#up", HTMLSelectElement);
  let box = bounds([[0, 0, 0]]);
  /** @type {Vector[]} */
  let cloud = [];
  let turn = new DOMMatrix();

  const draw = () => {
    const look = {
      turn,
      box,
      zoom: zoom.valueAsNumber,
      forces: forces.checked,
      lines: lines.checked,
    };
    for (const panel of panels) panel?.draw(look);
  };
  const reset = () => {
    turn = firstTurn(box[1], up.value);
    zoom.valueAsNumber = fittingZoom(cloud, turn);
    draw();
  };
  const show = (/** @type {number} */ view) => {
    tabs.forEach((tab, index) => tab.setAttribute("aria-pressed", String(index === view)));
    details.forEach((part, index) => part.toggleAttribute("hidden", index !== view));
    partsOf(scenes[view]).forEach((parts, index) => panels[index]?.load(parts));
    const { source, target, body } = scenes[view];
    box = bounds(points(target.positions));
    cloud = [source.positions, target.positions, body?.arrows ?? ""].flatMap(points);
    reset();
  };

  for (const canvas of canvases) {
    canvas.addEventListener("dblclick", reset);
    listenForDrags(canvas, (right, down) => {
      turn = new DOMMatrix()
        .rotate(DEGREES_PER_PIXEL * down, DEGREES_PER_PIXEL * right, 0)
        .multiply(turn);
      draw();
    });
  }
  tabs.forEach((tab, index) => tab.addEventListener("click", () => show(index)));
  for (const control of [forces, lines, zoom]) control.addEventListener("input", draw);
  up.addEventListener("input", reset);
  addEventListener("resize", draw);
  showRamp("#distortion-ramp", DISTORTION_RAMP);
  find("#no-webgl", HTMLElement).hidden = panels.every(Boolean);
  show(0);
}

/** @type {Scene[]} */
const embeddedScenes = embedded("scenes");
if (embeddedScenes.length > 0) start(embeddedScenes);
