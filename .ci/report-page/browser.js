// What the tests share: a folder, the command, headless Chromium, and looks at a page.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after } from "node:test";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";

/** @import { Page } from "playwright-core" */

export const PROGRAM = process.env.HYPERMATCH ?? "hypermatch";
export const QUICK = "--material neo --tets 300 --max-iterations 3";
/** Drawing in software takes most of the time, so the wide window is only just wide. */
const [WIDE, NARROW] = [
  { width: 1100, height: 800 },
  { width: 380, height: 800 },
];
export const folder = mkdtempSync(join(tmpdir(), "report-page-"));
const browser = await chromium.launch({
  executablePath: process.env.CHROMIUM,
  args: ["--enable-unsafe-swiftshader", "--disable-quic", "--disable-background-networking"],
});
after(async () => {
  await browser.close();
  rmSync(folder, { recursive: true });
});

/**
 * @param {string} command
 * @param {number} status
 */
export function hypermatch(command, status = 0) {
  const result = spawnSync(PROGRAM, command.split(" "), { cwd: folder, encoding: "utf8" });
  assert.equal(result.status, status, result.stderr ?? String(result.error));
}

/**
 * @param {Page} page
 * @param {string} name
 */
export async function keepPicture(page, name) {
  if (!process.env.SCREENSHOTS) return;
  await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`), fullPage: true });
}

/**
 * Uses a page, which must raise no error and ask for nothing outside its own address.
 * @param {string} url
 * @param {(page: Page) => Promise<void>} use
 */
export async function visit(url, use) {
  const page = await browser.newPage({ offline: url.startsWith("file:"), viewport: WIDE });
  /** @type {string[]} */
  const problems = [];
  page.on("pageerror", (error) => problems.push(String(error)));
  page.on("console", (message) => message.type() === "error" && problems.push(message.text()));
  page.on("request", (request) => {
    if (![url, "data:", "blob:"].some((own) => request.url().startsWith(own)))
      problems.push(request.url());
  });
  page.setDefaultTimeout(120_000);
  try {
    await page.goto(url);
    await use(page);
  } finally {
    await page.close();
    assert.deepEqual(problems, []);
  }
}

/**
 * Uses a folder's page from the disk.
 * @param {string} run
 * @param {(page: Page) => Promise<void>} use
 */
export function withPage(run, use, name = "report") {
  return visit(pathToFileURL(join(folder, run, `${name}.html`)).href, use);
}

/**
 * Only tables and tabs may scroll sideways in a phone's window.
 * @param {Page} page
 * @param {string} name
 */
export async function checkNarrow(page, name) {
  await keepPicture(page, name);
  await page.setViewportSize(NARROW);
  await page.evaluate(() => new Promise(requestAnimationFrame));
  await keepPicture(page, `${name}-narrow`);
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), NARROW.width);
  await page.setViewportSize(WIDE);
}

/**
 * Clicks a button, and keeps its download in the folder.
 * @param {Page} page
 * @param {string} button Its name.
 */
export async function download(page, button, within = "body") {
  const control = page.locator(within).getByRole("button", { name: button, exact: true }).first();
  const [file] = await Promise.all([page.waitForEvent("download"), control.click()]);
  const name = file.suggestedFilename();
  await file.saveAs(join(folder, name));
  if (process.env.SCREENSHOTS) await file.saveAs(join(process.env.SCREENSHOTS, `saved-${name}`));
  return readFileSync(join(folder, name));
}

/**
 * The width of a saved figure as a browser draws it on its own, and its number of colours.
 * @param {Page} page
 * @param {Buffer} bytes
 * @param {"png" | "svg+xml"} type
 */
export function drawn(page, bytes, type) {
  return page.evaluate(
    async (url) => {
      const image = Object.assign(new Image(), { src: url });
      await image.decode();
      const copy = new OffscreenCanvas(200, 200).getContext("2d");
      copy?.drawImage(image, 0, 0, 200, 200);
      const pixels = new Uint32Array(
        copy?.getImageData(0, 0, 200, 200).data.buffer ?? new ArrayBuffer(0),
      );
      return { width: image.naturalWidth, colours: new Set(pixels).size };
    },
    `data:image/${type};base64,${bytes.toString("base64")}`,
  );
}

/**
 * A CSV file without quotes, as a record for each row.
 * @param {string} path
 */
export function readTable(path) {
  const lines = readFileSync(join(folder, path), "utf8").trim().split("\n");
  const [header, ...rows] = lines.map((line) => line.split(","));
  return rows.map((row) => Object.fromEntries(header.map((name, index) => [name, row[index]])));
}

/**
 * The share of a canvas that is painted, its number of colours, a checksum, and the shares of
 * its paint that are grey and red.
 * @param {Page} page
 * @param {string} selector
 */
export function paint(page, selector) {
  return page.locator(selector).evaluate((/** @type {HTMLCanvasElement} */ canvas) => {
    const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
    copy?.drawImage(canvas, 0, 0);
    const bytes = copy?.getImageData(0, 0, canvas.width, canvas.height).data ?? new Uint8Array();
    const pixels = new Uint32Array(bytes.buffer);
    const painted = pixels.filter(Boolean);
    const checksum = painted.reduce((sum, pixel) => (31 * sum + pixel) % 1_000_003, 0);
    const channels = [...painted].map((pixel) => [0, 8, 16].map((bits) => (pixel >> bits) & 255));
    const [grey, red] = [
      channels.filter(([r, g, b]) => r === g && g === b),
      channels.filter(([r, g]) => r > 2 * g),
    ].map((some) => some.length / painted.length);
    const colours = new Set(painted).size;
    return { share: painted.length / pixels.length, colours, checksum, grey, red };
  });
}

/**
 * Which pixels of a small copy of a canvas are painted.
 * @param {Page} page
 * @param {string} selector
 */
export function outline(page, selector) {
  return page.locator(selector).evaluate((/** @type {HTMLCanvasElement} */ canvas) => {
    const copy = new OffscreenCanvas(50, 60).getContext("2d");
    copy?.drawImage(canvas, 0, 0, 50, 60);
    const bytes = copy?.getImageData(0, 0, 50, 60).data ?? new Uint8Array();
    return [...new Uint32Array(bytes.buffer)].map(Boolean);
  });
}

/**
 * @param {Page} page
 * @param {string} name
 */
export function column(page, name) {
  return page.locator(`#pairs td[data-column="${name}"]`).allTextContents();
}
