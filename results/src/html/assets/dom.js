// What the parts of the page share: its elements, its embedded data and its colour ramps.

/** @typedef {[number, number, number]} Vector */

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
 * Shows a ramp, or one colour, in a legend.
 * @param {string} selector
 * @param {Vector[]} ramp
 */
export function showRamp(selector, ramp) {
  const stops = ramp.map((colour) => `rgb(${colour}) `).join();
  const background = ramp.length > 1 ? `linear-gradient(to right, ${stops})` : stops;
  find(selector, HTMLElement).style.background = background;
}
