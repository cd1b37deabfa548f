// Turns packed surfaces, tets and forces into triangles to draw.

import { colourAt, decode } from "page/dom.js";

/** @import { Vector } from "page/dom.js" */
/** @typedef {{ positions: string, triangles: string }} Surface */
/** @typedef {{ faces: string, distortion: string, arrows: string }} Body */
/**
 * For each corner of each triangle, `corners` has a point, its normal, its paint and how grey it
 * is. The paint is a colour, or on a mapped surface the image on the target.
 * @typedef {{ style: "mapped" | "painted" | "edged" | "arrows", corners: Float32Array }} Part
 */
/** @typedef {{ positions: Vector[], triangles: Int16Array }} Mesh */

export const CORNER_VALUES = 10;
/** The integer for a coordinate of 1. */
const UNIT = 16384;
/** @type {Vector} */
const ARROW_COLOUR = [0.1, 0.33, 0.85];
const ARROW_SIDES = 7;
/** @type {Vector[]} */
export const HEAT_RAMP = [
  [252, 246, 222],
  [253, 204, 110],
  [240, 120, 50],
  [176, 22, 48],
];

/** @type {(point: Vector, direction: Vector, factor: number) => Vector} */
export const offset = ([x, y, z], [u, v, w], factor) => [
  x + factor * u,
  y + factor * v,
  z + factor * w,
];
/** @type {(a: Vector, b: Vector) => Vector} */
export const cross = ([x, y, z], [u, v, w]) => [y * w - z * v, z * u - x * w, x * v - y * u];
/** @type {(a: Vector, b: Vector) => number} */
export const squaredDistance = (a, b) =>
  (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2;
/** @type {(vector: Vector, length: number) => Vector} */
const resized = (vector, length) =>
  offset([0, 0, 0], vector, length / (Math.hypot(...vector) || 1));
/** @type {(corners: Vector[]) => Vector} */
const normalOf = ([a, b, c]) => cross(offset(b, a, -1), offset(c, a, -1));

/**
 * @template T
 * @param {T[]} items
 * @param {number} size
 */
function chunks(items, size) {
  const chunk = (/** @type {number} */ index) => items.slice(index * size, (index + 1) * size);
  return Array.from({ length: items.length / size }, (_, index) => chunk(index));
}

/**
 * @param {string} packed
 * @param {number} unit The integer for a coordinate of 1.
 * @returns {Vector[]}
 */
export function points(packed, unit = UNIT) {
  return chunks([...decode(packed)], 3).map(([x, y, z]) => [x / unit, y / unit, z / unit]);
}

/** @type {(colour: Vector) => Vector} From a colour of 0 to 255. */
export const paintOf = (colour) => offset([0, 0, 0], colour, 1 / 255);

/**
 * The paint for a share of the way up `HEAT_RAMP`.
 * @param {number} share
 */
export function heat(share) {
  return paintOf(colourAt(HEAT_RAMP, share));
}

/**
 * The lowest corner and the sides of the box around some points.
 * @param {Vector[]} cloud
 * @returns {[Vector, Vector]}
 */
export function bounds(cloud) {
  /** @type {(pick: (a: number, b: number) => number) => Vector} */
  const corner = (pick) =>
    cloud.reduce((a, b) => [pick(a[0], b[0]), pick(a[1], b[1]), pick(a[2], b[2])]);
  const low = corner(Math.min);
  return [low, offset(corner(Math.max), low, -1)];
}

/**
 * @param {"mapped" | "painted"} style
 * @param {Mesh} mesh
 * @param {Vector[]} paints
 * @param {ArrayLike<number>} grey 1 for each vertex without a counterpart, or empty.
 * @returns {Part}
 */
export function smoothSurface(style, { positions, triangles }, paints, grey = []) {
  const normals = positions.map(() => /** @type {Vector} */ ([0, 0, 0]));
  for (const triangle of chunks([...triangles], 3)) {
    const normal = normalOf(triangle.map((index) => positions[index]));
    for (const index of triangle) normals[index] = offset(normals[index], normal, 1);
  }
  const vertices = positions.map((point, index) =>
    point.concat(resized(normals[index], 1), paints[index], grey[index] ?? 0),
  );
  const corners = new Float32Array(CORNER_VALUES * triangles.length);
  triangles.forEach((vertex, corner) => corners.set(vertices[vertex], CORNER_VALUES * corner));
  return { style, corners };
}

/**
 * @param {Vector[]} triangle
 * @param {Vector} colour
 */
function flat(triangle, colour) {
  const normal = resized(normalOf(triangle), 1);
  return triangle.flatMap((point) => point.concat(normal, colour, 0));
}

/**
 * The tet mesh's boundary, and the distortion at the top of its ramp.
 * @param {Body} body
 * @returns {[Part, number]}
 */
export function tets(body) {
  const distortion = [...decode(body.distortion)].map((level) => level / 100);
  const high = distortion.toSorted((a, b) => a - b)[Math.floor(0.97 * distortion.length)] ?? 1;
  const top = [1.5, 2, 3, 5].find((round) => round >= high) ?? 10;
  const corners = chunks(points(body.faces), 3).flatMap((face, index) =>
    flat(face, heat((distortion[index] - 1) / (top - 1))),
  );
  return [{ style: "edged", corners: new Float32Array(corners) }, top];
}

/**
 * @param {Body} body
 * @returns {Part}
 */
export function arrows(body) {
  const triangles = chunks(points(body.arrows), 2).flatMap(([tail, head]) => arrow(tail, head));
  return {
    style: "arrows",
    corners: new Float32Array(triangles.flatMap((triangle) => flat(triangle, ARROW_COLOUR))),
  };
}

/**
 * A shaft and a cone, as triangles.
 * @param {Vector} tail
 * @param {Vector} head
 */
function arrow(tail, head) {
  const along = offset(head, tail, -1);
  const tip = Math.min(0.06, 0.5 * Math.hypot(...along));
  const neck = offset(head, resized(along, tip), -1);
  const isAlongX = Math.abs(along[0]) > Math.abs(along[1]);
  const across = resized(cross(along, isAlongX ? [0, 1, 0] : [1, 0, 0]), 1);
  const up = resized(cross(along, across), 1);
  /** @type {[Vector, number][]} Each ring's centre and radius. */
  const rings = [
    [tail, 0.11 * tip],
    [neck, 0.11 * tip],
    [neck, 0.36 * tip],
    [head, 0],
  ];
  /** @type {(ring: number, side: number) => Vector} */
  const at = (ring, side) => {
    const [[centre, radius], angle] = [rings[ring], (2 * Math.PI * side) / ARROW_SIDES];
    return offset(offset(centre, across, radius * Math.cos(angle)), up, radius * Math.sin(angle));
  };
  const triangles = [];
  for (let side = 0; side < ARROW_SIDES; side++) {
    for (let ring = 0; ring < rings.length - 1; ring++) {
      triangles.push([at(ring, side), at(ring, side + 1), at(ring + 1, side)]);
      triangles.push([at(ring, side + 1), at(ring + 1, side + 1), at(ring + 1, side)]);
    }
  }
  return triangles;
}
