// Connects the controls, the charts and the panels.

import { brief, caseMap, planeChart, timeCharts } from "./charts.js";
import { element, make, showFinal, showPhase, showSource, showTree } from "./panels.js";
import { inside, leaves, occurs, path, run, stretch } from "./run.js";

/** The seconds that the animation takes. */
const DURATION = 8;

/** The most phases of other cases that are drawn behind the chosen one. */
const MAX_OTHERS = 5000;

/** @type {import("./charts.js").View} */
const view = { at: [], trajectory: [], others: [], step: 0 };

/** @type {{time?: ReturnType<typeof timeCharts>, plane?: ReturnType<typeof planeChart>, map?: ReturnType<typeof caseMap>}} */
const charts = {};

const shown = new Set(run.shown);
const highlight = showTree((leaf) => choose(leaf, inside(run.phases[leaf])));
const sliders = run.parameters.map(slider);
let [chosen, playing] = [leaves[0], false];

/** Adds the slider of a parameter. @param {{name: string, lo: number, hi: number}} parameter @param {number} index */
function slider({ name, lo, hi }, index) {
  const input = Object.assign(document.createElement("input"), {
    type: "range",
    min: lo,
    max: hi,
    step: (hi - lo) / 200,
  });
  const output = make("output", "");
  input.oninput = () => move(view.at.map((value, other) => (other === index ? input.valueAsNumber : value)));
  element("sliders").append(make("label", "row", name, input, output));
  return { input, output };
}

/** Every case at values of its own, with each shared phase once for each distinct point. */
function background() {
  const seen = new Set();
  const stretches = [];
  for (const leaf of leaves.length > 1 ? leaves : []) {
    const at = inside(run.phases[leaf]);
    for (const phase of path(leaf)) {
      const key = `${phase.label} ${phase.parent} ${at}`;
      if (!seen.has(key)) stretches.push(stretch(phase, leaf, at));
      seen.add(key);
    }
    if (stretches.length > MAX_OTHERS) break;
  }
  return stretches;
}

/** Goes to the case that some parameter values fall in, if there is one. @param {number[]} at */
function move(at) {
  const leaf = [chosen, ...leaves].find((candidate) => occurs(run.phases[candidate], at));
  if (leaf !== undefined) choose(leaf, at);
}

/** Shows a case at some parameter values. @param {number} leaf @param {number[]} at */
function choose(leaf, at) {
  chosen = leaf;
  Object.assign(view, { at, trajectory: path(leaf).map((phase) => stretch(phase, leaf, at)) });
  view.step = Math.min(view.step, view.trajectory.length - 1);
  element("step").max = String(view.trajectory.length - 1);
  sliders.forEach(({ input, output }, index) => {
    input.valueAsNumber = at[index];
    output.textContent = brief(at[index]);
  });
  highlight(leaf);
  showFinal(run.phases[leaf]);
  Object.values(charts).forEach((chart) => chart.update());
  select(view.step);
}

/** Shows one phase of the chosen case. @param {number} step */
function select(step) {
  view.step = Math.max(0, Math.min(step, view.trajectory.length - 1));
  element("step").valueAsNumber = view.step;
  showPhase(view.trajectory[view.step].phase);
  charts.time?.redraw();
  requestAnimationFrame(seek);
}

/** The position of the phase that is under way at a time. @param {number} time */
function under(time) {
  return Math.max(
    0,
    view.trajectory.findLastIndex(({ times }) => times[0] <= time),
  );
}

/** Selects the phase at a click: an event within a few pixels, or else the interval. @param {number} time */
function pick(time) {
  const step = under(time);
  const pixel = (/** @type {number} */ value) => charts.time?.pixel(value) ?? 0;
  const near = (/** @type {number} */ other) =>
    view.trajectory[other]?.phase.point && Math.abs(pixel(view.trajectory[other].times[0]) - pixel(time)) < 6;
  select([step - 1, step + 1].find(near) ?? step);
}

/** Moves the markers to the seek bar's time. */
function seek() {
  const time = element("seek").valueAsNumber;
  element("clock").textContent = `t ≈ ${brief(time)}`;
  charts.time?.mark(time);
  charts.plane?.follow(view.trajectory[under(time)], time);
  charts.map?.place();
}

/** Starts or stops the animation. */
function play() {
  const bar = element("seek");
  playing = !playing;
  element("play").textContent = playing ? "Pause" : "Play";
  if (playing && bar.valueAsNumber >= run.horizon * 0.999) bar.valueAsNumber = 0;
  let before = performance.now();
  const frame = () => {
    if (!playing) return;
    const now = performance.now();
    const time = bar.valueAsNumber + ((now - before) / 1000 / DURATION) * run.horizon;
    [bar.valueAsNumber, before] = [time, now];
    seek();
    if (time >= run.horizon) play();
    else requestAnimationFrame(frame);
  };
  requestAnimationFrame(frame);
}

/** Makes the charts anew, for the chosen quantities and the window's size. */
function layOut() {
  Object.values(charts).forEach(({ chart }) => chart.destroy());
  charts.time = timeCharts(element("time"), view, shown, pick);
  const pair = [element("across").value, element("up").value];
  charts.plane = planeChart(element("plane"), view, pair, (text) => (element("hover").textContent = text));
  if (run.parameters.length > 0) {
    charts.map = caseMap(
      element("map"),
      view,
      ["first", "second"].map((id) => Number(element(id).value)),
      move,
    );
  }
  requestAnimationFrame(seek);
}

/** Fills a menu. @param {string} id @param {[string, string][]} entries @param {string} value */
function menu(id, entries, value) {
  entries.forEach(([text, key]) => element(id).append(new Option(text, key)));
  Object.assign(element(id), { value, onchange: layOut });
}

/** Sets the page up. */
function start() {
  const names = run.quantities.map(({ name }) => name);
  for (const name of names) {
    const box = Object.assign(document.createElement("input"), { type: "checkbox", checked: shown.has(name) });
    box.onchange = () => {
      shown[box.checked ? "add" : "delete"](name);
      layOut();
    };
    element("quantities").append(make("label", "", box, name));
  }
  const [first = "t", second] = run.shown;
  const rate = names.find((name) => name === `${first}'`);
  const [across, up] =
    run.plane ?? (run.shown.includes("x") && run.shown.includes("y") ? ["x", "y"] : [first, rate ?? second ?? first]);
  menu(
    "across",
    ["t", ...names].map((name) => [name, name]),
    across,
  );
  menu(
    "up",
    ["t", ...names].map((name) => [name, name]),
    up,
  );
  ["first", "second"].forEach((id, index) => {
    menu(
      id,
      run.parameters.map(({ name }, key) => [name, String(key)]),
      String(Math.min(index, run.parameters.length - 1)),
    );
  });
  element("parameters").hidden = run.parameters.length === 0;
  element("second").hidden = run.parameters.length < 2;
  Object.assign(element("seek"), { max: run.horizon, oninput: seek });
  element("step").oninput = () => select(element("step").valueAsNumber);
  element("previous").onclick = () => select(view.step - 1);
  element("next").onclick = () => select(view.step + 1);
  element("play").onclick = play;
  addEventListener("resize", layOut);
  view.others = background();
  choose(chosen, inside(run.phases[chosen]));
  layOut();
}

document.title = element("name").textContent = run.name;
const counted = (/** @type {number} */ count, /** @type {string} */ noun) =>
  `${count} ${noun}${count === 1 ? "" : "s"}`;
element("outline").textContent = `${counted(run.phases.length, "phase")}, ${counted(leaves.length, "case")}`;
showSource();
if (leaves.length > 0) start();
