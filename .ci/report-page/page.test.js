// Opens real reports from the disk in headless Chromium, and uses them as a reader would.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { copyFileSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";

/** @import { Page } from "playwright-core" */

const QUICK = "--material neo --tets 300 --max-iterations 3";
const PANELS = ["#source", "#body", "#deformed", "#target"];
const folder = mkdtempSync(join(tmpdir(), "report-page-"));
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
function hypermatch(command, status = 0) {
  const program = process.env.HYPERMATCH ?? "hypermatch";
  const result = spawnSync(program, command.split(" "), { cwd: folder, encoding: "utf8" });
  assert.equal(result.status, status, result.stderr ?? String(result.error));
}

/**
 * Uses a run's page, which must raise no error and ask for nothing outside itself.
 * @param {string} run
 * @param {(page: Page) => Promise<void>} use
 */
async function withPage(run, use) {
  const url = pathToFileURL(join(folder, run, "report.html")).href;
  const page = await browser.newPage({ offline: true, viewport: { width: 1360, height: 900 } });
  /** @type {string[]} */
  const problems = [];
  page.on("pageerror", (error) => problems.push(String(error)));
  page.on("console", (message) => message.type() === "error" && problems.push(message.text()));
  page.on("request", (request) => {
    if (request.url() !== url && !request.url().startsWith("data:")) problems.push(request.url());
  });
  await page.goto(url);
  if (process.env.SCREENSHOTS) {
    await page.screenshot({ path: join(process.env.SCREENSHOTS, `${run}.png`), fullPage: true });
  }
  await use(page);
  assert.deepEqual(problems, []);
  await page.close();
}

/**
 * The share of a canvas that is painted, its number of colours, and a checksum.
 * @param {Page} page
 * @param {string} selector
 */
function paint(page, selector) {
  return page.locator(selector).evaluate((/** @type {HTMLCanvasElement} */ canvas) => {
    const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
    copy?.drawImage(canvas, 0, 0);
    const bytes = copy?.getImageData(0, 0, canvas.width, canvas.height).data ?? new Uint8Array();
    const pixels = new Uint32Array(bytes.buffer);
    const painted = pixels.filter(Boolean);
    const checksum = painted.reduce((sum, pixel) => (31 * sum + pixel) % 1_000_003, 0);
    return { share: painted.length / pixels.length, colours: new Set(painted).size, checksum };
  });
}

/**
 * @param {Page} page
 * @param {string} name
 */
async function column(page, name) {
  const index = (await page.locator("#pairs th").allTextContents()).indexOf(name);
  return page.locator(`#pairs td:nth-child(${index + 1})`).allTextContents();
}

hypermatch(`demo --out demo ${QUICK}`);
hypermatch("evaluate demo --truth demo/truth");

test("every view draws four coloured shapes, which a drag turns together", () =>
  withPage("demo", async (page) => {
    const paints = () => Promise.all(PANELS.map((panel) => paint(page, panel)));
    const tabs = await page.locator(".tabs button").all();
    assert.ok(tabs.length >= 4);
    const seen = new Set();
    for (const tab of tabs) {
      await tab.click();
      for (const { share, colours, checksum } of await paints()) {
        assert.ok(share > 0.02 && share < 0.8 && colours > 200, `${share}, ${colours}`);
        seen.add(checksum);
      }
      assert.equal(await page.locator(".details:visible svg").count(), 2);
    }
    assert.ok(seen.size > 3 * tabs.length);
    await page.locator("#source").dragTo(page.locator("#body"));
    for (const { checksum } of await paints()) assert.ok(!seen.has(checksum));
    const withArrows = await paint(page, "#body");
    await page.locator("#forces").uncheck();
    assert.ok((await paint(page, "#body")).share < withArrows.share);
  }));

test("the list starts with the least confident pair, sorts and filters", () =>
  withPage("demo", async (page) => {
    const numbers = async (/** @type {string} */ name) => (await column(page, name)).map(Number);
    const [header, ...rows] = readFileSync(join(folder, "demo/results.csv"), "utf8")
      .trim()
      .split("\n");
    const stored = rows.map((row) =>
      Number(row.split(",")[header.split(",").indexOf("confidence")]),
    );
    const expected = stored.toSorted((a, b) => a - b);
    const shown = await numbers("confidence");
    assert.equal(shown.length, 18);
    assert.ok(shown.every((value, index) => Math.abs(value - expected[index]) < 0.001));
    await page.getByRole("button", { name: "geodesic error" }).click({ clickCount: 2 });
    const errors = await numbers("geodesic error");
    assert.deepEqual(
      errors,
      errors.toSorted((a, b) => b - a),
    );
    await page.locator("#filter").fill("Horse");
    assert.deepEqual(await column(page, "group"), Array(6).fill("horse"));
    await page.getByRole("button", { name: "3D" }).first().click();
    assert.match(await page.locator(".tabs [aria-pressed=true]").innerText(), /horse/);
  }));

test("the heat map keeps each creature together, and each has its distributions", () =>
  withPage("demo", async (page) => {
    const names = await page.locator("#heat-map-names span").allTextContents();
    assert.match(names.join(""), /^(([a-z]+)\d(\2\d){3}){3}$/);
    assert.ok((await paint(page, "#heat-map")).colours > 10);
    await page.locator("#heat-map").hover({ position: { x: 50, y: 10 } });
    const reading = new RegExp(`^${names[0]} ↔ ${names[1]}: \\d`);
    assert.match(await page.locator("#heat-map-cell").innerText(), reading);
    assert.equal(await page.locator("#distributions svg").count(), 6);
  }));

test("markup in names stays text, and a pair that was not kept is matched again", async () => {
  const name = "<img src=x onerror=alert(1)>";
  mkdirSync(join(folder, "odd"));
  for (const [pose, id] of [name, "b", "c"].entries()) {
    copyFileSync(join(folder, `demo/shapes/bird${pose}.off`), join(folder, `odd/${id}.off`));
  }
  writeFileSync(join(folder, "odd/<!--<script>.off"), "OFF\n9 9 0\n");
  hypermatch(`run odd --out names --unordered --keep summary ${QUICK}`, 1);
  hypermatch("report names");
  await withPage("names", async (page) => {
    assert.equal(await page.locator("img").count(), 0);
    for (const part of [
      ".tabs",
      "#pairs",
      "#heat-map-names",
      "section:has-text('Failures by cause')",
    ]) {
      assert.ok((await page.locator(part).innerText()).includes(name), part);
    }
    assert.ok((await paint(page, "#body")).share > 0.02);
  });
});
