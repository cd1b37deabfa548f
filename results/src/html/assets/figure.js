// Saving what the page shows: plots as SVG, and 3D views as PNG with their captions and legends.

import { button, make } from "page/dom.js";

/** @import { Legend } from "page/dom.js" */
/**
 * `x` and `y` are shares of the picture's sides.
 * @typedef {{ x: number, y: number, text: string }} Label
 */
/** @typedef {{ canvas: HTMLCanvasElement, caption: string, legend: Legend, labels: Label[] }} Picture */

/** A panel's width in a saved figure, in pixels. The sizes below go with it. */
export const PICTURE_WIDTH = 1200;
const [CAPTION_HEIGHT, MARGIN, RAMP_WIDTH, SWATCH, SPACE] = [130, 30, 160, 26, 14];

/**
 * A name that no browser alters, and no shell splits.
 * @param {string} text
 */
export function fileName(text) {
  const plain = text.replaceAll(/[^\w.]+/g, "-").slice(0, 120);
  return plain.replaceAll(/^[-.]+|[-.]+$/g, "") || "hypermatch";
}

/**
 * @param {Blob} content
 * @param {string} name
 */
export function download(content, name) {
  const link = make("a");
  [link.href, link.download] = [URL.createObjectURL(content), name];
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/**
 * @param {SVGSVGElement} plot Whatever has the class `cursor` is left out.
 * @param {string} name
 */
export function saveSvg(plot, name) {
  const copy = /** @type {SVGSVGElement} */ (plot.cloneNode(true));
  for (const cursor of copy.querySelectorAll(".cursor")) cursor.remove();
  const { width, height } = plot.viewBox.baseVal;
  for (const [attribute, value] of Object.entries({ width, height }))
    copy.setAttribute(attribute, `${value}`);
  const text = new XMLSerializer().serializeToString(copy);
  download(new Blob([text], { type: "image/svg+xml" }), `${fileName(name)}.svg`);
}

/**
 * Gives each plot that came as markup a button that saves it.
 * @param {ParentNode} part
 */
export function offerPlots(part) {
  for (const plot of part.querySelectorAll(".plots > svg")) {
    if (!(plot instanceof SVGSVGElement)) continue;
    const name = plot.getAttribute("aria-label") ?? "plot";
    const save = button("Save", () => saveSvg(plot, name));
    [save.className, save.ariaLabel] = ["save", `Save ${name} as SVG`];
    const figure = make("figure");
    plot.replaceWith(figure);
    figure.append(plot, save);
  }
}

/**
 * Side by side, on white.
 * @param {Picture[]} pictures
 * @param {string} name
 */
export function savePictures(pictures, name) {
  const height = Math.max(...pictures.map(({ canvas }) => canvas.height));
  const sheet = make("canvas");
  [sheet.width, sheet.height] = [PICTURE_WIDTH * pictures.length, height + CAPTION_HEIGHT];
  const pen = sheet.getContext("2d");
  if (!pen) return;
  pen.fillStyle = "#fff";
  pen.fillRect(0, 0, sheet.width, sheet.height);
  pen.textBaseline = "middle";
  for (const { canvas, caption, legend, labels } of pictures) {
    pen.drawImage(canvas, 0, 0);
    for (const { x, y, text } of labels) drawLabel(pen, x * canvas.width, y * canvas.height, text);
    Object.assign(pen, { font: "600 36px system-ui", fillStyle: "#1f2328", textAlign: "left" });
    pen.fillText(caption, MARGIN, height + 30, PICTURE_WIDTH - 2 * MARGIN);
    drawLegend(pen, legend, height + 85);
    pen.translate(PICTURE_WIDTH, 0);
  }
  sheet.toBlob((png) => png && download(png, `${fileName(name)}.png`));
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {number} x
 * @param {number} y
 * @param {string} text
 */
function drawLabel(pen, x, y, text) {
  pen.fillStyle = "#1f2328";
  pen.beginPath();
  pen.arc(x, y, 22, 0, 2 * Math.PI);
  pen.fill();
  Object.assign(pen, { font: "600 26px system-ui", fillStyle: "#fff", textAlign: "center" });
  pen.fillText(text, x, y);
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {Legend} legend
 * @param {number} y
 */
function drawLegend(pen, legend, y) {
  pen.save();
  pen.font = "26px system-ui";
  const widths = legend.map((item) =>
    typeof item === "string" ? pen.measureText(item).width : item.length > 1 ? RAMP_WIDTH : SWATCH,
  );
  const whole = widths.reduce((sum, width) => sum + width + SPACE, 0);
  const scale = Math.min((PICTURE_WIDTH - 2 * MARGIN) / whole, 1);
  pen.transform(scale, 0, 0, scale, MARGIN, y);
  legend.forEach((item, place) => {
    if (typeof item === "string") {
      pen.fillStyle = "#57606a";
      pen.fillText(item, 0, 0);
    } else {
      const ramp = pen.createLinearGradient(0, 0, widths[place], 0);
      item.forEach((colour, index) =>
        ramp.addColorStop(index / (item.length - 1 || 1), `rgb(${colour})`),
      );
      pen.fillStyle = ramp;
      pen.fillRect(0, -SWATCH / 2, widths[place], SWATCH);
    }
    pen.translate(widths[place] + SPACE, 0);
  });
  pen.restore();
}
