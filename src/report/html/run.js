// The run that `mod.rs` embeds, its cases, and its trajectories at chosen parameter values.

import { shares } from "./blend.js";

/**
 * @typedef {number | null | [string, ...any[]]} Form A number, or an operator with its operands.
 * @typedef {(number | null)[]} Samples
 * @typedef {{name: string, text: string, lo: Samples, hi?: Samples, form?: Form, runs?: Samples[]}} Value
 *   `lo` and `hi` follow the phase's `times`, or have one entry if constant; without `hi`, `lo` is the value.
 *   `runs` has evenly spaced samples for each of the phase's `runs`.
 * @typedef {{module: string, text: string, line: number | null}} Citation
 * @typedef {[number, number, boolean, Form]} Bound A parameter, 1 below or -1 above, whether closed, and the value.
 * @typedef {object} Phase
 * @property {string} label
 * @property {number | null} parent
 * @property {number | null} case Its number, unless several cases share it.
 * @property {{at: (number | null)[], start: number, end: number}[]} runs Where it was sampled, if it lacks formulas.
 * @property {{when: string, values: string[]} | null} final
 * @property {boolean} point
 * @property {string} when
 * @property {Form} start
 * @property {Form} end
 * @property {number[]} times
 * @property {Value[]} values
 * @property {string | null} event
 * @property {Citation[]} fired
 * @property {Citation[]} sliding
 * @property {string} dropped
 * @property {{dropped: string, of: Citation[]}[]} conflicts
 * @property {string} condition
 * @property {Bound[][]} region
 * @property {string | null} outcome
 * @property {string | null} why
 * @property {{time: Form, text: string, values: Value[]} | null} zeno
 * @typedef {object} Run
 * @property {string} name
 * @property {string} source
 * @property {number} horizon
 * @property {number | null} focus Where the time axis ends at first, in a run too long to see.
 * @property {{name: string, panel: number, color: number}[]} quantities
 * @property {boolean} byCase Whether colours tell cases apart.
 * @property {string[]} shown
 * @property {[string, string] | null} plane
 * @property {{name: string, lo: number, hi: number}[]} parameters
 * @property {Phase[]} phases
 * @typedef {{phase: Phase, case: number, times: number[], column: (name: string) => number[] | undefined}} Stretch
 *   One phase of one trajectory.
 */

/** @type {Run} */
export const run = JSON.parse(document.getElementById("data")?.textContent ?? "");

/** The phases that follow each phase. */
export const children = run.phases.map(() => /** @type {number[]} */ ([]));
run.phases.forEach((phase, index) => phase.parent === null || children[phase.parent].push(index));

/** The last phase of each case. */
export const leaves = [...run.phases.keys()].filter((index) => children[index].length === 0);

/** @type {Record<string, (a: number, b: number) => number>} */
const OPERATORS = {
  neg: (a) => -a,
  "+": (a, b) => a + b,
  "-": (a, b) => a - b,
  "*": (a, b) => a * b,
  "/": (a, b) => a / b,
  // On the edge of a case, rounding can push the zero under a root below zero.
  "^": (a, b) => (a < 0 && a > -1e-9 ? 0 : a) ** b,
  even: (a, b) => Math.abs(a) ** b,
  odd: (a, b) => (a < 0 ? -((-a) ** b) : a ** b),
};

/** The value of a form. @param {Form} form @param {number[]} at @param {number} [time] @returns {number} */
export function evaluate(form, at, time = NaN) {
  if (!Array.isArray(form)) return form ?? NaN;
  const [operator, a, b] = form;
  if (operator === "t") return time;
  if (operator === "p") return at[a];
  const apply = OPERATORS[operator] ?? Reflect.get(Math, operator);
  return apply(evaluate(a, at, time), evaluate(b, at, time));
}

/** Whether a phase occurs at some parameter values. @param {Phase} phase @param {number[]} at */
export function occurs(phase, at) {
  /** @param {Bound} bound */
  const meets = ([parameter, side, closed, form]) => {
    const gap = side * (at[parameter] - evaluate(form, at));
    return Math.abs(gap) <= 1e-12 * Math.abs(at[parameter]) ? closed : gap > 0;
  };
  return phase.region.some((cell) => cell.every(meets));
}

