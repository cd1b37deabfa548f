// The atlas's scores as a scatter plot.

import { embedded, find, make, shortNumber } from "page/dom.js";

/** @typedef {{ id: string, label: string | null, size: number, scores: number[], outlier: boolean }} Specimen */
/** @typedef {{ name: string, values: number[], isScore: boolean }} Axis */

/** Okabe and Ito's colours. Further labels take them again, with another mark. */
const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#1f2328"];
const UNLABELLED = "#9aa3ad";
const MARKS = [
  "M-5 0a5 5 0 0 0 10 0a5 5 0 0 0-10 0",
  "M-4.5-4.5h9v9h-9z",
  "M0-6l6 10h-12z",
  "M0-6l6 6-6 6-6-6z",
  "M0 6l6-10h-12z",
];
const [LEFT, RIGHT, TOP, BOTTOM] = [64, 588, 10, 456];

/** @type {{ specimens: Specimen[], shares: number[] }} */
const { specimens, shares } = embedded("scores");
const plot = find("#scatter", SVGSVGElement);
const menus = ["#across", "#upward"].map((id) => find(id, HTMLSelectElement));
const labels = [...new Set(specimens.flatMap(({ label }) => label ?? []))].toSorted();
/** @type {Axis[]} */
const axes = [
  ...shares.map((share, index) => ({
    name: `PC${index + 1} (${(100 * share).toFixed(1)}%)`,
    values: specimens.map(({ scores }) => scores[index]),
    isScore: true,
  })),
  { name: "size", values: specimens.map(({ size }) => size), isScore: false },
];

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {...(string | Node)} content
 */
function shape(tag, attributes, ...content) {
  const element = document.createElementNS(plot.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, `${value}`);
  element.append(...content);
  return element;
}

/** @param {string | null} label */
function markOf(label) {
  if (label === null) return { d: MARKS[0], fill: labels.length > 0 ? UNLABELLED : COLOURS[0] };
  const index = labels.indexOf(label);
  const round = Math.floor(index / COLOURS.length);
  return { d: MARKS[round % MARKS.length], fill: COLOURS[index % COLOURS.length] };
}

/**
 * The middle of an axis's values, and how much of them a pixel must stand for.
 * @param {Axis} axis
 * @param {number} pixels
 */
function spanOf({ values }, pixels) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const range = Math.max(high - low, 1e-6 * Math.abs(high)) || 1;
  return { middle: (low + high) / 2, perPixel: (1.12 * range) / pixels };
}

/**
 * Round values within a range.
 * @param {number} middle
 * @param {number} range
 */
function ticks(middle, range) {
  const decade = 10 ** Math.floor(Math.log10(range / 7));
  const step = decade * ([1, 2, 5].find((factor) => factor * decade >= range / 7) ?? 10);
  const first = Math.ceil((middle - range / 2) / step);
  const length = Math.floor((middle + range / 2) / step) - first + 1;
  return Array.from({ length }, (_, index) => Number(((first + index) * step).toPrecision(9)));
}

function draw() {
  const [across, upward] = menus.map((menu) => axes[menu.selectedIndex]);
  const [width, height] = [RIGHT - LEFT, BOTTOM - TOP];
  const [x, y] = [spanOf(across, width), spanOf(upward, height)];
  // Scores share one scale, so that distances in the plot are those between shapes.
  if (across.isScore && upward.isScore) x.perPixel = y.perPixel = Math.max(x.perPixel, y.perPixel);
  const [centreX, centreY] = [LEFT + width / 2, TOP + height / 2];
  const toX = (/** @type {number} */ value) => centreX + (value - x.middle) / x.perPixel;
  const toY = (/** @type {number} */ value) => centreY - (value - y.middle) / y.perPixel;

  const frame = [
    ...ticks(x.middle, x.perPixel * width).flatMap((tick) => [
      shape("path", { class: tick ? "rule" : "zero", d: `M${toX(tick)} ${TOP}V${BOTTOM}` }),
      shape("text", { x: toX(tick), y: BOTTOM + 16 }, `${tick}`),
    ]),
    ...ticks(y.middle, y.perPixel * height).flatMap((tick) => [
      shape("path", { class: tick ? "rule" : "zero", d: `M${LEFT} ${toY(tick)}H${RIGHT}` }),
      shape("text", { class: "left", x: LEFT - 6, y: toY(tick) + 4 }, `${tick}`),
    ]),
    shape("text", { x: centreX, y: BOTTOM + 38 }, across.name),
    shape("text", { transform: `translate(12 ${centreY}) rotate(-90)` }, upward.name),
  ];
  const marks = specimens.flatMap(({ id, label, outlier }, index) => {
    const values = [across.values[index], upward.values[index]];
    const place = { transform: `translate(${toX(values[0])} ${toY(values[1])})` };
    const name = label === null ? id : `${id} (${label})`;
    const mark = shape(
      "path",
      { class: "mark", ...markOf(label), ...place },
      shape("title", {}, name),
    );
    mark.addEventListener("pointerenter", () => {
      find("#reading", HTMLOutputElement).value = `${name}: ${values.map(shortNumber).join(", ")}`;
    });
    return outlier ? [mark, shape("text", { class: "outlier", y: -9, ...place }, id)] : [mark];
  });
  plot.replaceChildren(...frame, ...marks);
}

menus.forEach((menu, index) => {
  menu.append(...axes.map(({ name }) => make("option", name)));
  menu.selectedIndex = index;
  menu.addEventListener("input", draw);
});
find("#classes", HTMLElement).append(
  ...labels.map((label) =>
    make("span", shape("svg", { viewBox: "-7 -7 14 14" }, shape("path", markOf(label))), label),
  ),
);
draw();
