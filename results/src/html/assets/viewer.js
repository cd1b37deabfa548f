// A pair in 3D: four panels under one camera. Pointing at a shape marks the match on the others.

import { Camera } from "page/camera.js";
import { find } from "page/dom.js";
import { savePictures } from "page/figure.js";
import { bounds, points } from "page/geometry.js";
import { Panel } from "page/panel.js";
import { Scene } from "page/scene.js";

/** @import { Vector } from "page/dom.js" */
/** @import { Mark } from "page/panel.js" */
/** @import { Colouring, PackedScene } from "page/scene.js" */
/** @typedef {"source" | "target"} Side */
/** @typedef {Side | "deformed" | "body"} PanelName */
/**
 * A mark on a vertex, which has the number that the mesh's file gives it.
 * @typedef {{ side: Side, number: number, text: string, kind: Mark["kind"] }} Pin
 */

/** An image that is further from a point, in the shapes' radius, does not land on it. */
const LANDS_WITHIN = 0.1;
const HINT = "Point at a shape to see the matching point.";

export class Viewer {
  /** @type {(side: Side, number: number) => void} Hears of a click, by the vertex's number in its file. */
  onPick = () => {};
  #panels;
  #camera;
  #colouring = find("#colouring", HTMLSelectElement);
  #reading = find("#pointed", HTMLOutputElement);
  /** @type {Scene | undefined} */
  #scene;
  #box = bounds([[0, 0, 0]]);
  #subject = "";
  /** @type {Partial<Record<PanelName, Vector>>} */
  #pointed = {};
  /** @type {Pin[]} */
  #pins = [];

  /** @param {PanelName[]} order */
  constructor(order) {
    const parent = find("#viewer .panels", HTMLElement);
    this.#panels = new Map(order.map((name) => [name, new Panel(parent, name)]));
    const panels = [...this.#panels.values()];
    const [forces, lines] = ["#forces", "#lines"].map((id) => find(id, HTMLInputElement));
    this.#camera = new Camera(
      panels.map((panel) => panel.canvas),
      (view) => {
        const look = { ...view, box: this.#box, forces: forces.checked, lines: lines.checked };
        for (const panel of panels) panel.draw(look);
      },
    );
    for (const [name, panel] of this.#panels) {
      if (name === "body") continue;
      const side = name === "target" ? name : "source";
      panel.listen({
        point: (vertex) => this.#point(side, vertex),
        pick: (vertex) => this.#scene && this.onPick(side, this.#scene[side].numbers[vertex]),
      });
    }
    this.#colouring.addEventListener("input", () => this.#load());
    for (const control of [forces, lines, this.#colouring])
      control.addEventListener("input", () => this.#camera.draw());
    find("#save-panels", HTMLButtonElement).addEventListener("click", () =>
      savePictures(
        panels.flatMap((panel) => panel.pictures()),
        this.#subject,
      ),
    );
    find("#no-webgl", HTMLElement).hidden = panels.every((panel) => panel.canDraw);
  }

  /**
   * The camera stays while the subject does.
   * @param {PackedScene} packed
   * @param {string} subject The pair's name.
   */
  show(packed, subject) {
    const scene = new Scene(packed);
    const isNew = subject !== this.#subject;
    [this.#scene, this.#subject] = [scene, subject];
    for (const panel of this.#panels.values()) panel.subject = subject;
    for (const option of this.#colouring.options)
      option.disabled = !scene.colourings[/** @type {Colouring} */ (option.value)];
    if (this.#colouring.selectedOptions[0].disabled) this.#colouring.value = "map";
    this.#box = bounds(scene.target.positions);
    this.#load();
    const arrows = points(packed.map?.body?.arrows ?? "");
    if (isNew)
      this.#camera.frame(this.#box[1], [
        ...scene.source.positions,
        ...scene.target.positions,
        ...arrows,
      ]);
    else this.#camera.draw();
  }

  /** @param {Pin[]} pins */
  pin(pins) {
    this.#pins = pins;
    this.#mark();
  }

  #load() {
    const contents = this.#scene?.contents(/** @type {Colouring} */ (this.#colouring.value));
    if (contents) for (const [name, panel] of this.#panels) panel.load(contents[name]);
    this.#point("source", null);
  }

  /**
   * @param {Side} side
   * @param {number | null} vertex
   */
  #point(side, vertex) {
    const scene = this.#scene;
    if (!scene) return;
    const { source, target, map } = scene;
    let reading =
      this.#colouring.value === "map" ? `Matched points share their colour. ${HINT}` : HINT;
    if (!map) reading = "There is no map to show.";
    this.#pointed = {};
    if (vertex !== null) {
      reading = `${side === "source" ? "Source" : "Target"} vertex ${scene[side].numbers[vertex]}`;
      this.#pointed[side] = scene[side].positions[vertex];
      if (side === "source") this.#pointed.deformed = scene.deformed[vertex];
    }
    if (vertex !== null && map) {
      const from = side === "source" ? { vertex, distance: 0 } : scene.preimage(vertex);
      if (scene[side].unmatched[vertex]) {
        reading += " has no counterpart";
      } else if (side === "source") {
        reading += ` → target vertex ${map.numbers[vertex]}`;
        this.#pointed.target = scene.images[vertex];
      } else if (from.distance > LANDS_WITHIN) {
        reading += ": no source vertex lands near it";
      } else {
        reading += ` ← source vertex ${source.numbers[from.vertex]}`;
        const [rest, deformed] = [source.positions[from.vertex], scene.deformed[from.vertex]];
        this.#pointed = { source: rest, deformed, target: target.positions[vertex] };
      }
    }
    this.#reading.value = reading;
    this.#mark();
  }

  #mark() {
    const scene = this.#scene;
    if (!scene) return;
    for (const [name, panel] of this.#panels) {
      /** @type {Mark[]} */
      const marks = this.#pins.flatMap(({ side, number, text, kind }) => {
        const point = side === name && scene[side].positions[scene[side].numbers.indexOf(number)];
        return point ? [{ point, text, kind }] : [];
      });
      const point = this.#pointed[name];
      if (point) marks.push({ point, text: "", kind: "pointed" });
      panel.mark(marks);
    }
  }
}
