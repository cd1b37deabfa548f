// Opens real reports and an atlas from the disk in headless Chromium, and uses them as a reader would.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import {
  checkNarrow,
  column,
  download,
  drawn,
  folder,
  hypermatch,
  keepPicture,
  outline,
  paint,
  QUICK,
  readTable,
  withPage,
} from "./browser.js";

const PANELS = ["#source", "#body", "#deformed", "#target"];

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
    assert.match(await tabs[0].innerText(), /^Typical .median force norm/);
  }));

test("a view pans by mouse and by keys, is saved as a figure, and fits a narrow window", () =>
  withPage("demo", async (page) => {
    const middle = async () => {
      const columns = (await outline(page, "#target")).flatMap((is, pixel) =>
        is ? pixel % 50 : [],
      );
      return columns.reduce((sum, x) => sum + x) / columns.length / 50;
    };
    await page.locator("#source").press("-");
    await page.locator("#source").press("-");
    const before = await middle();
    const { x, y, width } = (await page.locator("#source").boundingBox()) ?? assert.fail();
    await page.mouse.move(x + 100, y + 100);
    await page.mouse.down({ button: "right" });
    await page.mouse.move(x + 140, y + 100);
    await page.mouse.up({ button: "right" });
    assert.ok(Math.abs((await middle()) - before - 40 / width) < 0.02);
    await page.keyboard.press("Shift+ArrowLeft");
    assert.ok(Math.abs((await middle()) - before - 20 / width) < 0.02);
    await page.keyboard.press("0");

    for (const [button, type, expected] of /** @type {const} */ ([
      ["Save the body view as PNG", "png", 1200],
      ["Save all", "png", 4800],
      ["Save Misfit per iteration as SVG", "svg+xml", 400],
    ])) {
      const figure = await drawn(page, await download(page, button), type);
      assert.ok(figure.width === expected && figure.colours > 50, `${button}: ${figure.width}`);
    }
    assert.equal(
      await page.locator(".plots svg").count(),
      await page.locator(".plots .save").count(),
    );
    await checkNarrow(page, "demo");
  }));

test("the list starts with the least confident pair, sorts and filters", () =>
  withPage("demo", async (page) => {
    const numbers = async (/** @type {string} */ name) => (await column(page, name)).map(Number);
    const stored = readTable("demo/results.csv").map((row) => Number(row.confidence));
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
    await page.getByRole("link", { name: "3D" }).first().press("Enter");
    await page.locator(".tabs [aria-pressed=true]", { hasText: "horse" }).waitFor();
    await page.locator("#filter").fill("horse0 -> horse1");
    assert.deepEqual(await column(page, "target"), ["horse1"]);
    await page.goBack();
    await page.getByText("Rows 1 to 6 of 6").waitFor();
    assert.equal(await page.locator("#filter").inputValue(), "Horse");
    assert.deepEqual(
      await numbers("geodesic error"),
      (await numbers("geodesic error")).toSorted((a, b) => b - a),
    );
  }));

test("the heat map keeps each creature together, and each has its distributions", () =>
  withPage("demo", async (page) => {
    const names = await page.locator("#heat-map .rows text").allTextContents();
    assert.deepEqual(await page.locator("#heat-map .columns text").allTextContents(), names);
    const joined = names.join("");
    assert.match(joined.replace("broken", ""), /^(([a-z]+)\d(\2\d){3}){3}$/);
    assert.match(joined, /person\dbroken|brokenperson/);
    const saved = await download(page, "Save", "#distances");
    assert.ok((await drawn(page, saved, "svg+xml")).colours > 50 && saved.includes(names[0]));
    await page.locator("#heat-map image").hover({ position: { x: 50, y: 10 } });
    const reading = new RegExp(`^${names[0]} ↔ ${names[1]}: \\d`);
    assert.match(await page.locator("#heat-map-cell").innerText(), reading);
    await page.locator("#heat-map").press("ArrowRight");
    assert.ok(
      (await page.locator("#heat-map-cell").innerText()).startsWith(`${names[0]} ↔ ${names[2]}`),
    );
    assert.equal(await page.locator("#distributions svg").count(), 8);
  }));

