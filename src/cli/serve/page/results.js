// Shows a product: the page of a run, verdicts, or a text.

import { request } from "./client.js";
import { element, make } from "./dom.js";

/** The most characters of a text that are shown; more would slow typing down. */
const MAX_SHOWN = 300_000;

/** The frame has an origin of its own, and so cannot fetch this. */
const FRAME_SCRIPT = await (await request("frame.js")).text();

/** @type {import("./frame.js").Choices} */
let choices = { controls: {}, top: 0 };

addEventListener("message", ({ source, data }) => {
  if (source && source === element("result").querySelector("iframe")?.contentWindow) choices = data;
});

/** Forgets what was chosen in the plots, for another model. */
export function forgetChoices() {
  choices = { controls: {}, top: 0 };
}

/** A text, without its middle if it is long. @param {string} text */
function listing(text) {
  if (text.length <= MAX_SHOWN) return make("pre", {}, text);
  const head = text.slice(0, MAX_SHOWN / 2).replace(/\n[^\n]*$/, "");
  const tail = text.slice(-MAX_SHOWN / 2).replace(/^[^\n]*\n/, "");
  return make("pre", {}, `${head}\n\n… the middle is left out here; the download has all of it …\n\n${tail}`);
}

/** A line for each verdict, and then the report with its witnesses.
 * @param {{entries: {name: string, verdict: string}[], report: string}} verdicts */
function verdicts({ entries, report }) {
  const lines = entries.map(({ name, verdict }) =>
    make("p", {}, make("b", { className: `verdict ${verdict}` }, verdict), name),
  );
  return make(
    "div",
    {},
    ...(lines.length > 0 ? [make("section", {}, ...lines)] : []),
    make("section", {}, listing(report)),
  );
}

/** Loads a page behind the result that is shown, so that nothing flickers. @param {string} html @param {AbortSignal} signal */
async function page(html, signal) {
  const frame = make("iframe", { className: "loading", title: "the run" });
  // The page gets an origin of its own, which the server refuses.
  frame.sandbox.add("allow-scripts");
  const data = JSON.stringify(choices).replaceAll("<", "\\u003c");
  frame.srcdoc = `${html}<script id="choices" type="application/json">${data}</script>
    <script type="module">${FRAME_SCRIPT}</script>`;
  await new Promise((done) => {
    frame.onload = done;
    signal.addEventListener("abort", done);
    element("result").append(frame);
  });
  frame.className = "";
  return frame;
}

/** Replaces the result, unless a newer job has begun. @param {string} product @param {Blob} content @param {AbortSignal} signal */
export async function showResult(product, content, signal) {
  const text = await content.text();
  signal.throwIfAborted();
  const shown =
    product === "html" ? await page(text, signal) : product === "verify" ? verdicts(JSON.parse(text)) : listing(text);
  if (signal.aborted) shown.remove();
  signal.throwIfAborted();
  const result = element("result");
  const top = result.firstElementChild?.scrollTop ?? 0;
  for (const old of [...result.children]) if (old !== shown) old.remove();
  if (!shown.isConnected) result.append(shown);
  shown.scrollTop = top;
  result.classList.remove("stale");
}

/** Shows what the user should know about the result. @param {string[]} notes */
export function showNotes(notes) {
  element("notes").replaceChildren(...notes.map((note) => make("p", {}, note[0].toUpperCase() + note.slice(1))));
}
