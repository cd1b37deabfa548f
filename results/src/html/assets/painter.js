// Draws triangles on one canvas, with WebGL 2.

import { CORNER_VALUES } from "page/geometry.js";

/** @import { Vector } from "page/dom.js" */
/** @import { Part } from "page/geometry.js" */
/** @import { View } from "page/projection.js" */
/**
 * `box` is the target's lowest corner and its sides.
 * @typedef {View & { box: [Vector, Vector], forces?: boolean, lines?: boolean }} Look
 */

const VERTEX_SHADER = `#version 300 es
layout(location = 0) in vec3 position;
layout(location = 1) in vec3 normal;
layout(location = 2) in vec3 paint;
layout(location = 3) in float unmatched;
uniform mat4 turn;
uniform vec3 centre;
uniform vec2 scale;
out vec3 facing, painted, weights;
out float grey;
void main() {
  vec3 seen = mat3(turn) * (position - centre);
  gl_Position = vec4(scale * seen.xy, -0.125 * seen.z, 1.0);
  facing = mat3(turn) * normal;
  painted = paint;
  grey = unmatched;
  weights = vec3(equal(ivec3(gl_VertexID % 3), ivec3(0, 1, 2)));
}`;

const FRAGMENT_SHADER = `#version 300 es
precision highp float;
uniform bool mapped, edged, lines;
uniform vec3 low, sides;
in vec3 facing, painted, weights;
in float grey;
out vec4 pixel;
// 1 within a pixel of where a coordinate is a whole number.
float onLine(vec3 coordinates) {
  vec3 pixels = abs(coordinates - round(coordinates)) / max(fwidth(coordinates), 1e-6);
  return 1.0 - smoothstep(0.2, 1.1, min(pixels.x, min(pixels.y, pixels.z)));
}
void main() {
  vec3 colour = painted;
  if (mapped) {
    vec3 place = clamp((painted - low) / max(sides, 1e-3), 0.0, 1.0);
    colour = 0.3 + 0.7 * smoothstep(0.0, 1.0, place);
    if (lines) colour *= 1.0 - 0.28 * onLine(9.0 * painted + 0.37);
  }
  if (grey > 0.5) colour = vec3(0.66);
  if (edged) colour *= 1.0 - 0.45 * onLine(0.5 * weights);
  vec3 normal = normalize(facing.z < 0.0 ? -facing : facing);
  float diffuse = max(dot(normal, normalize(vec3(-0.35, 0.55, 0.75))), 0.0);
  float gloss = pow(max(dot(normal, normalize(vec3(-0.2, 0.3, 0.93))), 0.0), 30.0);
  pixel = vec4(colour * (0.5 + 0.38 * diffuse + 0.2 * normal.z) + 0.1 * gloss, 1.0);
}`;

const CORNER_BYTES = 4 * CORNER_VALUES;

export class Painter {
  /** @type {{ style: Part["style"], buffer: WebGLBuffer, count: number }[]} */
  #parts = [];

  /**
   * @param {HTMLCanvasElement} canvas
   * @returns {Painter | null} Null without WebGL 2.
   */
  static on(canvas) {
    // The kept buffer lets the picture be printed and saved.
    const gl = canvas.getContext("webgl2", { preserveDrawingBuffer: true });
    return gl && new Painter(canvas, gl);
  }

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {WebGL2RenderingContext} gl
   */
  constructor(canvas, gl) {
    this.canvas = canvas;
    this.gl = gl;
    this.program = gl.createProgram();
    this.#compile(gl.VERTEX_SHADER, VERTEX_SHADER);
    this.#compile(gl.FRAGMENT_SHADER, FRAGMENT_SHADER);
    gl.linkProgram(this.program);
    gl.useProgram(this.program);
    gl.enable(gl.DEPTH_TEST);
  }

  /**
   * @param {number} kind
   * @param {string} code
   */
  #compile(kind, code) {
    const shader = this.gl.createShader(kind);
    if (!shader) throw new Error("the browser took the 3D view's context away");
    this.gl.shaderSource(shader, code);
    this.gl.compileShader(shader);
    this.gl.attachShader(this.program, shader);
  }

  /** @param {Part[]} parts */
  load(parts) {
    const gl = this.gl;
    for (const part of this.#parts) gl.deleteBuffer(part.buffer);
    this.#parts = parts.map(({ style, corners }) => {
      const buffer = gl.createBuffer();
      gl.bindBuffer(gl.ARRAY_BUFFER, buffer);
      gl.bufferData(gl.ARRAY_BUFFER, corners, gl.STATIC_DRAW);
      return { style, buffer, count: corners.length / CORNER_VALUES };
    });
  }

  /**
   * @param {Look} look
   * @param {number} width In the canvas's own pixels.
   */
  draw({ turn, centre, zoom, box, forces, lines }, width) {
    const { gl, canvas } = this;
    if (canvas.clientWidth === 0) return;
    const height = Math.round((width * canvas.clientHeight) / canvas.clientWidth);
    if (canvas.width !== width || canvas.height !== height)
      Object.assign(canvas, { width, height });
    gl.viewport(0, 0, width, height);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    const uniform = (/** @type {string} */ name) => gl.getUniformLocation(this.program, name);
    gl.uniformMatrix4fv(uniform("turn"), false, turn.toFloat32Array());
    gl.uniform3fv(uniform("centre"), centre);
    gl.uniform2f(uniform("scale"), zoom, (zoom * width) / height);
    gl.uniform3fv(uniform("low"), box[0]);
    gl.uniform3fv(uniform("sides"), box[1]);
    gl.uniform1i(uniform("lines"), Number(lines === true));
    for (const { style, buffer, count } of this.#parts) {
      if (style === "arrows" && !forces) continue;
      gl.uniform1i(uniform("mapped"), Number(style === "mapped"));
      gl.uniform1i(uniform("edged"), Number(style === "edged"));
      gl.bindBuffer(gl.ARRAY_BUFFER, buffer);
      for (const [attribute, size] of [3, 3, 3, 1].entries()) {
        gl.enableVertexAttribArray(attribute);
        gl.vertexAttribPointer(attribute, size, gl.FLOAT, false, CORNER_BYTES, 12 * attribute);
      }
      gl.drawArrays(gl.TRIANGLES, 0, count);
    }
  }
}
