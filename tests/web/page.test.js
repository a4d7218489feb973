// Drives the page in headless Chromium. HYDLA names the program, and CHROMIUM the browser.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { pathToFileURL } from "node:url";

import puppeteer from "puppeteer-core";

const root = join(import.meta.dirname, "../..");
const program = process.env.HYDLA ?? join(root, "target/release/hydla");
const folder = mkdtempSync(join(tmpdir(), "hydla-"));
const browser = await puppeteer.launch({
  executablePath: process.env.CHROMIUM ?? "/usr/bin/chromium",
  args: process.getuid?.() === 0 ? ["--no-sandbox"] : [],
  pipe: true,
});

after(async () => {
  await browser.close();
  rmSync(folder, { recursive: true });
});

/** The text of an example. @param {string} name */
const example = (name) => readFileSync(join(root, "hydla-examples", `${name}.hydla`), "utf8");

/** Opens a model's page, and fails on any script error or request.
 * @param {string} model @param {string[]} flags @param {(page: import("puppeteer-core").Page) => Promise<void>} use */
async function visit(model, flags, use) {
  const file = join(folder, "run.html");
  execFileSync(program, [...flags, "-o", file], { input: model, stdio: ["pipe", "ignore", "inherit"] });
  const page = await browser.newPage();
  const faults = /** @type {unknown[]} */ ([]);
  page.on("pageerror", (error) => faults.push(error));
  page.on("request", (request) => request.isNavigationRequest() || faults.push(request.url()));
  await page.setViewport({ width: 1400, height: 900 });
  await page.goto(pathToFileURL(file).href);
  await use(page);
  await page.close();
  assert.deepEqual(faults, []);
}

/** The text of an element. @param {import("puppeteer-core").Page} page @param {string} selector */
const text = (page, selector) => page.$eval(selector, (element) => element.textContent ?? "");

/** Moves a slider. @param {import("puppeteer-core").Page} page @param {string} selector @param {number} value */
const slide = (page, selector, value) =>
  page.$eval(selector, (input, to) => Object.assign(input, { value: to }).dispatchEvent(new Event("input")), value);

test("a click on an event shows its exact values, its guard and its conflict", () =>
  visit(example("ball"), ["-t", "3"], async (page) => {
    const box = await (await page.$("#time .u-over"))?.boundingBox();
    assert.ok(box);
    // The axis runs from -1% to 102% of the time limit.
    await page.mouse.click(box.x + (box.width * (Math.SQRT2 / 3 + 0.01)) / 1.03, box.y + 50);
    assert.match(await text(page, "#details"), /PP 3 t = √2.*fired BOUNCE.*GRAVITY had to go.*y' = 8√2/);
    assert.match(await text(page, "#source .fired"), /^BOUNCE/);
    assert.match(await text(page, "#time .u-legend"), /t1\.41/);
  }));

test("a slider picks the case that its value falls in", () =>
  visit(example("wall"), [], async (page) => {
    // The ball hits the wall at speed 3.5, and clears it at speed 6.2.
    await slide(page, "#sliders input", 3.5);
    assert.match(await text(page, "#sliders output"), /^3\.5$/);
    const hit = await text(page, "#tree .chosen");
    await slide(page, "#step", 2);
    assert.match(await text(page, "#details"), /fired WALL/);
    await slide(page, "#sliders input", 6.2);
    assert.notEqual(await text(page, "#tree .chosen"), hit);
    assert.doesNotMatch(await text(page, "#details"), /fired WALL/);
  }));

test("a slider moves a numerical flow", () =>
  visit("1 <= x <= 3 & [](x' = -x^2).", ["-t", "2"], async (page) => {
    const box = await (await page.$("#time .u-over"))?.boundingBox();
    assert.ok(box);
    for (const start of [1.03, 2.91]) {
      await slide(page, "#sliders input", start);
      await page.mouse.move(box.x + (box.width * start) / 10, box.y + 50);
      await new Promise((done) => setTimeout(done, 100));
      const [time, value] = await page.$$eval("#time .u-value", (all) => all.map((own) => Number(own.textContent)));
      assert.ok(time > 0.1 && Math.abs(value - start / (1 + start * time)) < 2e-3, `${value} at ${time}`);
    }
  }));

test("scales get panels that zoom together, and the final state is shown", () =>
  visit("[](a = t & force = 4000*t).", ["-t", "2"], async (page) => {
    assert.match(await text(page, "#final"), /t = 2a = 2force = 8000/);
    const box = await (await page.$("#time .u-over"))?.boundingBox();
    assert.ok(box);
    const pictures = () => page.$$eval("#time canvas", (all) => all.map((canvas) => canvas.toDataURL()));
    const before = await pictures();
    await page.mouse.move(box.x + 100, box.y + 20);
    await page.mouse.down();
    await page.mouse.move(box.x + 300, box.y + 20, { steps: 3 });
    await page.mouse.up();
    await new Promise((done) => setTimeout(done, 100));
    const changed = (await pictures()).map((picture, index) => picture !== before[index]);
    assert.deepEqual(changed, [true, true]);
  }));

test("the animation moves the clock", () =>
  visit(example("table"), [], async (page) => {
    await page.click("#play");
    await page.waitForFunction(() => /≈ (0\.|[1-9])/.test(document.getElementById("clock")?.textContent ?? ""));
    await page.click("#play");
    assert.equal(await text(page, "#play"), "Play");
  }));

test("markup in a model stays text", () =>
  visit("u = 1. // </script><b id=planted>", [], async (page) => {
    assert.equal(await page.$("#planted"), null);
    assert.match(await text(page, "#source"), /<b id=planted>/);
  }));

test("ten thousand phases can be stepped through", () =>
  visit("u = 0, [](u' = 1) << [](u- = 1 => u = 0).", [], async (page) => {
    await slide(page, "#step", 9998);
    assert.match(await text(page, "#details"), /PP 9999 t = 4999/);
  }));
