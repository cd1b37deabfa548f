// Uses `hypermatch review` in headless Chromium, with real clicks and keys.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import {
  checkNarrow,
  column,
  download,
  folder,
  hypermatch,
  keepPicture,
  paint,
  PROGRAM,
  QUICK,
  readTable,
  visit,
} from "./browser.js";

/** @import { Page } from "playwright-core" */

const [RINGS, SEGMENTS] = [19, 20];

/**
 * An egg whose thick end is at the top or the bottom, by the sign of `taper`. All have the same
 * numbering, which is the ground truth. Vertex 0 is on no face, so the repairs renumber the rest.
 * @param {number} taper
 */
function egg(taper) {
  const vertices = [
    [9, 9, 9],
    [0, 2.4, 0],
  ];
  for (let ring = 1; ring <= RINGS; ring++) {
    const polar = (Math.PI * ring) / (RINGS + 1);
    const radius = Math.sin(polar) * (1 + taper * Math.cos(polar));
    for (let segment = 0; segment < SEGMENTS; segment++) {
      const angle = (2 * Math.PI * segment) / SEGMENTS;
      vertices.push([
        1.4 * radius * Math.cos(angle),
        2.4 * Math.cos(polar),
        0.9 * radius * Math.sin(angle),
      ]);
    }
  }
  vertices.push([0, -2.4, 0]);
  /** @type {(ring: number, segment: number) => number} */
  const at = (ring, segment) =>
    Math.min(Math.max(2 + (ring - 1) * SEGMENTS + (segment % SEGMENTS), 1), vertices.length - 1);
  const faces = [];
  for (let ring = 0; ring <= RINGS; ring++) {
    for (let segment = 0; segment < SEGMENTS; segment++) {
      if (ring > 0) faces.push([at(ring, segment), at(ring, segment + 1), at(ring + 1, segment)]);
      if (ring < RINGS)
        faces.push([at(ring, segment + 1), at(ring + 1, segment + 1), at(ring + 1, segment)]);
    }
  }
  const lines = [...vertices, ...faces.map((face) => [3, ...face])].map((line) => line.join(" "));
  return { vertices, text: `OFF\n${vertices.length} ${faces.length} 0\n${lines.join("\n")}\n` };
}

/**
 * @param {string} path
 * @param {string} text
 */
function write(path, text) {
  mkdirSync(join(folder, path, ".."), { recursive: true });
  writeFileSync(join(folder, path), text);
}

/**
 * @param {string} flags
 * @param {(page: Page) => Promise<void>} use
 */
async function withReview(flags, use) {
  const server = spawn(PROGRAM, ["review", "--until-stdin-ends", ...flags.split(" ")], {
    cwd: folder,
  });
  const ended = once(server, "exit");
  try {
    const [url] = await Promise.race([once(createInterface(server.stdout), "line"), ended]);
    await visit(url, use);
  } finally {
    server.stdin.end();
    assert.deepEqual(await ended, [0, null]);
  }
}

/**
 * The map that a run exports.
 * @param {string} run
 */
function exportedMap(run) {
  hypermatch(`export ${run} --maps ${run}-maps`);
  return readFileSync(join(folder, `${run}-maps/up__down.txt`), "utf8")
    .trim()
    .split("\n")
    .map(Number);
}

/**
 * What the page says while the pointer sweeps over a panel, and where. Real moves would take minutes.
 * @param {Page} page
 * @param {string} panel
 */
async function sweep(page, panel) {
  await page.locator(panel).scrollIntoViewIfNeeded();
  return page.locator(panel).evaluate((canvas) => {
    const { left, top, right, bottom } = canvas.getBoundingClientRect();
    /** @type {Map<string, { x: number, y: number }[]>} */
    const places = new Map();
    for (let y = Math.ceil(top); y < bottom; y += 8) {
      for (let x = Math.ceil(left); x < right; x += 8) {
        canvas.dispatchEvent(new PointerEvent("pointermove", { clientX: x, clientY: y }));
        const reading = document.querySelector("#pointed")?.textContent ?? "";
        places.set(reading, [...(places.get(reading) ?? []), { x, y }]);
      }
    }
    return [...places].flatMap(([reading, all]) => {
      const [vertex, match] = (reading.match(/\d+/g) ?? []).map(Number);
      return vertex === undefined ? [] : [{ vertex, match, ...all[all.length >> 1] }];
    });
  });
}

