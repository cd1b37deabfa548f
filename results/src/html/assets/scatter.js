// The atlas's scores as a scatter plot.

import {
  ARROWS,
  embedded,
  FIGURE_STYLE,
  find,
  followWidth,
  make,
  shape,
  shortNumber,
} from "page/dom.js";
import { saveSvg } from "page/figure.js";

/** @typedef {{ id: string, label: string | null, size: number, scores: number[], outlier: boolean, template: boolean }} Specimen */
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
const ring = (/** @type {number} */ r) =>
  `M${-r} 0a${r} ${r} 0 0 0 ${2 * r} 0a${r} ${r} 0 0 0 ${-2 * r} 0`;
const TEMPLATE = { d: ring(8), fill: "none", stroke: "#1f2328", "stroke-width": 1.6 };
const OUTLIER = { d: ring(8), fill: "none", stroke: "#9a5b00", "stroke-dasharray": "3 2" };
const SHOWN = { d: "M-7 0H7M0-7V7", fill: "none", stroke: "#c4262e", "stroke-width": 2 };
const [LEFT, TOP] = [60, 10];
const LEGEND_LINE = 20;
/** About a letter's width, in pixels. */
const LETTER = 7;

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
 * @param {number} most
 */
function ticks(middle, range, most) {
  const decade = 10 ** Math.floor(Math.log10(range / most));
  const step = decade * ([1, 2, 5].find((factor) => factor * decade >= range / most) ?? 10);
  const first = Math.ceil((middle - range / 2) / step);
  const length = Math.floor((middle + range / 2) / step) - first + 1;
  return Array.from({ length }, (_, index) => Number(((first + index) * step).toPrecision(9)));
}

/** What each kind of mark means. */
function legendEntries() {
  /** @type {{ text: string, mark: Record<string, string | number> }[]} */
  const entries = labels.map((label) => ({ text: label, mark: markOf(label) }));
  if (specimens.some(({ label }) => label === null))
    entries.push({ text: labels.length > 0 ? "no label" : "specimen", mark: markOf(null) });
  if (specimens.some(({ template }) => template))
    entries.push({ text: "template", mark: TEMPLATE });
  if (specimens.some(({ outlier }) => outlier)) entries.push({ text: "outlier", mark: OUTLIER });
  return [...entries, { text: "shape in 3D", mark: SHOWN }];
}

/**
 * @param {number} top
 * @param {number} width
 */
function legend(top, width) {
  let [x, y] = [12, top];
  const entries = legendEntries().map(({ text, mark }) => {
    const room = 30 + LETTER * text.length;
    if (x > 12 && x + room > width) [x, y] = [12, y + LEGEND_LINE];
    const transform = `translate(${x} ${y})`;
    x += room;
    return shape("g", { transform }, shape("path", mark), shape("text", { x: 13, y: 4 }, text));
  });
  return { element: shape("g", { id: "classes" }, ...entries), bottom: y + LEGEND_LINE / 2 };
}

/** The scores of the shape that the 3D view shows: 0, but along one component. */
let shown = { component: 0, score: 0 };
/** @type {number | null} The specimen that is being read. */
let current = null;
/** @type {(values: number[]) => string} The transform that leads to a point of the plot. */
let placeOf = () => "";
const shownMark = shape("path", { id: "shown", ...SHOWN, "pointer-events": "none" });
const cursor = shape("path", { class: "cursor", d: ring(6.5), fill: "none" });
const chosenAxes = () => menus.map((menu) => axes[menu.selectedIndex]);

/** @type {(tick: number) => string} The colour of its line. */
const rule = (tick) => (tick ? "#e6e9ed" : "#b9c0c8");

