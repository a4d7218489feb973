// Drives the editor of `hydla serve` in headless Chromium. HYDLA names the program, and CHROMIUM the browser.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { after, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";

import puppeteer from "puppeteer-core";

/** @typedef {import("puppeteer-core").Page} Page */

const program = resolve(process.env.HYDLA ?? join(import.meta.dirname, "../../target/release/hydla"));
const browser = await puppeteer.launch({
  executablePath: process.env.CHROMIUM ?? "/usr/bin/chromium",
  args: process.getuid?.() === 0 ? ["--no-sandbox"] : [],
  pipe: true,
});
after(() => browser.close());

const SAW =
  "TOP := 3.\nSTART <=> u = 0.\nRISE <=> [](u' = 2).\nFALL <=> [](u- = TOP => u = 1).\nSTART, RISE << FALL.\n";
const SHORT = `${SAW}// #hylagi -p 4\n`;

/** Serves a.hydla from a new folder, and fails on any script error or request to elsewhere.
 * @param {string | null} model @param {(page: Page, file: string, server: import("node:child_process").ChildProcess) => Promise<void>} use */
async function edit(model, use) {
  const folder = mkdtempSync(join(tmpdir(), "hydla-"));
  const file = join(folder, "a.hydla");
  if (model !== null) writeFileSync(file, model);
  const server = spawn(program, ["serve", "a.hydla"], { cwd: folder, stdio: ["ignore", "pipe", "ignore"] });
  const context = await browser.createBrowserContext({ downloadBehavior: { policy: "allow", downloadPath: folder } });
  try {
    const address = String((await once(server.stdout, "data"))[0]).trim();
    const page = await context.newPage();
    const faults = /** @type {unknown[]} */ ([]);
    page.on("pageerror", (error) => faults.push(error));
    page.on("console", (message) => /Content Security/.test(message.text()) && faults.push(message.text()));
    page.on("request", (request) => {
      if (![address, "data:", "blob:", "about:"].some((own) => request.url().startsWith(own)))
        faults.push(request.url());
    });
    await page.setViewport({ width: 1400, height: 900 });
    await page.goto(address);
    await shows(page, "#status", /Done/);
    await use(page, file, server);
    assert.deepEqual(faults, []);
  } finally {
    server.kill();
    await context.close();
    rmSync(folder, { recursive: true });
  }
}

/** Waits until a text matches. @param {() => Promise<string> | string} read @param {RegExp} pattern */
async function until(read, pattern) {
  for (let tries = 0; tries < 600 && !pattern.test(await read()); tries++) await sleep(50);
  assert.match(await read(), pattern);
}

/** The text of the visible elements that match. @param {Page | import("puppeteer-core").Frame} page @param {string} selector */
const text = (page, selector) =>
  page.$$eval(selector, (all) => all.flatMap((own) => (own.checkVisibility() ? own.textContent : [])).join(" "));

/** Waits for the text of some elements. @param {Page} page @param {string} selector @param {RegExp} pattern */
const shows = (page, selector, pattern) => until(() => text(page, selector), pattern);

/** Waits for the heading of the plotted run. @param {Page} page @param {RegExp} pattern */
async function plots(page, pattern) {
  const read = async () => {
    const frame = await (await page.$("#result[aria-busy=false] iframe"))?.contentFrame();
    return frame && (await frame.$("#time canvas")) ? text(frame, "header") : "";
  };
  await until(() => read().catch(() => ""), pattern);
}

/** Presses a key with Ctrl. @param {Page} page @param {import("puppeteer-core").KeyInput} key */
async function control(page, key) {
  await page.keyboard.down("Control");
  await page.keyboard.press(key);
  await page.keyboard.up("Control");
}

/** Replaces the text of the editor or of a field. @param {Page} page @param {string} selector @param {string} content */
async function fill(page, selector, content) {
  await page.focus(selector);
  await control(page, "a");
  await page.keyboard.sendCharacter(content);
}

/** Picks an entry of the menu of models. @param {Page} page @param {string} name */
async function pick(page, name) {
  const options = await page.$$eval("#models option", (all) => all.map((own) => [own.text, own.value]));
  await page.select("#models", Object.fromEntries(options)[name]);
}

/** The text of a file, or nothing. @param {string} file */
const content = (file) => (existsSync(file) ? readFileSync(file, "utf8") : "");

test("a new file starts as an example, follows edits, and is written by a save", () =>
  edit(null, async (page, file) => {
    await plots(page, /a\s+\d+ phases, 1 case/);
    await fill(page, ".cm-content", SHORT);
    await plots(page, /4 phases/);
    assert.equal(await text(page, "#saved"), "Not saved");
    assert.ok(!existsSync(file));
    await control(page, "s");
    await shows(page, "#saved", /^Saved/);
    assert.equal(content(file), SHORT);
  }));