/**
 * Drags the shapes round until a vertex shows, and clicks it.
 * @param {Page} page
 * @param {string} panel
 * @param {number} vertex
 */
async function click(page, panel, vertex) {
  for (let turn = 0; turn < 4; turn++) {
    const seen = await sweep(page, panel);
    const place = seen.find((found) => found.vertex === vertex);
    if (place) return page.mouse.click(place.x, place.y);
    await page.mouse.move(seen[0].x, seen[0].y);
    await page.mouse.down();
    await page.mouse.move(seen[0].x + 180, seen[0].y);
    await page.mouse.up();
  }
  assert.fail(`vertex ${vertex} never shows in ${panel}`);
}

const [up, down] = [egg(0.15), egg(-0.15)];

/** @param {number[]} map The mean distance from the true images, as a share of the egg's length. */
function error(map) {
  const misses = down.vertices
    .slice(1)
    .map((truth, index) =>
      Math.hypot(...truth.map((x, axis) => x - down.vertices[map[index + 1]][axis])),
    );
  return misses.reduce((sum, miss) => sum + miss) / misses.length / 4.8;
}

test("three clicked guides put right a pair that is back to front, and `run` gives that map", () => {
  for (const [id, shape] of Object.entries({ up, down })) {
    write(`eggs/${id}.off`, shape.text);
    write(`truth/${id}.txt`, [...shape.vertices.keys()].slice(1).join("\n"));
  }
  write("pairs.csv", "source,target\neggs/up.off,eggs/down.off\n");
  hypermatch(`run pairs.csv --out wrong ${QUICK}`);
  const wrong = exportedMap("wrong");
  assert.ok(error(wrong) > 0.4, `${error(wrong)}`);

  return withReview("wrong --truth truth --base 0", async (page) => {
    await page.getByText("1 of 1 row recorded").waitFor();
    await page.locator("#pairs td", { hasText: "down" }).click();
    await page.locator("#source").waitFor();
    const seen = await sweep(page, "#source");
    assert.ok(seen.length > 100 && seen.every(({ vertex, match }) => match === wrong[vertex]));

    // The mark on the target is where that vertex is, and pointing there leads back.
    const { x, y, vertex } = seen[seen.length >> 1];
    await page.mouse.move(x, y);
    const mark =
      (await page.locator("figure:has(#target) .pointed").boundingBox()) ?? assert.fail();
    await page.mouse.move(mark.x + mark.width / 2, mark.y + mark.height / 2);
    assert.equal(
      await page.locator("#pointed").innerText(),
      `Target vertex ${wrong[vertex]} ← source vertex ${vertex}`,
    );

    await page.locator("#colouring").selectOption("error");
    assert.ok((await paint(page, "#source")).red > 0.5);
    const guides = [2 + 4 * SEGMENTS + 4, 2 + 14 * SEGMENTS + 4, 2 + 9 * SEGMENTS + 8];
    for (const guide of guides) {
      await click(page, "#source", guide);
      await click(page, "#target", guide);
    }
    await keepPicture(page, "review-error");
    await page.reload();
    await page.locator("#guides li").nth(2).waitFor();
    await page.getByRole("button", { name: "Match with these guides" }).click();
    await page.locator("#show-guided[aria-pressed=true]").waitFor();
    const shown = await sweep(page, "#source");
    await page.locator("#colouring").selectOption("error");
    assert.ok((await paint(page, "#source")).red < 0.02);
    await page.locator("#colouring").selectOption("forces");
    assert.match(await page.locator("figure:has(#source) .legend").innerText(), /force/);
    await page.getByText("How to use the files").click();
    await checkNarrow(page, "review-guided");

    const file = await download(page, "Download guides");
    assert.equal(
      `${file}`,
      `source,target\n${guides.map((guide) => `${guide},${guide}\n`).join("")}`,
    );
    await download(page, "Download list");
    const [, ...words] = (await page.locator("#command").innerText()).split(" ");
    hypermatch(words.join(" "));
    const run = words[words.indexOf("--out") + 1];
    const right = exportedMap(run);
    assert.ok(error(right) < 0.05, `${error(right)}`);
    assert.ok(
      shown.length > 100 && shown.every(({ vertex: from, match }) => match === right[from]),
    );
    const force = await page.locator("dt:text-is('Force norm') + dd").innerText();
    assert.equal(
      Number(force),
      Number(Number(readTable(`${run}/results.csv`)[0].force_norm).toPrecision(3)),
    );
  });
});

