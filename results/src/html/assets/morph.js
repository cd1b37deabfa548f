// The atlas's mean shape, which a slider moves along a component.

import { Camera } from "page/camera.js";
import { decode, embedded, find, shortNumber } from "page/dom.js";
import { bounds, HEAT_RAMP, heat, offset, points, smoothSurface } from "page/geometry.js";
import { Panel } from "page/panel.js";
import { markShown } from "page/scatter.js";

/** @import { Surface } from "page/geometry.js" */
/** @typedef {{ deviation: number, longest: number, moves: string }} Mode */

/** The integer for a mode's longest move. */
const LONGEST = 32767;

/** @type {{ mean: Surface, radius: number, modes: Mode[] }} */
const { mean, radius, modes } = embedded("shape");
const panel = new Panel(find("#shape .panels", HTMLElement), "mean");
const component = find("#component", HTMLSelectElement);
const amount = find("#amount", HTMLInputElement);
const [rest, triangles] = [points(mean.positions), decode(mean.triangles)];
const box = bounds(rest);
const camera = new Camera([panel.canvas], (view) => panel.draw({ ...view, box }));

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
  const [index, deviations] = [component.selectedIndex, amount.valueAsNumber];
  const { deviation, longest } = modes.at(index) ?? { deviation: 0, longest: 0 };
  const { positions, colours } = moved(deviations);
  const [name, score] = [`PC${index + 1}`, deviations * deviation];
  const signed = `${deviations > 0 ? "+" : ""}${deviations.toFixed(1)} SD`;
  panel.subject = `${name}_${deviations.toFixed(1)}SD`;
  panel.load({
    parts: [smoothSurface("painted", { positions, triangles }, colours)],
    caption: deviations === 0 ? "The mean" : `The mean, ${signed} along ${name}`,
    legend: [
      `movement in 1 SD of ${name}: 0`,
      HEAT_RAMP,
      `${shortNumber(longest)} in the specimens' unit`,
    ],
  });
  const reach = shortNumber(Math.abs(deviations) * longest);
  const readout = `${signed}: a score of ${shortNumber(score)}, and points move by up to ${reach}`;
  find("#deviations", HTMLOutputElement).value = amount.ariaValueText = readout;
  markShown(index, score);
}

for (const control of [component, amount]) {
  control.addEventListener("input", () => {
    load();
    camera.draw();
  });
}
find("#no-webgl", HTMLElement).hidden = panel.canDraw;
load();
camera.frame(
  box[1],
  [-3, 3].flatMap((end) => moved(end).positions),
);
