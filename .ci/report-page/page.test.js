// Opens real reports and an atlas from the disk in headless Chromium, and uses them as a reader would.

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
 * @param {Page} page
 * @param {string} name
 */
async function keepPicture(page, name) {
  if (!process.env.SCREENSHOTS) return;
  await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`), fullPage: true });
}

/**
 * Uses a folder's page, which must raise no error and ask for nothing outside itself.
 * @param {string} run
 * @param {(page: Page) => Promise<void>} use
 */
async function withPage(run, use, name = "report") {
  const url = pathToFileURL(join(folder, run, `${name}.html`)).href;
  const page = await browser.newPage({ offline: true, viewport: { width: 1360, height: 900 } });
  /** @type {string[]} */
  const problems = [];
  page.on("pageerror", (error) => problems.push(String(error)));
  page.on("console", (message) => message.type() === "error" && problems.push(message.text()));
  page.on("request", (request) => {
    if (request.url() !== url && !request.url().startsWith("data:")) problems.push(request.url());
  });
  await page.goto(url);
  page.setDefaultTimeout(120_000);
  await keepPicture(page, run);
  await use(page);
  assert.deepEqual(problems, []);
  await page.close();
}

/**
 * The share of a canvas that is painted, its number of colours, a checksum, and the shares of
 * its paint that are grey and red.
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
function outline(page, selector) {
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
async function column(page, name) {
  const index = (await page.locator("#pairs th").allTextContents()).indexOf(name);
  return page.locator(`#pairs td:nth-child(${index + 1})`).allTextContents();
}

/** @type {(values: number[]) => number[]} */
const order = (values) => [...values.keys()].toSorted((a, b) => values[a] - values[b]);

hypermatch(`demo --out demo ${QUICK}`);
hypermatch("evaluate demo --truth demo/truth");
assert.equal(spawnSync(process.env.KNOWN_RUN ?? "known_run", [folder]).status, 0);
hypermatch("atlas run --out atlas --labels labels.csv --exclude-doubtful");
hypermatch("atlas run --out everyone");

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
    assert.equal(shown.length, 19);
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
    const joined = names.join("");
    assert.match(joined.replace("broken", ""), /^(([a-z]+)\d(\2\d){3}){3}$/);
    assert.match(joined, /person\dbroken|brokenperson/);
    assert.ok((await paint(page, "#heat-map")).colours > 10);
    await page.locator("#heat-map").hover({ position: { x: 50, y: 10 } });
    const reading = new RegExp(`^${names[0]} ↔ ${names[1]}: \\d`);
    assert.match(await page.locator("#heat-map-cell").innerText(), reading);
    assert.equal(await page.locator("#distributions svg").count(), 8);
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

test("what has no counterpart is grey on both shapes, and the gap can be coloured", () => {
  hypermatch("report run --pair template headless --pair template pony0");
  return withPage("run", async (page) => {
    const shapes = ["#source", "#deformed", "#target"];
    for (const shape of shapes) {
      const { grey } = await paint(page, shape);
      assert.ok(grey > 0.02 && grey < 0.5, `${shape}: ${grey}`);
    }
    assert.match(await page.locator(".details:visible").innerText(), /partial[^]*Source overlap/);
    await page.locator("#gap").check();
    await keepPicture(page, "gap");
    assert.ok((await paint(page, "#deformed")).red > 0.005);
    assert.match(await page.locator("#gap-legend").innerText(), /0\.00[78]\d*\+/);
    await page.locator(".tabs button").last().click();
    assert.equal((await paint(page, "#deformed")).red, 0);
    for (const shape of shapes) assert.ok((await paint(page, shape)).grey < 0.005);
  });
});

test("the source is turned like the target, and remarks filter the list", () => {
  hypermatch("report run --pair template hunter1");
  return withPage("run", async (page) => {
    const [source, target] = await Promise.all(
      ["#source", "#target"].map((id) => outline(page, id)),
    );
    const both = source.filter((covered, pixel) => covered && target[pixel]).length;
    assert.ok(both > 0.8 * source.filter(Boolean).length);
    assert.match(await page.locator("header").innerText(), /1 of the other side[^]*--mirror/);
    for (const [remark, id] of [
      ["partial", "headless"],
      ["other side", "wide"],
    ]) {
      await page.locator("#filter").fill(remark);
      assert.deepEqual(await column(page, "target"), [id]);
    }
    assert.deepEqual(await column(page, "roughness"), ["1"]);
  });
});

test("the atlas plots each specimen's scores in its label's colour", () =>
  withPage(
    "atlas",
    async (page) => {
      const [, ...rows] = readFileSync(join(folder, "atlas/scores.csv"), "utf8").trim().split("\n");
      const table = rows.map((row) => row.split(","));
      const marks = () =>
        page.locator("#scatter .mark").evaluateAll((all) =>
          all.map((mark) => ({
            fill: mark.getAttribute("fill"),
            x: mark.getBoundingClientRect().x,
          })),
        );
      for (const [choice, place] of [
        [0, 2],
        [2, 4],
        [10, 1],
      ]) {
        await page.locator("#across").selectOption({ index: choice });
        const shown = order((await marks()).map(({ x }) => x));
        const values = shown.map((row) => Number(table[row][place]));
        assert.ok(values.every((value, rank) => rank === 0 || value > values[rank - 1] - 1e-4));
      }
      const fills = (await marks()).map(({ fill }) => fill);
      const breeds = table.map(([id]) => id.match(/^(\D+)\d/)?.[1]);
      assert.equal(new Set(fills).size, 4);
      assert.equal(new Set(fills.map((fill, row) => `${fill} ${breeds[row]}`)).size, 4);
      assert.deepEqual(await page.locator("#classes span").allTextContents(), [
        "hunter",
        "pony",
        "racer",
      ]);
      await page.locator("#scatter .mark").last().dispatchEvent("pointerenter");
      assert.match(await page.locator("#reading").innerText(), /^headless: /);
    },
    "atlas",
  ));

test("the atlas's slider moves the mean along each component, and an outlier is named", () =>
  withPage(
    "everyone",
    async (page) => {
      const rest = await paint(page, "#mean");
      assert.ok(rest.share > 0.02 && rest.colours > 200);
      const seen = new Set([rest.checksum]);
      for (const component of ["1", "0"]) {
        await page.locator("#component").selectOption(component);
        for (const amount of ["-3", "3"]) {
          await page.locator("#amount").fill(amount);
          seen.add((await paint(page, "#mean")).checksum);
        }
      }
      assert.equal(seen.size, 5);
      assert.equal(await page.locator("#deviations").innerText(), "+3.0 SD");
      await page.locator("#amount").fill("0");
      assert.deepEqual(await paint(page, "#mean"), rest);
      assert.match(
        await page.locator("#outliers tbody tr").first().innerText(),
        /^wide.*outlier, doubtful/,
      );
      assert.ok((await page.locator("#scatter .outlier").allTextContents()).includes("wide"));
      const share = readFileSync(join(folder, "everyone/variance.csv"), "utf8")
        .split("\n")[1]
        .split(",")[2];
      const shown = await page.locator("#variance tbody td").nth(1).innerText();
      assert.ok(Math.abs(parseFloat(shown) - 100 * Number(share)) < 0.06);
    },
    "atlas",
  ));
