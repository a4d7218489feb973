// Connects the menu of models, the editor, the fields and the results.

import { request } from "./client.js";
import { element, make, offer } from "./dom.js";
import { Buffer, showProblems } from "./editor.js";
import { bind, flags, showConstants, showLimits, suggested } from "./fields.js";
import { Link } from "./file.js";
import { cancel, start } from "./jobs.js";
import { LANGUAGES } from "./languages.js";
import { forgetChoices, showNotes, showResult } from "./results.js";

/** @typedef {{name: string, language: import("./languages.js").Language, text: string}} Text */

/** An entry of the menu, with its fields and the view of its results.
 * @typedef {{buffer: Buffer, values: import("./fields.js").Values, view: string}} Model */

/** The milliseconds without a key after which a run starts. */
const PAUSE = 40;

/** The title of each view. @type {Record<string, string>} */
const VIEWS = { html: "Plot", text: "Listing", verify: "Verify", paths: "Paths", synthesize: "Constraint" };

/** What each view offers for download: a product, the ending of its file, and its title. @type {Record<string, string[][]>} */
const DOWNLOADS = {
  html: [
    ["html", ".html", "Page"],
    ["svg", ".svg", "Figure"],
    ["png", ".png", "Picture"],
    ["csv", ".csv", "Table"],
    ["json", ".json", "Phases"],
    ["text", ".txt", "Listing"],
    ["hydat", ".hydat", "For webHydLa"],
  ],
  verify: [
    ["verify-text", ".txt", "Verdicts"],
    ["verify-json", ".json", "Verdicts"],
  ],
  paths: [["paths", ".txt", "Paths"]],
  synthesize: [
    ["synthesize", ".txt", "Constraint"],
    ["smt2", ".smt2", "Constraint"],
  ],
};
DOWNLOADS.text = DOWNLOADS.html;

/** The example that a file which does not exist yet starts as. */
const STARTERS = { hydla: "ball.hydla", program: "tank.khp", archive: "damper.kyx", shift: "ball.shift" };

/** @type {{file: (Text & import("./file.js").Snapshot) | null, examples: Text[]}} */
const { file, examples } = await (await request("models")).json();

/** @param {Text} text @returns {Model} */
function open({ name, language, text }) {
  const values = suggested(text);
  const view = /--runs/.test(values.flags) ? "html" : LANGUAGES[language].views[0];
  return { buffer: new Buffer(name, language, text, edited), values, view };
}

const starter = examples.find(({ name }) => name === STARTERS[file?.language ?? "hydla"]) ?? examples[0];
const own = file && open({ ...file, text: file.text ?? starter.text });
const link = file && own && new Link(own.buffer, file, showSaved);
const models = [...(own ? [own] : []), ...examples.map(open)];
let model = own ?? models[examples.indexOf(starter)];
let timer = 0;

/** Computes a product of the model as it is now.
 * @param {string} product @param {boolean} live @param {Parameters<typeof start>[2]} use */
function compute(product, live, use) {
  clearTimeout(timer);
  const { buffer, values } = model;
  const job = { name: buffer.name, text: buffer.text, flags: flags(values), product, live };
  const onConstants = (/** @type {[string, string][]} */ constants) => {
    showConstants(constants, values);
    // The job has set a constant that the text no longer has, or missed one that is back.
    if (String(flags(values)) !== String(job.flags)) compute(product, live, use);
  };
  start(job, onConstants, use);
}

/** Brings the result up to date. */
function run() {
  const { view } = model;
  showLimits(model.buffer.text);
  element("result").classList.add("stale");
  compute(view, true, (content, signal) => showResult(view, content, signal));
}

/** Follows a change of the text or of a field. */
function edited() {
  cancel();
  showSaved();
  clearTimeout(timer);
  timer = window.setTimeout(run, PAUSE);
}

