// What the parts of the page share: its elements, its embedded data and its colour ramps.

/** @typedef {[number, number, number]} Vector */
/** @typedef {(string | Vector[])[]} Legend Words and colour ramps. A ramp of one is a swatch. */

/** @type {Record<string, [number, number] | undefined>} To the right, and down. */
export const ARROWS = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowUp: [0, -1],
  ArrowDown: [0, 1],
};
/** What an SVG figure needs to look the same in a file of its own. */
export const FIGURE_STYLE = {
  "font-family": "system-ui, sans-serif",
  "font-size": 12,
  fill: "#57606a",
};

/**
 * @template {Element} T
 * @param {string} selector
 * @param {new () => T} type
 * @returns {T}
 */
export function find(selector, type) {
  const element = document.querySelector(selector);
  if (!(element instanceof type)) throw new Error(`the page has no ${selector}`);
  return element;
}

/**
 * An element whose text is never taken for markup.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {...(string | Node)} content
 */
export function make(tag, ...content) {
  const element = document.createElement(tag);
  element.append(...content);
  return element;
}

/**
 * The same for SVG.
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {...(string | Node)} content
 */
export function shape(tag, attributes, ...content) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, `${value}`);
  element.append(...content);
  return element;
}

/**
 * @param {string} text
 * @param {() => void} act
 */
export function button(text, act) {
  const element = make("button", text);
  element.type = "button";
  element.addEventListener("click", act);
  return element;
}

/** @param {string} name */
export function embedded(name) {
  return JSON.parse(find(`#${name}-data`, HTMLScriptElement).text);
}

/** @param {string} packed Little-endian 16-bit integers in base 64. */
export function decode(packed) {
  const text = atob(packed);
  const values = new Int16Array(text.length / 2);
  for (let index = 0; index < values.length; index++) {
    values[index] = text.charCodeAt(2 * index) | (text.charCodeAt(2 * index + 1) << 8);
  }
  return values;
}

/** @param {number} value */
export function shortNumber(value) {
  if (Number.isInteger(value)) return String(value);
  return Math.abs(value) < 1e-4 ? value.toExponential(2) : value.toPrecision(3);
}

/**
 * @param {Vector[]} ramp Evenly spaced colours, from 0 to 255.
 * @param {number} share Clamped to the range from 0 to 1.
 * @returns {Vector}
 */
export function colourAt(ramp, share) {
  const place = Math.min(Math.max(share, 0), 1) * (ramp.length - 1);
  const index = Math.min(Math.floor(place), ramp.length - 2);
  const [from, to] = [ramp[index], ramp[index + 1]];
  const mix = (/** @type {number} */ part) =>
    from[part] + (place - index) * (to[part] - from[part]);
  return [mix(0), mix(1), mix(2)];
}

/**
 * Calls `draw` now, and whenever the element's width changes.
 * @param {Element} element
 * @param {(width: number) => void} draw
 */
export function followWidth(element, draw) {
  let width = element.clientWidth;
  draw(width);
  addEventListener("resize", () => {
    if (element.clientWidth !== width) draw((width = element.clientWidth));
  });
}