function draw() {
  const [across, upward] = chosenAxes();
  const whole = Math.max(plot.clientWidth, 240);
  const [width, height] = [whole - 12 - LEFT, Math.max(Math.round(0.72 * whole), 260)];
  const [right, bottom] = [LEFT + width, TOP + height];
  const [x, y] = [spanOf(across, width), spanOf(upward, height)];
  // Scores share one scale, so that distances in the plot are those between shapes.
  if (across.isScore && upward.isScore) x.perPixel = y.perPixel = Math.max(x.perPixel, y.perPixel);
  const [centreX, centreY] = [LEFT + width / 2, TOP + height / 2];
  const toX = (/** @type {number} */ value) => centreX + (value - x.middle) / x.perPixel;
  const toY = (/** @type {number} */ value) => centreY - (value - y.middle) / y.perPixel;
  // The slider may lead beyond all specimens. Its mark then stays on the edge.
  placeOf = ([u, v]) =>
    `translate(${Math.min(Math.max(toX(u), LEFT), right)} ${Math.min(Math.max(toY(v), TOP), bottom)})`;

  const frame = [
    ...ticks(x.middle, x.perPixel * width, Math.min(7, width / 55)).flatMap((tick) => [
      shape("path", { stroke: rule(tick), d: `M${toX(tick)} ${TOP}V${bottom}` }),
      shape("text", { x: toX(tick), y: bottom + 16 }, `${tick}`),
    ]),
    ...ticks(y.middle, y.perPixel * height, 7).flatMap((tick) => [
      shape("path", { stroke: rule(tick), d: `M${LEFT} ${toY(tick)}H${right}` }),
      shape("text", { "text-anchor": "end", x: LEFT - 6, y: toY(tick) + 4 }, `${tick}`),
    ]),
    shape("text", { x: centreX, y: bottom + 36 }, across.name),
    shape("text", { transform: `translate(12 ${centreY}) rotate(-90)` }, upward.name),
  ];
  const marks = specimens.flatMap(({ id, label, outlier, template }, index) => {
    const transform = placeOf([across.values[index], upward.values[index]]);
    const mark = shape("path", { class: "mark", ...markOf(label), stroke: "#fff", transform });
    mark.addEventListener("pointerenter", () => read(index));
    if (!outlier && !template) return [mark];
    const [kind, style] = template ? ["template", TEMPLATE] : ["outlier", OUTLIER];
    const isAtRight = toX(across.values[index]) > right - (LETTER * id.length) / 2;
    const text = { y: -12, fill: style.stroke, "text-anchor": isAtRight ? "end" : "middle" };
    const name = shape("text", text, id);
    const remark = { class: kind, transform, "pointer-events": "none" };
    return [mark, shape("g", remark, shape("path", style), name)];
  });
  const key = legend(bottom + 60, whole);
  plot.setAttribute("viewBox", `0 0 ${whole} ${key.bottom}`);
  const centred = shape("g", { "text-anchor": "middle" }, ...frame, ...marks, shownMark, cursor);
  plot.replaceChildren(shape("g", FIGURE_STYLE, centred, key.element));
  placeShown();
  read(current);
}

function placeShown() {
  const values = menus.map((menu) => (menu.selectedIndex === shown.component ? shown.score : 0));
  shownMark.setAttribute("transform", placeOf(values));
  shownMark.setAttribute("display", chosenAxes().every((axis) => axis.isScore) ? "inline" : "none");
}

/**
 * Marks where the shape of the 3D view lies.
 * @param {number} component From 0.
 * @param {number} score
 */
export function markShown(component, score) {
  shown = { component, score };
  placeShown();
}

/** @param {number | null} index */
function read(index) {
  current = index;
  cursor.setAttribute("display", index === null ? "none" : "inline");
  if (index === null) return;
  const { id, label, template } = specimens[index];
  const values = chosenAxes().map((axis) => axis.values[index]);
  const remarks = [label, template && "the template"].filter(Boolean).join(", ");
  const name = remarks ? `${id} (${remarks})` : id;
  find("#reading", HTMLOutputElement).value = `${name}: ${values.map(shortNumber).join(", ")}`;
  cursor.setAttribute("transform", placeOf(values));
}

/** @param {KeyboardEvent} event An arrow leads to the next specimen along its axis. */
function press(event) {
  const arrow = ARROWS[event.key];
  if (!arrow || event.altKey) return;
  event.preventDefault();
  const { values } = chosenAxes()[arrow[0] ? 0 : 1];
  const sign = arrow[0] - arrow[1];
  const order = [...values.keys()].toSorted((a, b) => sign * (values[a] - values[b] || a - b));
  read(order[order.indexOf(current ?? -1) + 1] ?? current);
}

menus.forEach((menu, index) => {
  menu.append(...axes.map(({ name }) => make("option", name)));
  menu.selectedIndex = index;
  menu.addEventListener("input", draw);
});
plot.addEventListener("keydown", press);
find("#save-scatter", HTMLButtonElement).addEventListener("click", () => saveSvg(plot, "scores"));
followWidth(plot, draw);
