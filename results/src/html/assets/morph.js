// The atlas's mean shape, which a slider moves along a component.

import { Camera } from "page/camera.js";
import { decode, embedded, find, shortNumber, showRamp } from "page/dom.js";
import { bounds, HEAT_RAMP, heat, offset, points, smoothSurface } from "page/geometry.js";
import { Panel } from "page/panel.js";

/** @import { Surface } from "page/geometry.js" */

/** The integer for a mode's longest move. */
const LONGEST = 32767;

/** @type {{ mean: Surface, radius: number, modes: { longest: number, moves: string }[] }} */
const { mean, radius, modes } = embedded("shape");
const canvas = find("#mean", HTMLCanvasElement);
const panel = Panel.on(canvas);
const component = find("#component", HTMLSelectElement);
const amount = find("#amount", HTMLInputElement);
const [rest, triangles] = [points(mean.positions), decode(mean.triangles)];
const box = bounds(rest);
const camera = new Camera([canvas], (view) => panel?.draw({ ...view, box }));

/**
 * The mean at some standard deviations along the chosen component.
 * @param {number} deviations
 */
function moved(deviations) {
  const mode = modes.at(component.selectedIndex);
  const moves = mode ? points(mode.moves, LONGEST) : [];
  const factor = (deviations * (mode?.longest ?? 0)) / radius;
  return {
    positions: rest.map((point, index) => offset(point, moves[index] ?? [0, 0, 0], factor)),
    colours: rest.map((_, index) => heat(Math.hypot(...(moves[index] ?? [])))),
  };
}

function load() {
  const { positions, colours } = moved(amount.valueAsNumber);
  panel?.load([smoothSurface("painted", positions, triangles, colours)]);
  const sign = amount.valueAsNumber > 0 ? "+" : "";
  find("#deviations", HTMLOutputElement).value = `${sign}${amount.valueAsNumber.toFixed(1)} SD`;
  const longest = modes.at(component.selectedIndex)?.longest ?? 0;
  find("#move-top", HTMLElement).textContent = shortNumber(longest);
}

for (const control of [component, amount]) {
  control.addEventListener("input", () => {
    load();
    camera.draw();
  });
}
showRamp("#move-ramp", HEAT_RAMP);
find("#no-webgl", HTMLElement).hidden = panel !== null;
load();
camera.frame(
  box[1],
  [-3, 3].flatMap((end) => moved(end).positions),
);