test("doubtful rows are marked on the heat map and in the list, and crowded names can be had", () => {
  hypermatch("report nearest/run");
  const doubtful = readTable("nearest/run/results.csv").filter((row) => row.doubtful === "true");
  return withPage("nearest/run", async (page) => {
    const names = page.locator("#heat-map .rows text");
    const dots = page.locator("#heat-map .doubts circle");
    assert.equal(await dots.count(), 2 * doubtful.length);
    await dots.first().hover();
    const [, ...ends] =
      (await page.locator("#heat-map-cell").innerText()).match(/^(\w+) ↔ (\w+): .*doubtful$/) ??
      assert.fail();
    assert.ok(
      doubtful.some(({ source, target }) => ends.includes(source) && ends.includes(target)),
    );
    await page.locator("#only").selectOption("doubtful");
    assert.deepEqual(await column(page, "confidence"), ["0.000042", "0.300"]);
    assert.ok((await column(page, "why")).every(Boolean));
    await checkNarrow(page, "nearest");

    await page.setViewportSize({ width: 320, height: 700 });
    await page.getByRole("button", { name: "Zoom in" }).waitFor();
    const few = await names.count();
    await dots.first().click();
    assert.ok((await names.count()) > few && (await names.allTextContents()).includes(ends[0]));
  });
});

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
    for (const part of [".tabs", "#pairs", "section:has-text('Failures by cause')"]) {
      assert.ok((await page.locator(part).innerText()).includes(name), part);
    }
    assert.ok((await page.locator("#heat-map .rows").textContent())?.includes(name));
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
    await page.locator("#colouring").selectOption("gap");
    await keepPicture(page, "gap");
    assert.ok((await paint(page, "#deformed")).red > 0.005);
    const legend = await page.locator("figure:has(#deformed) .legend").innerText();
    assert.match(legend, /0\.00[78]\d*\+ in the target's unit/);
    await page.locator("#colouring").selectOption("overlap");
    for (const shape of shapes) assert.ok((await paint(page, shape)).red > 0.02, shape);
    await page.locator(".tabs button").last().click();
    assert.equal((await paint(page, "#deformed")).red, 0);
    await page.locator("#colouring").selectOption("gap");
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
    assert.match(await page.locator("header").innerText(), /1 row of the other side[^]*--mirror/);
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
      const legend = await page.locator("#classes text").allTextContents();
      assert.deepEqual(legend.slice(0, 5), ["hunter", "pony", "racer", "no label", "template"]);
      const [ring, first] = await Promise.all(
        [".template path", ".mark"].map((part) =>
          page.locator(`#scatter ${part}`).first().boundingBox(),
        ),
      );
      assert.ok(table[0][0] === "template" && ring && first && Math.abs(ring.x + 3 - first.x) < 2);
      const saved = await download(page, "Save", "#scores");
      assert.ok((await drawn(page, saved, "svg+xml")).colours > 50 && saved.includes("racer"));
      await page.locator("#scatter").press("ArrowLeft");
      const largest = table[order(table.map((row) => -Number(row[1])))[0]][0];
      assert.ok((await page.locator("#reading").innerText()).startsWith(`${largest} (`));
      await page.locator("#across").selectOption({ index: 0 });
      await page.locator("#amount").fill("1.5");
      await checkNarrow(page, "atlas");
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
      const [, score] =
        (await page.locator("#deviations").innerText()).match(/^\+3\.0 SD: a score of ([\d.]+)/) ??
        assert.fail();
      const deviation = Math.sqrt(Number(readTable("everyone/variance.csv")[0].variance));
      assert.ok(Math.abs(Number(score) / (3 * deviation) - 1) < 0.01);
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
