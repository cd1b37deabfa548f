// The heat map of distances: a pixel for each pair.

import { colourAt, decode, embedded, find, make, shortNumber, showRamp } from "page/dom.js";

/** @import { Vector } from "page/dom.js" */

/** @type {Vector[]} Near is dark. */
const RAMP = [
  [16, 32, 84],
  [36, 98, 168],
  [62, 170, 184],
  [172, 218, 170],
  [252, 242, 170],
];
/** @type {Record<number, { id: string, colour: Vector }>} The levels that are no distance. */
const MARKS = {
  [-1]: { id: "not-matched", colour: [238, 240, 243] },
  [-2]: { id: "failed", colour: [196, 38, 46] },
};
const MOST_NAMED = 45;

/**
 * The level at the top of the ramp, which a few outliers must not stretch.
 * @param {Int16Array} levels
 */
function topLevel(levels) {
  const known = levels.filter((level) => level > 0).toSorted();
  return known[Math.floor(0.98 * known.length)] ?? 1;
}

/** @param {{ ids: string[], step: number, levels: string }} map */
function start({ ids, step, levels: packed }) {
  const [levels, size] = [decode(packed), ids.length];
  const top = topLevel(levels);
  const image = new ImageData(size, size);
  image.data.fill(255);
  levels.forEach((level, index) => {
    image.data.set(level < 0 ? MARKS[level].colour : colourAt(RAMP, level / top), 4 * index);
  });
  const canvas = find("#heat-map", HTMLCanvasElement);
  canvas.width = canvas.height = size;
  canvas.style.setProperty("--side", `${Math.min(720, 36 * size)}px`);
  canvas.getContext("2d")?.putImageData(image, 0, 0);

  if (size <= MOST_NAMED)
    find("#heat-map-names", HTMLElement).append(...ids.map((id) => make("span", id)));
  showRamp("#distance-ramp", RAMP);
  find("#distance-top", HTMLElement).textContent = `${shortNumber(top * step)}+`;
  for (const { id, colour } of Object.values(MARKS)) showRamp(`#${id}`, [colour]);

  canvas.addEventListener("pointermove", (event) => {
    const shares = [event.offsetY / canvas.clientHeight, event.offsetX / canvas.clientWidth];
    const [row, column] = shares.map((share) =>
      Math.max(0, Math.min(size - 1, Math.floor(share * size))),
    );
    const level = levels[row * size + column];
    const value = level < 0 ? MARKS[level].id.replace("-", " ") : shortNumber(level * step);
    find("#heat-map-cell", HTMLOutputElement).value = `${ids[row]} ↔ ${ids[column]}: ${value}`;
  });
}

const embeddedMap = embedded("heat-map");
if (embeddedMap) start(embeddedMap);
