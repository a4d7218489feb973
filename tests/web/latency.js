// Measures, for each example, the time from a key to its new result in the editor. HYDLA names the program.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { loadavg } from "node:os";
import { join } from "node:path";

import puppeteer from "puppeteer-core";

const program = process.env.HYDLA ?? join(import.meta.dirname, "../../target/release/hydla");
const browser = await puppeteer.launch({
  executablePath: process.env.CHROMIUM ?? "/usr/bin/chromium",
  args: process.getuid?.() === 0 ? ["--no-sandbox"] : [],
  pipe: true,
});
const server = spawn(program, ["serve"], { stdio: ["ignore", "pipe", "ignore"] });

/** In the page: types a space, and gives the milliseconds until the result is there. @returns {Promise<number>} */
const key = () =>
  new Promise((done) => {
    const result = /** @type {Element} */ (document.getElementById("result"));
    const start = performance.now();
    const look = () => result.ariaBusy === "false" && setTimeout(done, 150, Math.round(performance.now() - start));
    new MutationObserver(look).observe(result, { attributes: true });
    document.execCommand("insertText", false, " ");
  });

/** @param {number[]} times */
const median = (times) => times.toSorted((a, b) => a - b)[times.length >> 1];

try {
  const address = String((await once(server.stdout, "data"))[0]).trim();
  const page = await browser.newPage();
  await page.setViewport({ width: 1440, height: 860 });
  await page.goto(address);
  await page.waitForSelector("#result[aria-busy=false]");
  const all = [];
  for (const [name, value] of await page.$$eval("#models option", (own) =>
    own.map(({ text, value }) => [text, value]),
  )) {
    await page.select("#models", value);
    await page.waitForSelector("#result[aria-busy=false]");
    all.push(median([await page.evaluate(key), await page.evaluate(key), await page.evaluate(key)]));
    console.log(`${all.at(-1)} ms\t${name}`);
  }
  console.log(`median ${median(all)} ms, most ${Math.max(...all)} ms, load average ${loadavg()[0]}`);
} finally {
  server.kill();
  await browser.close();
}