test("what is ticked in the plots outlasts an edit", () =>
  edit(SHORT, async (page) => {
    const frame = async () => (await page.$("#result iframe"))?.contentFrame();
    await plots(page, /4 phases/);
    await (await frame())?.click("#quantities label:last-child input");
    await (await frame())?.select("#across", "t");
    await fill(page, "#phases", "5");
    await plots(page, /5 phases/);
    assert.match((await (await frame())?.$eval("#time", (own) => own.textContent)) ?? "", /u'/);
    assert.equal(await (await frame())?.$eval("select#across", (own) => own.value), "t");
  }));

test("errors and warnings are marked in place, as text", () =>
  edit(SHORT, async (page) => {
    await fill(page, ".cm-content", `// 😀 é\n${SHORT.replace("<< FALL", "<< FALLL")}`);
    await shows(page, ".cm-lintRange-error", /^FALLL$/);
    assert.match(await text(page, "#problems .error"), /Line 6.*did you mean `FALL`/);
    await shows(page, "#status", /No result/);
    assert.ok(await page.$("#result.stale iframe"));
    await fill(page, ".cm-content", `${SAW}// #hylagi -p 2 <img/src=x>`);
    await shows(page, ".cm-lintRange-warning", /^<img\/src=x>$/);
    await plots(page, /2 phases/);
    assert.match(await text(page, "#problems"), /^Line 6: `<img\/src=x>` belongs to no flag/);
  }));

test("fields set limits, constants and flags, for results and downloads", () =>
  edit(SHORT, async (page, file) => {
    assert.equal(await page.$eval("#constants input", (input) => `${input.name} ${input.placeholder}`), "TOP 3");
    await fill(page, "#phases", "7");
    await plots(page, /7 phases/);
    await page.click("#tab-text");
    await fill(page, "#constants input", "17/3");
    await shows(page, "#result", /t = 17\/6/);
    await page.select("#download", "csv");
    await until(() => content(file.replace(/hydla$/, "csv")), /^1,7,6,point/m);
    // The value of a constant goes with the constant.
    await fill(page, ".cm-content", SAW.replace("TOP := 3.", "").replace("TOP", "5"));
    await shows(page, "#result", /t = 5\/2/);
    await fill(page, "#flags", `--property '<>(u > 4)' --property="[](u < 4)"`);
    await page.click("#tab-verify");
    await shows(page, ".verdict", /^holds violated$/);
  }));

test("each language is coloured and run, and the file keeps its edits meanwhile", () =>
  edit(SHORT, async (page, file) => {
    assert.match(await text(page, ".tok-typeName"), /START RISE FALL/);
    await fill(page, ".cm-content", `// mine\n${SHORT}`);
    await pick(page, "ball.shift");
    await plots(page, /ball/);
    assert.match(await text(page, ".tok-keyword"), /discrete transition/);
    await pick(page, "crossing.kyx");
    await shows(page, ".verdict", /holds.*violated|violated.*holds/);
    assert.match(await text(page, ".tok-keyword"), /ArchiveEntry/);
    await pick(page, "tank.khp");
    await page.click("#tab-synthesize");
    await shows(page, "#result", /levelpost/);
    await pick(page, "bounce.khp");
    await plots(page, /3 cases/);
    await pick(page, "a.hydla");
    assert.match(await text(page, ".cm-content"), /^\/\/ mine/);
    assert.equal(content(file), SHORT);
  }));

test("a long run shows progress, gives way to an edit, and can be stopped", () =>
  edit(SHORT, async (page) => {
    await fill(page, ".cm-content", `${SAW}// #hylagi -t 10^15`);
    await shows(page, "#status", /Running: [\d,]+ phases, t ≈/);
    await fill(page, ".cm-content", `${SAW}// #hylagi -p 6`);
    await plots(page, /6 phases/);
    await page.click("#tab-text");
    await fill(page, ".cm-content", `${SAW}// #hylagi -t 10^15 --summary`);
    await shows(page, "#status", /Running: [\d,]+ phases/);
    await page.click("#stop");
    await shows(page, "#status", /Stopped/);
    assert.match(await text(page, "#result"), /interrupted/);
  }));

test("another editor's change is picked up, and never overwritten unasked", () =>
  edit(SHORT, async (page, file, server) => {
    writeFileSync(file, `${SAW}// #hylagi -p 8`);
    await plots(page, /8 phases/);
    assert.equal(await text(page, "#saved"), "Saved");

    await fill(page, ".cm-content", "mine = 1.");
    writeFileSync(file, "theirs = 1.");
    await page.click("#save");
    await shows(page, "#conflict", /Another program/);
    await control(page, "s");
    await sleep(300);
    assert.deepEqual([content(file), await text(page, ".cm-content")], ["theirs = 1.", "mine = 1."]);
    await page.click("#mine");
    await shows(page, "#saved", /^Saved/);
    assert.equal(content(file), "mine = 1.");

    await fill(page, ".cm-content", "mine = 2.");
    writeFileSync(file, "theirs = 2.");
    await shows(page, "#conflict", /Another program/);
    await page.click("#theirs");
    await shows(page, ".cm-content", /^theirs = 2\.$/);
    await page.focus(".cm-content");
    await control(page, "z");
    await shows(page, ".cm-content", /^mine = 2\.$/);

    server.kill();
    await shows(page, "#trouble", /does not answer/);
  }));
