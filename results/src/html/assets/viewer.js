// The report's 3D view: four panels under one camera.

import { Camera } from "page/camera.js";
import { decode, embedded, find, shortNumber, showRamp } from "page/dom.js";
import { arrows, bounds, HEAT_RAMP, heat, points, smoothSurface, tets } from "page/geometry.js";
import { Panel } from "page/panel.js";

/** @import { Body, Part, Surface } from "page/geometry.js" */
/**
 * @typedef {object} Scene
 * @property {Surface} source
 * @property {Surface} target
 * @property {string} images
 * @property {string | null} deformed
 * @property {{ top: number, levels: string } | null} gaps
 * @property {[string, string]} unmatched
 * @property {Body | null} body
 */

/** The level of the gap at the top of the ramp. */
const TOP_LEVEL = 32767;

/**
 * What each panel shows, in the page's order.
 * @param {Scene} scene
 * @param {boolean} showsGaps
 * @returns {Part[][]}
 */
function partsOf({ source, target, images, deformed, gaps, unmatched, body }, showsGaps) {
  const [onTarget, targetPoints] = [points(images), points(target.positions)];
  const [triangles, grey] = [decode(source.triangles), decode(unmatched[0])];
  const moved = [];
  if (deformed && gaps && showsGaps) {
    const colours = [...decode(gaps.levels)].map((level) => heat(level / TOP_LEVEL));
    moved.push(smoothSurface("painted", points(deformed), triangles, colours, grey));
    find("#gap-top", HTMLElement).textContent = `${shortNumber(gaps.top)}+`;
  } else if (deformed) {
    moved.push(smoothSurface("mapped", points(deformed), triangles, onTarget, grey));
  }
  const solid = [];
  if (body) {
    const [boundary, top] = tets(body);
    find("#distortion-top", HTMLElement).textContent = `${top}+`;
    solid.push(boundary, arrows(body));
  }
  const [faces, lacking] = [decode(target.triangles), decode(unmatched[1])];
  return [
    [smoothSurface("mapped", points(source.positions), triangles, onTarget, grey)],
    solid,
    moved,
    [smoothSurface("mapped", targetPoints, faces, targetPoints, lacking)],
  ];
}

/** @param {Scene[]} scenes */
function start(scenes) {
  const tabs = [...document.querySelectorAll("#viewer .tabs button")];
  const details = [...document.querySelectorAll("#viewer .details")];
  const canvases = [...find("#viewer", HTMLElement).querySelectorAll("canvas")];
  const panels = canvases.map((canvas) => Panel.on(canvas));
  const [forces, lines, gap] = ["#forces", "#lines", "#gap"].map((id) =>
    find(id, HTMLInputElement),
  );
  let scene = scenes[0];
  let box = bounds([[0, 0, 0]]);
  const camera = new Camera(canvases, (view) => {
    const look = { ...view, box, forces: forces.checked, lines: lines.checked };
    for (const panel of panels) panel?.draw(look);
  });

  const load = () => {
    gap.disabled = scene.gaps === null;
    find("#gap-legend", HTMLElement).hidden = gap.disabled || !gap.checked;
    partsOf(scene, gap.checked).forEach((parts, index) => panels[index]?.load(parts));
  };
  const show = (/** @type {number} */ view) => {
    tabs.forEach((tab, index) => tab.setAttribute("aria-pressed", String(index === view)));
    details.forEach((part, index) => part.toggleAttribute("hidden", index !== view));
    scene = scenes[view];
    load();
    const { source, target, body } = scene;
    box = bounds(points(target.positions));
    const shown = [source.positions, target.positions, body?.arrows ?? ""];
    camera.frame(
      box[1],
      shown.flatMap((packed) => points(packed)),
    );
  };

  tabs.forEach((tab, index) => tab.addEventListener("click", () => show(index)));
  gap.addEventListener("input", load);
  for (const control of [forces, lines, gap])
    control.addEventListener("input", () => camera.draw());
  for (const ramp of ["#distortion-ramp", "#gap-ramp"]) showRamp(ramp, HEAT_RAMP);
  find("#no-webgl", HTMLElement).hidden = panels.every(Boolean);
  show(0);
}

/** @type {Scene[]} */
const embeddedScenes = embedded("scenes");
if (embeddedScenes.length > 0) start(embeddedScenes);
