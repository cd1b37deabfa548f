// A pair's scene, unpacked, and what each panel shows of it in each colouring.

import { decode, shortNumber } from "page/dom.js";
import {
  arrows,
  HEAT_RAMP,
  heat,
  paintOf,
  points,
  smoothSurface,
  squaredDistance,
  tets,
} from "page/geometry.js";

/** @import { Legend, Vector } from "page/dom.js" */
/** @import { Body, Mesh, Part, Surface } from "page/geometry.js" */
/** @import { Content } from "page/panel.js" */
/** @typedef {Surface & { numbers: number[], unmatched: string }} PackedShape */
/** @typedef {{ points: string, top: number, levels: string }} Samples */
/**
 * As `scene.rs` describes it.
 * @typedef {object} PackedMap
 * @property {string} images
 * @property {number[]} numbers
 * @property {string | null} deformed
 * @property {{ top: number, size: number, levels: string } | null} gaps
 * @property {Samples | null} forces
 * @property {Samples | null} errors
 * @property {Body | null} body
 */
/** @typedef {{ source: PackedShape, target: PackedShape, map: PackedMap | null }} PackedScene */
/** @typedef {Mesh & { numbers: number[], unmatched: Int16Array }} Shape */
/** @typedef {"map" | "forces" | "overlap" | "gap" | "error"} Colouring */
/** @typedef {{ part: (mesh: Mesh) => Part, legend: Legend }} Coat */

/** The level at the top of a ramp. */
const TOP_LEVEL = 32767;
/** @type {Record<"plain" | "unmatched" | "shared" | "lacking", Vector>} */
const COLOURS = {
  plain: [196, 208, 226],
  unmatched: [168, 168, 168],
  shared: [110, 170, 225],
  lacking: [235, 110, 30],
};

/**
 * @param {PackedShape} packed
 * @returns {Shape}
 */
function unpack({ positions, triangles, numbers, unmatched }) {
  return {
    positions: points(positions),
    triangles: decode(triangles),
    numbers,
    unmatched: decode(unmatched),
  };
}

/**
 * At each place, a mean of the samples that the nearest ones dominate, as a share of the top.
 * @param {Samples} samples
 * @param {Vector[]} places
 */
function interpolate(samples, places) {
  const [sites, levels] = [points(samples.points), decode(samples.levels)];
  return places.map((place) => {
    let [sum, weights] = [0, 0];
    for (let site = 0; site < sites.length; site++) {
      const nearness = 1 / (squaredDistance(place, sites[site]) + 1e-6);
      const weight = nearness * nearness * nearness;
      sum += weight * levels[site];
      weights += weight;
    }
    return sum / weights / TOP_LEVEL;
  });
}

/** @type {(shape: Shape) => Legend} */
const greyLegend = ({ unmatched }) =>
  unmatched.includes(1) ? [[COLOURS.unmatched], "no counterpart"] : [];

/** @type {(shape: Shape) => Coat} */
const plain = ({ positions }) => ({
  part: (mesh) =>
    smoothSurface("painted", mesh, Array(positions.length).fill(paintOf(COLOURS.plain))),
  legend: [],
});

/** @type {(shape: Shape, images: Vector[]) => Coat} */
const byImage = (shape, images) => ({
  part: (mesh) => smoothSurface("mapped", mesh, images, shape.unmatched),
  legend: greyLegend(shape),
});

/** @type {(shape: Shape) => Coat} */
const byOverlap = ({ unmatched }) => ({
  part: (mesh) =>
    smoothSurface(
      "painted",
      mesh,
      [...unmatched].map((lacks) => paintOf(lacks ? COLOURS.lacking : COLOURS.shared)),
    ),
  legend: [[COLOURS.shared], "shared", [COLOURS.lacking], "no counterpart"],
});

/** @type {(shape: Shape, shares: number[], name: string, top: string) => Coat} */
const byValue = (shape, shares, name, top) => ({
  part: (mesh) => smoothSurface("painted", mesh, shares.map(heat), shape.unmatched),
  legend: [`${name}: 0`, HEAT_RAMP, top, ...greyLegend(shape)],
});

/** @type {(caption: string, mesh: Mesh, coat: Coat) => Content} */
const content = (caption, mesh, { part, legend }) => {
  const parts = mesh.positions.length > 0 ? [part(mesh)] : [];
  return { caption, mesh, parts, legend };
};

export class Scene {
  /** @param {PackedScene} packed */
  constructor({ source, target, map }) {
    this.source = unpack(source);
    this.target = unpack(target);
    this.map = map;
    /** Of each source vertex; none without a map. */
    this.images = map ? points(map.images) : [];
    this.deformed = map?.deformed ? points(map.deformed) : [];
  }

  /** @returns {Record<Colouring, boolean>} Which the scene has the data for. */
  get colourings() {
    const { map, source, target } = this;
    return {
      map: true,
      forces: Boolean(map?.forces),
      overlap: source.unmatched.length > 0 && target.unmatched.length > 0,
      gap: Boolean(map?.gaps),
      error: Boolean(map?.errors),
    };
  }

  /**
   * @param {Colouring} colouring
   * @returns {Record<"source" | "target" | "deformed" | "body", Content>}
   */
  contents(colouring) {
    const [ofSource, ofTarget] = this.#coats(colouring);
    /** @type {Content} */
    const body = { caption: "Tets and forces", parts: [], legend: [] };
    if (this.map?.body) {
      const [boundary, top] = tets(this.map.body);
      body.parts = [boundary, arrows(this.map.body)];
      body.legend = ["distortion: 1", HEAT_RAMP, `${top}+`];
    }
    const moved = { positions: this.deformed, triangles: this.source.triangles };
    return {
      source: content(
        this.map ? "Source, turned like the target" : "Source",
        this.source,
        ofSource,
      ),
      target: content("Target", this.target, ofTarget),
      deformed: content("Deformed source", moved, ofSource),
      body,
    };
  }

  /**
   * For the source and the target.
   * @param {Colouring} colouring
   * @returns {[Coat, Coat]}
   */
  #coats(colouring) {
    const { source, target, map } = this;
    if (!map) return [plain(source), plain(target)];
    if (colouring === "overlap") return [byOverlap(source), byOverlap(target)];
    if (colouring === "gap" && map.gaps) {
      const { top, size, levels } = map.gaps;
      const text = `${shortNumber(top)}+ in the target's unit, or ${shortNumber(top / size)} × √area`;
      const shares = [...decode(levels)].map((level) => level / TOP_LEVEL);
      return [byValue(source, shares, "gap", text), plain(target)];
    }
    if (colouring === "forces" && map.forces) {
      const shares = interpolate(map.forces, source.positions);
      return [
        byValue(source, shares, "force", `${shortNumber(map.forces.top)} a node`),
        plain(target),
      ];
    }
    if (colouring === "error" && map.errors) {
      const shares = interpolate(map.errors, source.positions);
      return [
        byValue(source, shares, "geodesic error", `${map.errors.top}+ % of √area`),
        plain(target),
      ];
    }
    return [byImage(source, this.images), byImage(target, target.positions)];
  }

  /**
   * The source vertex whose image is nearest to a vertex of the target, and how near that is.
   * @param {number} vertex
   */
  preimage(vertex) {
    const point = this.target.positions[vertex];
    let nearest = { vertex: -1, distance: Infinity };
    this.images.forEach((image, index) => {
      const distance = Math.sqrt(squaredDistance(image, point));
      if (distance < nearest.distance && !this.source.unmatched[index])
        nearest = { vertex: index, distance };
    });
    return nearest;
  }
}