/** Says whether the model is saved. */
function showSaved() {
  const isUnsaved = model === own ? !link?.isSaved : model.buffer.isEdited;
  const [yes, no] = model === own ? ["Not saved", "Saved"] : ["Edited example", "Example"];
  const status = isUnsaved ? yes : no;
  if (element("saved").textContent !== status) element("saved").textContent = status;
  document.title = `${isUnsaved ? "• " : ""}${model.buffer.name} – hydla`;
}

/** Writes FILE. An example has no file, and becomes a download. */
function save() {
  const { buffer } = model;
  if (model === own) return link?.save();
  offer(buffer.name, new Blob([buffer.text]));
}

/** Shows one view of the results. @param {string} view */
function chooseView(view) {
  model.view = view;
  const tab = (/** @type {string} */ id) =>
    make(
      "button",
      { id: `tab-${id}`, role: "tab", ariaSelected: String(id === view), onclick: () => chooseView(id) },
      VIEWS[id],
    );
  element("tabs").replaceChildren(...LANGUAGES[model.buffer.language].views.map(tab));
  const options = DOWNLOADS[view].map(([product, ending, title]) => new Option(`${title} (${ending})`, product));
  element("download").replaceChildren(make("option", { value: "", hidden: true }, "Download"), ...options);
  element("download").value = "";
  element("result").replaceChildren();
  showNotes([]);
  run();
}

/** Shows a model. The one that it replaces keeps its edits. @param {Model} chosen */
function choose(chosen) {
  model = chosen;
  element("models").value = String(models.indexOf(model));
  element("save").textContent = model === own ? "Save" : "Save as…";
  element("limits").hidden = model.buffer.language === "archive";
  model.buffer.show();
  bind(model.values, edited);
  showProblems([]);
  forgetChoices();
  showSaved();
  chooseView(model.view);
}

/** Computes the product that the menu of downloads names, and hands it to the browser. */
function download() {
  const [product, ending] = DOWNLOADS[model.view].find(([id]) => id === element("download").value) ?? [];
  const name = model.buffer.name.replace(/\.[^.]*$/, "") + ending;
  element("download").value = "";
  compute(product, false, (content) => offer(name, content));
}

/** Fills the menu: FILE, and then the examples of each language. */
function fillMenu() {
  const option = (/** @type {Model} */ entry) => new Option(entry.buffer.name, String(models.indexOf(entry)));
  if (own) element("models").append(make("optgroup", { label: "Your file" }, option(own)));
  for (const [language, { title }] of Object.entries(LANGUAGES)) {
    const entries = models.filter((entry) => entry !== own && entry.buffer.language === language);
    element("models").append(make("optgroup", { label: `Examples: ${title}` }, ...entries.map(option)));
  }
}

/** Ctrl-S and Ctrl-Enter, before the editor or the browser takes them. @param {KeyboardEvent} event */
function shortcut(event) {
  const action = event.key === "s" ? save : event.key === "Enter" ? run : null;
  if (!action || !(event.ctrlKey || event.metaKey) || event.altKey) return;
  event.preventDefault();
  event.stopPropagation();
  action();
}

const divider = /** @type {HTMLElement} */ (element("divider"));
divider.addEventListener("pointerdown", (event) => {
  event.preventDefault();
  divider.setPointerCapture(event.pointerId);
});
divider.addEventListener("pointermove", ({ pointerId, clientX }) => {
  if (divider.hasPointerCapture(pointerId)) document.body.style.setProperty("--split", `${clientX}px`);
});
element("models").onchange = () => choose(models[Number(element("models").value)]);
element("fields").onsubmit = (event) => event.preventDefault();
element("download").onchange = download;
element("save").onclick = save;
element("run").onclick = run;
addEventListener("keydown", shortcut, { capture: true });
addEventListener("beforeunload", (event) => {
  if (models.some(({ buffer }) => buffer.isEdited)) event.preventDefault();
});
fillMenu();
choose(model);
