// Where a shape's points appear in a panel, and which of them is seen at a place.

/** @import { Vector } from "page/dom.js" */
/** @import { Mesh } from "page/geometry.js" */
/**
 * `centre` is in the middle of the panel, and at a zoom of 1 the panel is two units wide.
 * @typedef {{ turn: DOMMatrix, centre: Vector, zoom: number }} View
 */
/**
 * `x` and `y` are shares of the panel's sides, from its top left. `z` grows towards the eye.
 * @typedef {{ x: number, y: number, z: number }} Place
 */

/** A surface that is less than this in front of a point does not hide it. The shape's radius is 1. */
const SKIN = 0.03;

export class Projection {
  #mesh;
  #view;
  #aspect;
  /** @type {Place[] | undefined} Of the vertices, once they are needed. */
  #places;

  /**
   * @param {Mesh} mesh
   * @param {View} view
   * @param {number} aspect The panel's width over its height.
   */
  constructor(mesh, view, aspect) {
    this.#mesh = mesh;
    this.#view = { ...view, turn: view.turn.toFloat32Array() };
    this.#aspect = aspect;
  }

  /**
   * @param {Vector} point
   * @returns {Place}
   */
  placeOf(point) {
    const { turn, centre, zoom } = this.#view;
    const [x, y, z] = [point[0] - centre[0], point[1] - centre[1], point[2] - centre[2]];
    const along = (/** @type {number} */ axis) =>
      turn[axis] * x + turn[4 + axis] * y + turn[8 + axis] * z;
    return {
      x: (1 + zoom * along(0)) / 2,
      y: (1 - zoom * this.#aspect * along(1)) / 2,
      z: along(2),
    };
  }

  /** @param {Place} place */
  hides(place) {
    return (this.hit(place)?.z ?? -Infinity) > place.z + SKIN;
  }

  /**
   * The foremost triangle at a place: its depth there, and its nearest corner.
   * @param {{ x: number, y: number }} place
   * @returns {{ z: number, vertex: number } | null}
   */
  hit({ x, y }) {
    const { positions, triangles } = this.#mesh;
    const places = (this.#places ??= positions.map((point) => this.placeOf(point)));
    /** @type {(a: Place, b: Place) => number} Twice the area that an edge spans with the place. */
    const span = (a, b) => (a.x - x) * (b.y - y) - (a.y - y) * (b.x - x);
    let foremost = null;
    for (let first = 0; first < triangles.length; first += 3) {
      const a = places[triangles[first]];
      const b = places[triangles[first + 1]];
      const c = places[triangles[first + 2]];
      const [u, v, w] = [span(b, c), span(c, a), span(a, b)];
      const sum = u + v + w;
      if (sum === 0 || u * sum < 0 || v * sum < 0 || w * sum < 0) continue;
      const z = (u * a.z + v * b.z + w * c.z) / sum;
      if (foremost && foremost.z >= z) continue;
      const weights = [u, v, w].map(Math.abs);
      foremost = { z, vertex: triangles[first + weights.indexOf(Math.max(...weights))] };
    }
    return foremost;
  }
}