/** Parameter values well inside a phase's region. @param {Phase} phase */
export function inside(phase) {
  const at = run.parameters.map(({ lo, hi }) => (lo + hi) / 2);
  // A bound depends only on earlier parameters, so each round settles at least one more.
  for (let round = 0; round < at.length; round++) {
    run.parameters.forEach(({ lo, hi }, index) => {
      const bounds = (phase.region[0] ?? []).filter(([parameter]) => parameter === index);
      const [lower, upper] = [1, -1].map((side) => evaluate(bounds.find((b) => b[1] === side)?.[3] ?? null, at));
      const from = Number.isNaN(lower) ? (upper <= lo ? upper - 1 : lo) : lower;
      const to = Number.isNaN(upper) ? (lower >= hi ? lower + 1 : hi) : upper;
      at[index] = (from + to) / 2;
    });
  }
  return at;
}

/** The phases from a first one to this one. @param {number} last */
export function path(last) {
  const indices = [];
  for (let index = /** @type {number | null} */ (last); index !== null; index = run.phases[index].parent) {
    indices.push(index);
  }
  return indices.reverse().map((index) => run.phases[index]);
}

/** One side of a value's band at a sample. @param {(number | null)[]} side @param {number} sample */
export function sampled(side, sample) {
  return side[Math.min(sample, side.length - 1)] ?? NaN;
}

/** The position of the last time that is at most this one, or 0. @param {number[]} times @param {number} time */
export function locate(times, time) {
  let [lo, hi] = [0, times.length - 1];
  while (lo < hi) {
    const middle = Math.ceil((lo + hi) / 2);
    if (times[middle] <= time) lo = middle;
    else hi = middle - 1;
  }
  return lo;
}

/** Interpolates samples. @param {number[]} times @param {(sample: number) => number} value @param {number} time */
export function between(times, value, time) {
  const sample = locate(times, time);
  const share = (time - times[sample]) / (times[sample + 1] - times[sample]);
  return share > 0 ? value(sample) + share * (value(sample + 1) - value(sample)) : value(sample);
}

/** A value at a time: by its form, or else the middle of its band. @param {Value} value @param {number[]} times
 * @param {number[]} at @param {number} time */
export function valueAt({ form, lo, hi }, times, at, time) {
  const exact = evaluate(form ?? null, at, time);
  if (Number.isFinite(exact)) return exact;
  return between(times, (sample) => (sampled(lo, sample) + sampled(hi ?? lo, sample)) / 2, time);
}

/** The share of each of a phase's runs at some parameter values. @param {Phase} phase @param {number[]} at */
function blend({ runs }, at) {
  /** @param {number | null} value @param {number} index */
  const offset = (value, index) => {
    const { lo, hi } = run.parameters[index];
    return value === null ? [] : [(value - at[index]) / (hi - lo || 1)];
  };
  return runs.length === 0 ? [] : shares(runs.map((own) => own.at.flatMap(offset)));
}

/** A phase of a case at some parameter values.
 * @param {Phase} phase @param {number} leaf @param {number[]} at @returns {Stretch} */
export function stretch(phase, leaf, at) {
  const weights = blend(phase, at);
  /** @param {(index: number) => number} value */
  const mixed = (value) => weights.reduce((sum, [index, share]) => sum + share * value(index), 0);
  /** @param {"start" | "end"} side */
  const moment = (side) =>
    weights.length > 0 && !Array.isArray(phase[side]) ? mixed((i) => phase.runs[i][side]) : evaluate(phase[side], at);
  let times = phase.times;
  if (at.length > 0) {
    const start = moment("start");
    const end = phase.end === null ? (times.at(-1) ?? start) : moment("end");
    const kept = phase.values.find(({ runs }) => runs)?.runs?.[0].length;
    const count = kept ? kept - 1 : Math.max(times.length, 16);
    const time = (/** @type {unknown} */ _, /** @type {number} */ step) => start + ((end - start) * step) / count;
    times = phase.point ? [start] : Array.from({ length: count + 1 }, time);
  }
  /** @param {Value} value */
  const samples = ({ runs, ...value }) =>
    times.map((time, step) => (runs ? mixed((i) => sampled(runs[i], step)) : valueAt(value, phase.times, at, time)));
  /** @type {Map<string, number[] | undefined>} */
  const columns = new Map();
  /** @param {string} name */
  const column = (name) => {
    if (name === "t") return times;
    if (!columns.has(name)) {
      const value = phase.values.find((other) => other.name === name);
      columns.set(name, value && samples(value));
    }
    return columns.get(name);
  };
  return { phase, case: run.phases[leaf].case ?? 0, times, column };
}