test("a live run fills in, names stay text, and the keyboard alone reaches a pair and its guides", async () => {
  const name = "<img src=x onerror=alert(1)>";
  for (const [id, taper] of Object.entries({ a: 0.1, b: 0.2, [name]: 0.3 }))
    write(`live/${id}.off`, egg(taper).text);
  write(`live/${name}2.off`, "OFF\n9 9 0\n");
  write("faults/b.off-a.off", "wait");
  const command = `run live --out going --keep maps --workers 1 ${QUICK}`.split(" ");
  const env = { ...process.env, HYPERMATCH_FAULTS: join(folder, "faults") };
  const run = spawn(PROGRAM, command, { cwd: folder, env, stdio: "ignore" });
  const ended = once(run, "exit");
  try {
    while (run.exitCode === null && !existsSync(join(folder, "faults/b.off-a.off.reached")))
      await sleep(50);
    await withReview("going", async (page) => {
      await page.locator("#progress td", { hasText: "b to a" }).waitFor();
      await page.locator("#tables td", { hasText: `${name}2.off` }).waitFor();
      await page.locator("#pairs tr.pending").first().waitFor();
      await checkNarrow(page, "review-live");

      await page.locator("#filter").focus();
      await page.keyboard.type("b -> a");
      await page.getByText("Rows 1 to 1 of 1").waitFor();
      assert.deepEqual(await column(page, "status"), ["pending"]);
      const tabTo = async (/** @type {string} */ selector) => {
        for (let presses = 0; !(await page.locator(`${selector}:focus`).count()); presses++) {
          assert.ok(presses < 40, `Tab does not reach ${selector}`);
          await page.keyboard.press("Tab");
        }
      };
      await tabTo("#pairs a");
      await page.keyboard.press("Enter");
      await page.getByText("This row is not matched yet.").waitFor();
      for (const panel of ["#source", "#target"]) {
        await tabTo(panel);
        for (const key of ["w", "d", "Enter"]) await page.keyboard.press(key);
      }
      assert.equal(await page.locator("#guides li").count(), 1);
      await keepPicture(page, "review-pending");

      rmSync(join(folder, "faults/b.off-a.off"));
      // The run keeps no forces, so the page has them computed.
      await page.locator("#body").waitFor();
      await page.goBack();
      await page.getByText("12 of 12 rows recorded.").waitFor();
      assert.equal(await page.locator("#filter").inputValue(), "b -> a");
      await page.locator("#filter").fill("");
      await page.locator("#pairs tr.pending").waitFor({ state: "detached" });
      await page.getByText("Rows 1 to 12 of 12").waitFor();
      const stored = readTable("going/results.csv").filter((row) => row.status !== "failed");
      const shown = (await column(page, "confidence")).slice(0, 6).map(Number);
      const expected = stored.map((row) => Number(row.confidence)).toSorted((a, b) => a - b);
      assert.ok(shown.every((value, rank) => Math.abs(value - expected[rank]) < 0.001));

      await page.locator("#pairs a").nth(5).click();
      await page.locator("#source").waitFor();
      await page.locator("#next-pair[href]").click();
      await page.locator("#pair-remarks .failed", { hasText: `${name}2.off` }).waitFor();
      assert.ok((await page.locator("#pair-name").innerText()).includes(name));
      assert.equal(await page.locator("img").count(), 0);
      await keepPicture(page, "review-failed");
    });
  } finally {
    run.kill();
    await ended;
  }
});
